/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/value.h"

#include "decimal.h"
#include "elements/bits.h"
#include "elements/standard.h"
#include "reader/times.h"
#include "reader/wire/framing.h"

#include <arpa/inet.h>
#include <inttypes.h>

static bool is_v9_scope(const struct tb_data_record *record, const struct tb_value *value)
{
    return value->scope && record->exporter->version == TB_V9_VERSION;
}

void append_name(GString *text, const struct tb_data_record *record, const struct tb_value *value)
{
    static const char *const scopes[] = {NULL,       "System", "Interface",
                                         "LineCard", "Cache",  "Template"};
    unsigned number = value->wire.number;
    const struct tb_standard_element *standard = tb_standard_element(value->wire);
    const char *name = standard ? standard->name : NULL;
    if (value->id != TB_UNKNOWN_ELEMENT)
        name = tb_elements[value->id].name;

    if (value->foreign)
        g_string_append(text, value->foreign->name);
    else if (is_v9_scope(record, value) && number < G_N_ELEMENTS(scopes) && scopes[number])
        g_string_append_printf(text, "scope%s", scopes[number]);
    else if (is_v9_scope(record, value))
        g_string_append_printf(text, "scope%u", number);
    else if (name && value->direction == TB_REVERSE) /* RFC 5103, section 6.1 */
        g_string_append_printf(text, "reverse%c%s", g_ascii_toupper(name[0]), name + 1);
    else if (name)
        g_string_append(text, name);
    else if (value->wire.enterprise)
        g_string_append_printf(text, "%u:%u", value->wire.enterprise, number);
    else
        g_string_append_printf(text, "%u", number);
}

static void append_character(GString *text, gunichar character)
{
    enum {
        FIRST_PAIRED = 0x10000
    };
    GUnicodeType type = g_unichar_type(character);
    if (character == '"' || character == '\\')
        g_string_append_printf(text, "\\%c", (char)character);
    else if (g_unichar_isprint(character) && type != G_UNICODE_LINE_SEPARATOR &&
             type != G_UNICODE_PARAGRAPH_SEPARATOR)
        g_string_append_unichar(text, character);
    else if (character < FIRST_PAIRED)
        g_string_append_printf(text, "\\u%04x", character);
    else
        g_string_append_printf(text, "\\u%04x\\u%04x", 0xd800 + ((character - FIRST_PAIRED) >> 10),
                               0xdc00 + (character & 0x3ff));
}

void append_quoted(GString *text, const char *bytes, size_t length)
{
    g_string_append_c(text, '"');
    for (const char *at = bytes, *end = bytes + length; at < end;) {
        gunichar character = *at ? g_utf8_get_char_validated(at, end - at) : 0;
        bool valid = g_unichar_validate(character);
        append_character(text, valid ? character : 0xfffd);
        at = valid ? g_utf8_next_char(at) : at + 1;
    }
    g_string_append_c(text, '"');
}

static void append_hex(GString *text, const struct tb_value *value, const char *separator)
{
    static const char digits[] = "0123456789abcdef";
    g_string_append_c(text, '"');
    for (unsigned i = 0; i < value->length; i++) {
        if (i > 0)
            g_string_append(text, separator);
        g_string_append_c(text, digits[value->data[i] >> 4]);
        g_string_append_c(text, digits[value->data[i] & 0x0f]);
    }
    g_string_append_c(text, '"');
}

static bool append_unsigned(GString *text, struct tb_value value)
{
    for (; value.length > 8 && value.data[0] == 0; value.length--)
        value.data++;
    uint64_t number;
    if (!tb_value_number(&value, &number))
        return false;
    if (value.id == TB_CONTROL_BITS)
        number &= TB_TCP_FLAGS;
    append_decimal(text, number);
    return true;
}

static bool append_signed(GString *text, const struct tb_value *value)
{
    uint64_t number;
    if (!tb_value_number(value, &number))
        return false;
    uint64_t sign = UINT64_C(1) << (8 * value->length - 1);
    g_string_append_printf(text, "%" PRId64, (int64_t)((number ^ sign) - sign));
    return true;
}

static bool append_float(GString *text, const struct tb_value *value)
{
    double real;
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    if (!tb_value_real(value, &real))
        return false;
    g_string_append(text, g_ascii_dtostr(digits, sizeof digits, real));
    return true;
}

static bool append_address(GString *text, const struct tb_value *value, int family)
{
    char address[INET6_ADDRSTRLEN];
    if (value->length != (family == AF_INET ? 4 : 16))
        return false;
    g_string_append_printf(text, "\"%s\"", inet_ntop(family, value->data, address, sizeof address));
    return true;
}

static bool append_typed(GString *text, const struct tb_value *value)
{
    uint64_t number;
    int64_t count, per_second;
    switch (value->type) {
    case TB_TYPE_OCTETS:
    case TB_TYPE_BASIC_LIST:
    case TB_TYPE_SUB_TEMPLATE_LIST:
    case TB_TYPE_SUB_TEMPLATE_MULTI_LIST:
        return false;
    case TB_TYPE_MAC:
        append_hex(text, value, value->length == 6 ? ":" : "");
        return true;
    case TB_TYPE_STRING:
        append_quoted(text, (const char *)value->data, tb_value_text_length(value));
        return true;
    case TB_TYPE_IPV4:
    case TB_TYPE_IPV6:
        return append_address(text, value, value->type == TB_TYPE_IPV4 ? AF_INET : AF_INET6);
    case TB_TYPE_S8:
    case TB_TYPE_S16:
    case TB_TYPE_S32:
    case TB_TYPE_S64:
        return append_signed(text, value);
    case TB_TYPE_F32:
    case TB_TYPE_F64:
        return append_float(text, value);
    case TB_TYPE_BOOLEAN: /* RFC 7011, section 6.1.5 */
        if (!tb_value_number(value, &number) || (number != 1 && number != 2))
            return append_unsigned(text, *value);
        g_string_append(text, number == 1 ? "true" : "false");
        return true;
    case TB_TYPE_MICROSECONDS:
    case TB_TYPE_NANOSECONDS:
        if (!tb_value_time(value, &count, &per_second))
            return false;
        g_string_append_printf(text, "%" PRId64, count);
        return true;
    default:
        return append_unsigned(text, *value);
    }
}

void append_value(GString *text, const struct tb_value *value)
{
    if (!append_typed(text, value))
        append_hex(text, value, "");
}
