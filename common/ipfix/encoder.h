/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The templates that tcpbits exports, and their records. */
#pragma once

#include "ipfix/templates.h"

/* One field of a flow record, prepared for the encoding loop. */
struct tb_step {
    uint16_t value; /* index into the record's values, flattened */
    uint16_t offset;
    uint32_t most; /* for a field of less than 8 octets */
};

#define TB_STEP_WIDTHS 4 /* 1, 2, 4 and 8 octets */

/* The steps are sorted by width, so that each loop over them stores with one instruction. */
struct tb_flow_template {
    struct tb_layout layout;
    struct tb_step steps[TB_STEP_WIDTHS][2 * TB_FLOW_ELEMENTS];
    size_t step_counts[TB_STEP_WIDTHS];
    uint32_t length;
    enum tb_template_id id;
};

struct tb_encoder {
    struct tb_encoding encoding;
    struct tb_flow_template flow[2][2]; /* by a record's has_samples and ipv6 */
};

void tb_encoder_init(struct tb_encoder *encoder, const struct tb_encoding *encoding);

/* What a collector needs before any record: RFC 5610 type records, templates and the sampling
 * rate. The types come first, or libfixbuf reads our integers in the wrong byte order. */
void tb_encode_preamble(const struct tb_encoder *encoder, struct tb_builder *builder);

void tb_encode_flow(const struct tb_encoder *encoder, struct tb_builder *builder,
                    const struct tb_record *record);

static inline void tb_traffic_add(struct tb_traffic *traffic, const struct tb_record *record,
                                  const struct tb_record_format *format)
{
    traffic->flows++;
    for (unsigned direction = 0; direction < (format->per_direction ? 1 : 2); direction++) {
        traffic->packets += record->value[TB_PACKETS][direction];
        traffic->octets += record->value[TB_OCTETS][direction];
    }
}
