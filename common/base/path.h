/* SPDX-License-Identifier: GPL-2.0-or-later */
#pragma once

#include "base/error.h"

#include <sys/stat.h>

/* Whether the file could be written or created, without doing so. With `parents`, missing
 * directories above it could be created too. */
bool tb_path_check_writable(const char *path, bool parents, GError **error);

/* The absolute path, without links, of the file that writing to `path` would reach or create. The
 * caller frees it. */
char *tb_path_resolve(const char *path);

/* A string that is the same for every path to one file. The caller frees it. */
char *tb_inode_name(const struct stat *status);
