/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Options records: element types, the sampling rate, and statistics. */
#pragma once

#include "elements/counters.h"
#include "ipfix/templates.h"

/* What one collector was sent and was not. */
struct tb_delivery {
    uint64_t messages;
    uint64_t octets;
    uint64_t flows;
    uint64_t dropped_flows;
    struct tb_loss dropped; /* the traffic in those */
};

/* RFC 5610 records for our elements, with their template. */
void tb_encode_types(const struct tb_encoding *encoding, struct tb_builder *builder);

/* The templates for statistics and sampling, and the sampling records. */
void tb_encode_options_templates(const struct tb_encoding *encoding, struct tb_builder *builder);

/* The options records of RFC 7011, sections 4.1 to 4.3, with the meter's own counters added. */
void tb_encode_statistics(const struct tb_encoding *encoding, struct tb_builder *builder,
                          const struct tb_counters *counters, const struct tb_delivery *delivery);
