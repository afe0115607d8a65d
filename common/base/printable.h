/* SPDX-License-Identifier: GPL-2.0-or-later */
/* File names and other text from outside may hold characters that a terminal takes as commands,
 * that forge a line of a log, or that hide or reverse the text around them. */
#pragma once

#include <glib.h>
#include <stdbool.h>

bool tb_is_printable(gunichar character);

/* Copies as much of `text` as fits in `size` octets with a NUL. Each octet that is not part of a
 * printable UTF-8 character becomes \xNN. Allocates nothing, and returns `into`. */
char *tb_printable_copy(char *into, size_t size, const char *text);

/* The same for all of the text. The caller frees the result. */
char *tb_printable(const char *text);
