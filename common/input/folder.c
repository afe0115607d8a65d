/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/folder.h"

#include "base/lock.h"
#include "store/stored.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

/* The lock keeps a file that is being renamed from showing under both names or neither. */
static int scan(const char *folder, struct dirent ***entries)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -1;
    tb_lock_within(fd, LOCK_SH, TB_FOLDER_PATIENCE_MS);
    /* versionsort puts part9 before part10. */
    int count = scandirat(fd, ".", entries, is_visible, versionsort), failure = errno;
    close(fd);
    errno = failure;
    return count;
}

void tb_folder_list(const char *folder, GPtrArray *files, GPtrArray *failures)
{
    struct dirent **entries;
    int count = scan(folder, &entries);
    if (count < 0) {
        g_ptr_array_add(failures, g_strdup_printf("cannot open %s: %s", folder, g_strerror(errno)));
        return;
    }
    for (int i = 0; i < count; i++) {
        g_autofree char *path = g_build_filename(folder, entries[i]->d_name, NULL);
        bool is_file = entries[i]->d_type == DT_REG;
        bool is_folder = !is_file && g_file_test(path, G_FILE_TEST_IS_DIR);
        if (is_folder && !g_file_test(path, G_FILE_TEST_IS_SYMLINK))
            tb_folder_list(path, files, failures);
        /* One that cannot be looked at is listed too, so that opening it says why. */
        else if (is_file || g_file_test(path, G_FILE_TEST_IS_REGULAR) ||
                 !g_file_test(path, G_FILE_TEST_EXISTS))
            g_ptr_array_add(files, g_steal_pointer(&path));
        free(entries[i]);
    }
    free(entries);
}
