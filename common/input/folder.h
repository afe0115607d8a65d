/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The files in a folder that is given as an input. */
#pragma once

#include "base/error.h"

/* Adds the paths of the regular files in the folder and below it to `files`, in order of name.
 * Hidden files and links to folders are left out. A folder that cannot be listed adds a message
 * to `failures`. The caller frees the strings in both. */
void tb_folder_list(const char *folder, GPtrArray *files, GPtrArray *failures);
