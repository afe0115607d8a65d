/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "json.h"

#include "base/printable.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

/* The last character tells whether a value came before. A space says that none did, so that a
 * single value can be appended to a line of plain text. */
static void separate(GString *text)
{
    if (text->len == 0)
        return;
    char last = text->str[text->len - 1];
    if (last != ':' && last != '{' && last != '[' && last != ' ')
        g_string_append_c(text, ',');
}

void json_begin_key(GString *text)
{
    separate(text);
    g_string_append_c(text, '"');
}

void json_end_key(GString *text)
{
    g_string_append_c(text, '"');
    g_string_append_c(text, ':');
}

void json_key(GString *text, const char *key)
{
    json_begin_key(text);
    g_string_append(text, key);
    json_end_key(text);
}

static GString *begin_value(GString *text, const char *key)
{
    if (key)
        json_key(text, key);
    else
        separate(text);
    return text;
}

void json_open(GString *text, const char *key, char bracket)
{
    g_string_append_c(begin_value(text, key), bracket);
}

void json_close(GString *text, char bracket)
{
    g_string_append_c(text, bracket);
}

void json_end_line(GString *text)
{
    g_string_append(text, "}\n");
}

void json_print_line(GString *text)
{
    json_end_line(text);
    fwrite(text->str, 1, text->len, stdout);
    g_string_truncate(text, 0);
}

void json_null(GString *text, const char *key)
{
    g_string_append(begin_value(text, key), "null");
}

void json_bool(GString *text, const char *key, bool value)
{
    g_string_append(begin_value(text, key), value ? "true" : "false");
}

/* Records are mostly counts, and GString's printf allocates for each. */
void json_count(GString *text, const char *key, uint64_t value)
{
    char digits[TB_DECIMAL_SIZE];
    g_string_append_len(begin_value(text, key), digits, tb_put_decimal(digits, value) - digits);
}

void json_count_or_null(GString *text, const char *key, uint64_t value, bool known)
{
    if (known)
        json_count(text, key, value);
    else
        json_null(text, key);
}

void json_signed(GString *text, const char *key, int64_t value)
{
    g_string_append_printf(begin_value(text, key), "%" PRId64, value);
}

void json_real(GString *text, const char *key, const char *format, double value)
{
    char digits[DBL_MAX_10_EXP + G_ASCII_DTOSTR_BUF_SIZE];
    if (isfinite(value))
        g_string_append(begin_value(text, key),
                        g_ascii_formatd(digits, sizeof digits, format, value));
    else
        json_null(text, key);
}

static void append_character(GString *text, gunichar character)
{
    enum {
        FIRST_PAIRED = 0x10000
    };
    if (character == '"' || character == '\\')
        g_string_append_printf(text, "\\%c", (char)character);
    else if (tb_is_printable(character))
        g_string_append_unichar(text, character);
    else if (character < FIRST_PAIRED)
        g_string_append_printf(text, "\\u%04x", character);
    else
        g_string_append_printf(text, "\\u%04x\\u%04x", 0xd800 + ((character - FIRST_PAIRED) >> 10),
                               0xdc00 + (character & 0x3ff));
}

void json_string_of(GString *text, const char *key, const char *bytes, size_t length)
{
    g_string_append_c(begin_value(text, key), '"');
    for (const char *at = bytes, *end = bytes + length; at < end;) {
        if (g_ascii_isprint(*at) && *at != '"' && *at != '\\') {
            g_string_append_c(text, *at++);
            continue;
        }
        gunichar character = *at ? g_utf8_get_char_validated(at, end - at) : 0;
        bool valid = g_unichar_validate(character);
        append_character(text, valid ? character : 0xfffd);
        at = valid ? g_utf8_next_char(at) : at + 1;
    }
    g_string_append_c(text, '"');
}

void json_string(GString *text, const char *key, const char *value)
{
    json_string_of(text, key, value, strlen(value));
}

void json_hex(GString *text, const char *key, const uint8_t *bytes, size_t length,
              const char *separator)
{
    static const char digits[] = "0123456789abcdef";
    g_string_append_c(begin_value(text, key), '"');
    for (size_t i = 0; i < length; i++) {
        if (i > 0)
            g_string_append(text, separator);
        g_string_append_c(text, digits[bytes[i] >> 4]);
        g_string_append_c(text, digits[bytes[i] & 0x0f]);
    }
    g_string_append_c(text, '"');
}

struct json_prepared_key json_prepare_key(const char *key, bool first)
{
    struct json_prepared_key prepared = {0};
    prepared.length =
        (size_t)snprintf(prepared.text, JSON_KEY_SIZE, "%c\"%s\":", first ? '{' : ',', key);
    g_assert(prepared.length < JSON_KEY_SIZE);
    return prepared;
}
