/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The templates that tcpbits exports, and their records. */
#pragma once

#include "elements/groups.h"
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
    uint64_t left_out; /* a set of groups */
    uint32_t length;
    uint16_t id;
    uint8_t step_counts[TB_STEP_WIDTHS];
    struct tb_step steps[2 * TB_FLOW_ELEMENTS];
};

/* The most flow templates for one address family. */
#define TB_FLOW_TEMPLATES 32

/* The first template is for records without samples, and the second for those in which nothing
 * unusual happened. The others are made when a record first needs them. */
struct tb_template_family {
    struct tb_layout layout; /* with every group */
    struct tb_flow_template templates[TB_FLOW_TEMPLATES];
    size_t count;
    bool ipv6;
};

struct tb_encoder {
    struct tb_encoding encoding;
    struct tb_group_sizes grouping;
    /* The fields that are in a group. The first `unusual_count` are those that the second template
     * lacks. */
    struct tb_grouped_field {
        uint64_t group; /* as a set */
        uint16_t value; /* as in struct tb_step */
    } grouped[2 * TB_FLOW_ELEMENTS];
    size_t grouped_count;
    size_t unusual_count;
    /* If set, gets each new template as a message. Otherwise that goes before its first record. */
    struct tb_builder *announcer;
    struct tb_template_family families[2]; /* IPv4, IPv6 */
};

void tb_encoder_init(struct tb_encoder *encoder, const struct tb_encoding *encoding);

/* The octets of a message that holds the template with every field. */
uint32_t tb_encoder_longest_template(const struct tb_encoder *encoder);

/* What a collector needs before any record: RFC 5610 type records, templates and the sampling
 * rate. The types come first, or libfixbuf reads our integers in the wrong byte order. */
void tb_encode_preamble(const struct tb_encoder *encoder, struct tb_builder *builder);

void tb_encode_flow(struct tb_encoder *encoder, struct tb_builder *builder,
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
