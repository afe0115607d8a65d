/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dump/value.h"

#include "elements/bits.h"
#include "elements/standard.h"
#include "json.h"
#include "reader/times.h"
#include "reader/wire/framing.h"

#include <arpa/inet.h>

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

static bool append_unsigned(GString *text, struct tb_value value)
{
    for (; value.length > 8 && value.data[0] == 0; value.length--)
        value.data++;
    uint64_t number;
    if (!tb_value_number(&value, &number))
        return false;
    if (value.id == TB_CONTROL_BITS)
        number &= TB_TCP_FLAGS;
    json_count(text, NULL, number);
    return true;
}

static bool append_signed(GString *text, const struct tb_value *value)
{
    uint64_t number;
    if (!tb_value_number(value, &number))
        return false;
    uint64_t sign = UINT64_C(1) << (8 * value->length - 1);
    json_signed(text, NULL, (int64_t)((number ^ sign) - sign));
    return true;
}

static bool append_float(GString *text, const struct tb_value *value)
{
    double real;
    if (!tb_value_real(value, &real))
        return false;
    json_real(text, NULL, "%.17g", real);
    return true;
}

static bool append_address(GString *text, const struct tb_value *value, int family)
{
    char address[INET6_ADDRSTRLEN];
    if (value->length != (family == AF_INET ? 4 : 16))
        return false;
    json_string(text, NULL, inet_ntop(family, value->data, address, sizeof address));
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
        json_hex(text, NULL, value->data, value->length, value->length == 6 ? ":" : "");
        return true;
    case TB_TYPE_STRING:
        json_string_of(text, NULL, (const char *)value->data, tb_value_text_length(value));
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
        json_bool(text, NULL, number == 1);
        return true;
    case TB_TYPE_MICROSECONDS:
    case TB_TYPE_NANOSECONDS:
        if (!tb_value_time(value, &count, &per_second))
            return false;
        json_signed(text, NULL, count);
        return true;
    default:
        return append_unsigned(text, *value);
    }
}

void append_value(GString *text, const struct tb_value *value)
{
    if (!append_typed(text, value))
        json_hex(text, NULL, value->data, value->length, "");
}
