/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "probe/textfile.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SUFFIX ".prom"

static int stem_length(const char *path)
{
    return (int)(strlen(path) - (g_str_has_suffix(path, SUFFIX) ? strlen(SUFFIX) : 0));
}

/* False if a living process has the path. The claim is an abstract socket, so it leaves no file. */
static bool claim(struct tb_textfile *file, const char *path)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    g_autofree char *digest = g_compute_checksum_for_string(G_CHECKSUM_SHA256, path, -1);
    g_snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "tcpbits-metrics-%s", digest);
    file->claim = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    return file->claim < 0 || bind(file->claim, (struct sockaddr *)&name, sizeof name) == 0 ||
           errno != EADDRINUSE;
}

void tb_textfile_open(struct tb_textfile *file, const struct tb_settings *settings, tb_log_fn *log)
{
    const char *path = settings->prometheus_file;
    *file = (struct tb_textfile){.domain = g_strdup_printf("%u", tb_settings_domain(settings)),
                                 .claim = -1};
    g_autofree char *own = g_strdup_printf("%.*s-%s%s", stem_length(path), path, file->domain,
                                           path + stem_length(path));
    /* A process keeps the name that it had before, or its old figures would stay beside the new. */
    if (settings->fanout && (g_file_test(own, G_FILE_TEST_IS_REGULAR) || !claim(file, path))) {
        tb_log(log, TB_INFO, "prometheus-file: the fanout group shares that name; writing %s", own);
        file->transient = !settings->domain;
        path = own;
    }
    file->path = g_strdup(path);
}

/* Whether the first series in a file is ours, and has that label. */
static bool shows_domain(const char *path, const char *domain)
{
    char start[1024] = "";
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    struct stat status;
    bool was_read =
        fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && read(fd, start, sizeof start - 1) > 0;
    close(fd);
    g_autofree char *label = g_strdup_printf("{domain=\"%s\"}", domain);
    return was_read && strstr(start, " tcpbits_") && strstr(start, label);
}

void tb_textfile_check_domain(struct tb_textfile *file, tb_log_fn *log)
{
    g_autofree char *folder = g_path_get_dirname(file->path);
    g_autofree char *own = g_path_get_basename(file->path);
    g_autoptr(GDir) listing = g_str_has_suffix(own, SUFFIX) ? g_dir_open(folder, 0, NULL) : NULL;
    const char *name;
    while (listing && !file->relabelled && (name = g_dir_read_name(listing))) {
        g_autofree char *other = g_build_filename(folder, name, NULL);
        if (!g_str_has_suffix(name, SUFFIX) || strcmp(name, own) == 0 ||
            !shows_domain(other, file->domain))
            continue;
        g_autofree char *number = file->domain;
        file->domain = g_strcanon(g_strdup_printf("%s-%.*s", number, stem_length(own), own),
                                  G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-.", '_');
        file->relabelled = true;
        tb_log(log, TB_INFO, "prometheus-file: %s has the domain %s too; using the label \"%s\"",
               name, number, file->domain);
    }
}

void tb_textfile_close(struct tb_textfile *file)
{
    if (file->transient)
        unlink(file->path);
    if (file->claim >= 0)
        close(file->claim);
    g_clear_pointer(&file->path, g_free);
    g_clear_pointer(&file->domain, g_free);
}
