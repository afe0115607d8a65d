/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Field specifiers, and finding the fields that they describe in a record. */
#pragma once

#include "reader/data.h"

/* Octets that are being read from the front. */
struct tb_octet_span {
    const uint8_t *bytes;
    uint32_t length;
    uint32_t offset; /* of bytes[0] in the reader's buffer */
};

/* Moves past `size` octets and returns them; NULL if there are fewer. */
static inline const uint8_t *tb_span_take(struct tb_octet_span *span, uint32_t size)
{
    if (span->length < size)
        return NULL;
    const uint8_t *taken = span->bytes;
    *span = (struct tb_octet_span){taken + size, span->length - size, span->offset + size};
    return taken;
}

/* Takes a field specifier, as templates and basicLists have them. NetFlow v9 knows no enterprise
 * numbers. False if the span ends first. */
bool tb_take_specifier(struct tb_octet_span *span, bool v9, struct tb_value *value);

/* Takes one record, and points `values` at its fields. False, with the span as it was, if the
 * record does not fit. */
bool tb_take_fields(struct tb_octet_span *span, struct tb_value *values, size_t count);
