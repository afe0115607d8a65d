/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/printable.h"

#include <stdint.h>

enum {
    ESCAPE_LENGTH = 4
};

bool tb_is_printable(gunichar character)
{
    GUnicodeType type = g_unichar_type(character);
    return g_unichar_isprint(character) && type != G_UNICODE_LINE_SEPARATOR &&
           type != G_UNICODE_PARAGRAPH_SEPARATOR;
}

char *tb_printable_copy(char *into, size_t size, const char *text)
{
    static const char digits[] = "0123456789abcdef";
    size_t used = 0;
    while (*text) {
        gunichar character = g_utf8_get_char_validated(text, -1);
        bool printable = g_unichar_validate(character) && tb_is_printable(character);
        uint8_t octet = (uint8_t)*text;
        const char escape[ESCAPE_LENGTH] = {'\\', 'x', digits[octet >> 4], digits[octet & 0xf]};
        size_t length = printable ? (size_t)(g_utf8_next_char(text) - text) : ESCAPE_LENGTH;
        if (used + length >= size)
            break;
        memcpy(into + used, printable ? text : escape, length);
        used += length;
        text += printable ? length : 1;
    }
    into[used] = '\0';
    return into;
}

char *tb_printable(const char *text)
{
    size_t size = ESCAPE_LENGTH * strlen(text) + 1;
    return tb_printable_copy(g_malloc(size), size, text);
}
