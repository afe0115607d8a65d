/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/template.h"

#include "base/printable.h"

#define PIECE_MARK "<!-- piece: "

static void append_escaped(GString *out, const char *text)
{
    g_autofree char *valid = g_utf8_make_valid(text, -1);
    const char *at = valid;
    for (size_t count = 0; *at && count < HTML_LONGEST_TEXT; count++, at = g_utf8_next_char(at)) {
        gunichar character = g_utf8_get_char(at);
        if (!tb_is_printable(character))
            g_string_append(out, "\uFFFD");
        else if (character < 0x80 && strchr("<>&\"'", (int)character))
            g_string_append_printf(out, "&#%u;", character);
        else
            g_string_append_unichar(out, character);
    }
    if (*at)
        g_string_append(out, "\u2026");
}

static const char *value_of(const char *const *pairs, const char *key, size_t length)
{
    for (; *pairs; pairs += 2)
        if (strncmp(pairs[0], key, length) == 0 && pairs[0][length] == 0)
            return pairs[1];
    g_error("page.html asks for %.*s, which was not given", (int)length, key);
}

void html_add_piece(GString *out, const char *piece, const char *const *pairs)
{
    g_autofree char *mark = g_strconcat(PIECE_MARK, piece, " -->\n", NULL);
    const char *at = strstr(html_page_html, mark);
    g_assert(at);
    at += strlen(mark);
    const char *end = strstr(at, "\n" PIECE_MARK);
    if (!end)
        end = at + strlen(at);
    for (const char *slot; (slot = g_strstr_len(at, end - at, "{{"));) {
        g_string_append_len(out, at, slot - at);
        const char *key = slot + 2;
        size_t length = strcspn(key, "}");
        if (key[0] == '@')
            g_string_append(out, value_of(pairs, key, length));
        else
            append_escaped(out, value_of(pairs, key, length));
        at = key + length + 2;
    }
    g_string_append_len(out, at, end - at);
}

void html_say(GString *out, const char *piece, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    html_add(out, piece, "text", text);
}
