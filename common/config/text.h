/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files that people write, in whatever form their editor saved them. */
#pragma once

#include "base/error.h"

/* The whole file, which may be a pipe. NULL if it cannot be read, or is over the limit. */
GString *tb_text_read(const char *path, unsigned most_mebibytes, GError **error);

/* The text without a byte-order mark, converted if that said UTF-16. `name` is for the error. */
char *tb_text_decode(const char *name, const char *bytes, size_t size, GError **error);

/* Ends the first line of `*rest` in place, and moves on to the next. NULL after the last. */
char *tb_text_next_line(char **rest);
