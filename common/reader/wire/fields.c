/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/wire/fields.h"

#include "base/bytes.h"
#include "ipfix/wire.h"

enum {
    LONG_LENGTH = 255 /* as a length prefix: the length is in the next two octets */
};

bool tb_take_specifier(struct tb_octet_span *span, bool v9, struct tb_value *value)
{
    const uint8_t *specifier = tb_span_take(span, 4);
    if (!specifier)
        return false;
    uint16_t length = tb_get16(specifier + 2);
    *value = (struct tb_value){
        .wire.number = tb_get16(specifier),
        .length = length,
        .variable = length == TB_VARIABLE, /* not in RFC 3954, but v9 routers do it */
    };
    if (v9 || !(value->wire.number & TB_ENTERPRISE_BIT))
        return true;
    const uint8_t *enterprise = tb_span_take(span, 4);
    if (!enterprise)
        return false;
    value->wire.number ^= TB_ENTERPRISE_BIT;
    value->wire.enterprise = tb_get32(enterprise);
    return true;
}

static bool take_length(struct tb_octet_span *span, uint16_t *length)
{
    const uint8_t *prefix = tb_span_take(span, 1);
    if (!prefix)
        return false;
    *length = *prefix;
    if (*length != LONG_LENGTH)
        return true;
    prefix = tb_span_take(span, 2);
    if (prefix)
        *length = tb_get16(prefix);
    return prefix != NULL;
}

bool tb_take_fields(struct tb_octet_span *span, struct tb_value *values, size_t count)
{
    struct tb_octet_span rest = *span;
    for (struct tb_value *value = values; value < values + count; value++) {
        if (value->variable && !take_length(&rest, &value->length))
            return false;
        value->offset = rest.offset;
        value->data = tb_span_take(&rest, value->length);
        value->list = NULL;
        if (!value->data)
            return false;
    }
    *span = rest;
    return true;
}
