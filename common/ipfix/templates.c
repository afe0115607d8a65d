/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "ipfix/templates.h"

#include "base/bytes.h"
#include "ipfix/wire.h"

void tb_encode_template(const struct tb_encoding *encoding, struct tb_builder *builder,
                        enum tb_template_id id, const struct tb_field *fields, size_t count,
                        size_t scope_count)
{
    uint8_t record[6 + 8 * 2 * TB_ELEMENTS], *at = record + (scope_count ? 6 : 4);
    tb_put16(record, (uint16_t)id);
    tb_put16(record + 2, (uint16_t)count);
    tb_put16(record + 4, (uint16_t)scope_count);
    for (const struct tb_field *field = fields; field < fields + count; field++) {
        struct tb_wire_id wire =
            tb_element_wire_id(field->id, field->direction, encoding->enterprise);
        tb_put16(at, wire.enterprise ? wire.number | TB_ENTERPRISE_BIT : wire.number);
        tb_put16(at + 2, field->length);
        tb_put32(at + 4, wire.enterprise);
        at += wire.enterprise ? 8 : 4;
    }
    uint32_t length = (uint32_t)(at - record);
    memcpy(
        tb_builder_add(builder, scope_count ? TB_SET_OPTIONS_TEMPLATES : TB_SET_TEMPLATES, length),
        record, length);
}
