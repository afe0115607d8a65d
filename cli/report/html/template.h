/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Fills in the pieces of page.html. A piece follows a line "<!-- piece: NAME -->". In it, {{key}}
 * stands for text, which is escaped, and {{@key}} for markup that other pieces made. */
#pragma once

#include <glib.h>

/* In characters. Longer text is cut, so that no input can swell the page. */
#define HTML_LONGEST_TEXT 1000

/* The files of these names, built into the command. */
extern const char html_page_html[], html_page_css[], html_page_js[];

/* Appends a piece. The arguments are pairs of a key, with its @ if it has one, and a string. */
#define html_add(out, piece, ...) html_add_piece(out, piece, (const char *[]){__VA_ARGS__, NULL})
void html_add_piece(GString *out, const char *piece, const char *const *pairs);

/* Appends a piece whose only key is "text". */
void html_say(GString *out, const char *piece, const char *format, ...) G_GNUC_PRINTF(3, 4);
