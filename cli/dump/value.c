/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/value.h"

#include "base/bytes.h"
#include "decimal.h"
#include "elements/bits.h"
#include "elements/standard.h"
#include "reader/framing.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <math.h>

static bool is_v9_scope(const struct tb_data_record *record, const struct tb_value *value)
{
    return value->scope && record->exporter->version == TB_V9_VERSION;
}

static const struct tb_standard_element *standard_element(const struct tb_value *value)
{
    bool iana = value->wire.enterprise == 0 || value->wire.enterprise == TB_REVERSE_ENTERPRISE;
    return iana ? tb_standard_element(value->wire.number) : NULL;
}

void append_name(GString *text, const struct tb_data_record *record, const struct tb_value *value)
{
    static const char *const scopes[] = {NULL,       "System", "Interface",
                                         "LineCard", "Cache",  "Template"};
    unsigned number = value->wire.number;
    const struct tb_standard_element *standard = standard_element(value);
    const char *name = standard ? standard->name : NULL;
    if (value->id != TB_UNKNOWN_ELEMENT)
        name = tb_elements[value->id].name;

    if (is_v9_scope(record, value) && number < G_N_ELEMENTS(scopes) && scopes[number])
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

enum tb_type value_type(const struct tb_data_record *record, const struct tb_value *value)
{
    if (value->id != TB_UNKNOWN_ELEMENT)
        return tb_elements[value->id].type;
    if (is_v9_scope(record, value))
        return TB_TYPE_U64;
    const struct tb_standard_element *standard = standard_element(value);
    return standard ? standard->type : TB_TYPE_OCTETS;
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

bool value_time(const struct tb_value *value, enum tb_type type, int64_t *count,
                int64_t *per_second)
{
    uint64_t number;
    if (type < TB_TYPE_SECONDS || type > TB_TYPE_NANOSECONDS || !tb_value_number(value, &number))
        return false;
    static const int64_t units[] = {1, 1000, 1000000, 1000000000};
    *per_second = units[type - TB_TYPE_SECONDS];
    if (type <= TB_TYPE_MILLISECONDS) {
        *count = (int64_t)number;
        return *count >= 0;
    }
    /* NTP's format (RFC 7011, section 6.1.9). Modulo 2^32, its seconds are right until 2106. */
    uint32_t seconds = (uint32_t)(number >> 32) - 2208988800u;
    uint64_t fraction = ((number & UINT32_MAX) * (uint64_t)*per_second + (1u << 31)) >> 32;
    *count = number ? seconds * *per_second + (int64_t)fraction : 0;
    return value->length == 8;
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

static bool append_float(GString *text, const struct tb_value *value)
{
    double real = NAN;
    if (value->length == sizeof real) {
        memcpy(&real, &(uint64_t){tb_get64(value->data)}, sizeof real);
    } else if (value->length == sizeof(float)) {
        float reduced;
        memcpy(&reduced, &(uint32_t){tb_get32(value->data)}, sizeof reduced);
        real = reduced;
    }
    char digits[G_ASCII_DTOSTR_BUF_SIZE];
    if (isfinite(real))
        g_string_append(text, g_ascii_dtostr(digits, sizeof digits, real));
    return isfinite(real);
}

static bool append_address(GString *text, const struct tb_value *value, int family)
{
    char address[INET6_ADDRSTRLEN];
    if (value->length != (family == AF_INET ? 4 : 16))
        return false;
    g_string_append_printf(text, "\"%s\"", inet_ntop(family, value->data, address, sizeof address));
    return true;
}

static bool append_typed(GString *text, const struct tb_value *value, enum tb_type type)
{
    uint64_t number;
    int64_t count, per_second;
    switch (type) {
    case TB_TYPE_OCTETS:
        return false;
    case TB_TYPE_MAC:
        append_hex(text, value, value->length == 6 ? ":" : "");
        return true;
    case TB_TYPE_STRING:
        append_quoted(text, (const char *)value->data, tb_value_text_length(value));
        return true;
    case TB_TYPE_IPV4:
    case TB_TYPE_IPV6:
        return append_address(text, value, type == TB_TYPE_IPV4 ? AF_INET : AF_INET6);
    case TB_TYPE_F64:
        return append_float(text, value);
    case TB_TYPE_BOOLEAN: /* RFC 7011, section 6.1.5 */
        if (!tb_value_number(value, &number) || (number != 1 && number != 2))
            return append_unsigned(text, *value);
        g_string_append(text, number == 1 ? "true" : "false");
        return true;
    case TB_TYPE_MICROSECONDS:
    case TB_TYPE_NANOSECONDS:
        if (!value_time(value, type, &count, &per_second))
            return false;
        g_string_append_printf(text, "%" PRId64, count);
        return true;
    default:
        return append_unsigned(text, *value);
    }
}

void append_value(GString *text, const struct tb_value *value, enum tb_type type)
{
    if (!append_typed(text, value, type))
        append_hex(text, value, "");
}
