/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/modes.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* Some file systems have no modes. The data matters more, so a failure is passed over. */
static void widen(int fd, mode_t least)
{
    struct stat status;
    if (fstat(fd, &status) == 0 && (status.st_mode & least) != least)
        fchmod(fd, (status.st_mode & ALLPERMS) | least);
}

int tb_open_or_create(const char *path, int flags, mode_t least)
{
    int fd = open(path, flags | O_CREAT | O_EXCL, DEFFILEMODE);
    if (fd < 0) /* it exists, or is a link to a file that may not */
        return errno == EEXIST ? open(path, flags | O_CREAT, DEFFILEMODE) : -1;
    widen(fd, least);
    return fd;
}

void tb_make_parents(const char *path, mode_t least)
{
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        g_autofree char *directory = g_strndup(path, (size_t)(slash - path));
        if (mkdir(directory, ACCESSPERMS) != 0)
            continue;
        int fd = open(directory, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (fd >= 0) {
            widen(fd, least);
            close(fd);
        }
    }
}

/* Closes the descriptor. Returns an errno. */
static int write_and_close(int fd, const GString *text)
{
    int failure = 0;
    for (size_t done = 0; done < text->len && !failure;) {
        ssize_t written = write(fd, text->str + done, text->len - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno != EINTR)
            failure = errno;
    }
    return close(fd) != 0 && !failure ? errno : failure;
}

bool tb_replace_file(const char *path, const GString *text, mode_t least, GError **error)
{
    g_autofree char *draft = g_strconcat(path, ".XXXXXX", NULL);
    int fd = g_mkstemp_full(draft, O_WRONLY | O_CLOEXEC, DEFFILEMODE);
    int failure = fd < 0 ? errno : 0;
    if (fd >= 0) {
        widen(fd, least);
        failure = write_and_close(fd, text);
        if (!failure && rename(draft, path) == 0)
            return true;
        failure = failure ? failure : errno;
        unlink(draft);
    }
    tb_fail(error, "cannot write %s: %s", path, g_strerror(failure));
    errno = failure;
    return false;
}

bool tb_overwrite_file(const char *path, const GString *text)
{
    int fd = open(path, O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool whole = write(fd, text->str, text->len) == (ssize_t)text->len &&
                 ftruncate(fd, (off_t)text->len) == 0;
    return close(fd) == 0 && whole;
}
