/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/folder.h"

#include <dirent.h>
#include <errno.h>

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

void tb_folder_list(const char *folder, GPtrArray *files, GPtrArray *failures)
{
    struct dirent **entries;
    /* versionsort puts part9 before part10. */
    int count = scandir(folder, &entries, is_visible, versionsort);
    if (count < 0) {
        g_ptr_array_add(failures, g_strdup_printf("cannot open %s: %s", folder, g_strerror(errno)));
        return;
    }
    for (int i = 0; i < count; i++) {
        g_autofree char *path = g_build_filename(folder, entries[i]->d_name, NULL);
        bool is_folder = g_file_test(path, G_FILE_TEST_IS_DIR);
        if (is_folder && !g_file_test(path, G_FILE_TEST_IS_SYMLINK))
            tb_folder_list(path, files, failures);
        /* One that cannot be looked at is listed too, so that opening it says why. */
        else if (g_file_test(path, G_FILE_TEST_IS_REGULAR) ||
                 !g_file_test(path, G_FILE_TEST_EXISTS))
            g_ptr_array_add(files, g_steal_pointer(&path));
        free(entries[i]);
    }
    free(entries);
}
