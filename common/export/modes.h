/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Making files that their readers can open. pmacctd runs with umask 077, which is not ours to
 * change, so each function here adds the permissions that the umask took away. */
#pragma once

#include "base/error.h"

#include <sys/types.h>

/* As open(). A file that has to be created gets at least the permissions in `least`. */
int tb_open_or_create(const char *path, int flags, mode_t least);

/* Makes the missing directories above `path`, each with at least the permissions in `least`. A
 * failure shows when the file is opened. */
void tb_make_parents(const char *path, mode_t least);

/* Replaces the file in one step, so that a reader finds the old text or the new one, whole.
 * On a failure, errno is set too. */
bool tb_replace_file(const char *path, const GString *text, mode_t least, GError **error);

/* Writes over a file that exists, which takes no new room unless the text is longer. */
bool tb_overwrite_file(const char *path, const GString *text);
