/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "elements/elements.h"

#include "elements/bits.h"
#include "elements/cisco.h"
#include "elements/outcome.h"
#include "elements/problems.h"

#include <glib.h>
#include <string.h>

#define BOTH_WAYS(reverse, pmacct_name)                                                            \
    .reverse_name = (reverse), .primitive = (pmacct_name),                                         \
    .reverse_primitive = "reverse_" pmacct_name

#define GROUP(name) .group = TB_GROUP_OF_##name
#define CISCO(pmacct_name) .cisco = true, .primitive = (pmacct_name)
#define REPLACED_BY(iana_number) .deprecated = true, .successor = (iana_number)

#define ROW(id, name_, registry_, number_, type_, length_, semantics_, units_, ...)                \
    [TB_##id] = {.name = (name_),                                                                  \
                 .registry = TB_##registry_,                                                       \
                 .number = (number_),                                                              \
                 .type = TB_TYPE_##type_,                                                          \
                 .length = (length_),                                                              \
                 .semantics = TB_SEMANTICS_##semantics_,                                           \
                 .units = TB_UNITS_##units_,                                                       \
                 .description = __VA_ARGS__},

const struct tb_element tb_elements[TB_ELEMENTS] = {
#define FLOW ROW
#define COUNTER ROW
#define OTHER ROW
#include "elements/rows.h"
};

struct tb_wire_id tb_element_wire_id(enum tb_element_id id, enum tb_direction direction,
                                     uint32_t our_enterprise)
{
    const struct tb_element *element = &tb_elements[id];
    bool reverse = direction == TB_REVERSE;
    if (element->registry == TB_IANA)
        return (struct tb_wire_id){reverse ? TB_REVERSE_ENTERPRISE : 0, element->number};
    return (struct tb_wire_id){our_enterprise,
                               (uint16_t)(element->number | (reverse ? TB_REVERSE_BIT : 0))};
}

enum tb_element_id tb_element_find(struct tb_wire_id wire, uint32_t our_enterprise,
                                   enum tb_direction *direction)
{
    bool iana = wire.enterprise == 0 || wire.enterprise == TB_REVERSE_ENTERPRISE;
    bool ours = !iana && wire.enterprise == our_enterprise;
    bool reverse = iana ? wire.enterprise != 0 : ours && (wire.number & TB_REVERSE_BIT);
    unsigned number = ours && reverse ? wire.number ^ TB_REVERSE_BIT : wire.number;
    *direction = reverse ? TB_REVERSE : TB_FORWARD;
    for (enum tb_element_id id = 0; id < TB_ELEMENTS && number && (iana || ours); id++) {
        const struct tb_element *element = &tb_elements[id];
        if (element->number == number && element->registry == (iana ? TB_IANA : TB_OURS))
            return iana || !reverse || element->reverse_name ? id : TB_UNKNOWN_ELEMENT;
    }
    return TB_UNKNOWN_ELEMENT;
}

enum tb_element_id tb_our_element_named(const char *name, size_t length,
                                        enum tb_direction *direction)
{
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        if (tb_elements[id].registry != TB_OURS || !tb_elements[id].number)
            continue;
        for (*direction = TB_FORWARD; *direction < tb_element_directions(id); ++*direction) {
            const char *candidate = tb_element_name(id, *direction);
            if (strlen(candidate) == length && memcmp(candidate, name, length) == 0)
                return id;
        }
    }
    *direction = TB_FORWARD;
    return TB_UNKNOWN_ELEMENT;
}

char *tb_element_key(enum tb_element_id id, enum tb_direction direction)
{
    const struct tb_element *element = &tb_elements[id];
    const char *primitive =
        direction == TB_REVERSE ? element->reverse_primitive : element->primitive;
    if (primitive)
        return g_strdup(primitive);
    GString *key = g_string_new(NULL);
    for (const char *at = tb_element_name(id, direction); *at; at++) {
        if (g_ascii_isupper(*at) && key->len > 0 && !g_ascii_isupper(at[-1]))
            g_string_append_c(key, '_');
        g_string_append_c(key, g_ascii_tolower(*at));
    }
    return g_string_free(key, false);
}

const char *tb_type_name(enum tb_type type)
{
    static const char *const names[] = {
        [TB_TYPE_OCTETS] = "octetArray",
        [TB_TYPE_U8] = "unsigned8",
        [TB_TYPE_U16] = "unsigned16",
        [TB_TYPE_U32] = "unsigned32",
        [TB_TYPE_U64] = "unsigned64",
        [TB_TYPE_S8] = "signed8",
        [TB_TYPE_S16] = "signed16",
        [TB_TYPE_S32] = "signed32",
        [TB_TYPE_S64] = "signed64",
        [TB_TYPE_F32] = "float32",
        [TB_TYPE_F64] = "float64",
        [TB_TYPE_BOOLEAN] = "boolean",
        [TB_TYPE_MAC] = "macAddress",
        [TB_TYPE_STRING] = "string",
        [TB_TYPE_SECONDS] = "dateTimeSeconds",
        [TB_TYPE_MILLISECONDS] = "dateTimeMilliseconds",
        [TB_TYPE_MICROSECONDS] = "dateTimeMicroseconds",
        [TB_TYPE_NANOSECONDS] = "dateTimeNanoseconds",
        [TB_TYPE_IPV4] = "ipv4Address",
        [TB_TYPE_IPV6] = "ipv6Address",
        [TB_TYPE_BASIC_LIST] = "basicList",
        [TB_TYPE_SUB_TEMPLATE_LIST] = "subTemplateList",
        [TB_TYPE_SUB_TEMPLATE_MULTI_LIST] = "subTemplateMultiList",
        [TB_TYPE_U256] = "unsigned256",
    };
    return names[type];
}

const char *tb_semantics_name(enum tb_semantics semantics)
{
    static const char *const names[] = {
        [TB_SEMANTICS_DEFAULT] = "default",       [TB_SEMANTICS_QUANTITY] = "quantity",
        [TB_SEMANTICS_TOTAL] = "totalCounter",    [TB_SEMANTICS_DELTA] = "deltaCounter",
        [TB_SEMANTICS_IDENTIFIER] = "identifier", [TB_SEMANTICS_FLAGS] = "flags",
    };
    return names[semantics];
}

const char *tb_units_name(enum tb_units units)
{
    static const char *const names[] = {
        [TB_UNITS_OCTETS] = "octets",
        [TB_UNITS_PACKETS] = "packets",
        [TB_UNITS_FLOWS] = "flows",
        [TB_UNITS_SECONDS] = "seconds",
        [TB_UNITS_MILLISECONDS] = "milliseconds",
        [TB_UNITS_MICROSECONDS] = "microseconds",
    };
    if (units == TB_UNITS_SQUARE_MILLISECONDS)
        return "square milliseconds";
    return units < G_N_ELEMENTS(names) ? names[units] : NULL;
}
