/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/path.h"

#include <errno.h>
#include <stdint.h>
#include <unistd.h>

bool tb_path_check_writable(const char *path, bool parents, GError **error)
{
    if (g_file_test(path, G_FILE_TEST_IS_DIR))
        return tb_fail(error, "cannot write %s: it is a directory", path);
    g_autofree char *nearest = g_strdup(path);
    for (unsigned level = 0; access(nearest, W_OK) != 0; level++) {
        if (errno != ENOENT || (level > 0 && !parents))
            return tb_fail(error, "cannot write %s: %s", path, g_strerror(errno));
        char *parent = g_path_get_dirname(nearest);
        g_free(nearest);
        nearest = parent;
    }
    return true;
}

char *tb_path_resolve(const char *path)
{
    enum {
        MOST_LINKS = 40 /* as in Linux */
    };
    g_autofree char *head = g_strdup(path), *tail = g_strdup("");
    for (unsigned links = 0; links < MOST_LINKS;) {
        g_autofree char *real = realpath(head, NULL);
        g_autofree char *folder = g_path_get_dirname(head);
        if (real || strcmp(folder, head) == 0) {
            g_autofree char *whole = g_build_filename(real ? real : head, tail, NULL);
            return g_canonicalize_filename(whole, NULL);
        }
        g_autofree char *target = g_file_read_link(head, NULL); /* a link to a missing file */
        g_autofree char *old_head = g_steal_pointer(&head);
        if (target) {
            head = g_build_filename(g_path_is_absolute(target) ? "/" : folder, target, NULL);
            links++;
        } else {
            g_autofree char *name = g_path_get_basename(old_head), *old_tail = tail;
            tail = g_build_filename(name, old_tail, NULL);
            head = g_steal_pointer(&folder);
        }
    }
    return g_canonicalize_filename(path, NULL);
}

char *tb_inode_name(const struct stat *status)
{
    return g_strdup_printf("%ju:%ju", (uintmax_t)status->st_dev, (uintmax_t)status->st_ino);
}
