/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Template records, for flow records and options records alike. */
#pragma once

#include "elements/record.h"
#include "ipfix/builder.h"

/* The settings that shape an export. */
struct tb_encoding {
    struct tb_record_format format;
    uint32_t enterprise;
    uint32_t domain;
    uint32_t sample_connections; /* one in this many; 1 for all */
    bool cisco_sampling;         /* announce it in RFC 7270's elements */
};

enum tb_template_id {
    TB_TEMPLATE_IPV4 = 256, /* of a record without samples */
    TB_TEMPLATE_IPV6,
    TB_TEMPLATE_TYPES,
    TB_TEMPLATE_METERING,
    TB_TEMPLATE_METERING_RELIABILITY,
    TB_TEMPLATE_EXPORTING_RELIABILITY,
    TB_TEMPLATE_SAMPLER,
    TB_TEMPLATE_RATE,
    TB_TEMPLATE_IPV4_SHED = 266, /* a file that is continued may have 264 and 265 in use */
    TB_TEMPLATE_IPV6_SHED,
    TB_TEMPLATE_SPAN,
    TB_TEMPLATE_FIRST_WITH_SAMPLES = 300
};

/* An options template if it has scope fields. */
void tb_encode_template(const struct tb_encoding *encoding, struct tb_builder *builder,
                        enum tb_template_id id, const struct tb_field *fields, size_t count,
                        size_t scope_count);
