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
    uint64_t shed_flows;    /* those of them that made way for established connections */
    uint64_t disk_octets;   /* of the file system that a file target is on; else 0 */
    uint64_t free_octets;
};

/* The unfinished handshakes with one service whose records were shed. */
struct tb_shed_service {
    uint8_t address[16]; /* an IPv4 address takes the first 4 octets */
    uint16_t port;
    bool ipv6;
    uint64_t attempts;
    uint64_t first_ms; /* the earliest and the latest start among them */
    uint64_t last_ms;
};

/* RFC 5610 records for our elements, with their template. */
void tb_encode_types(const struct tb_encoding *encoding, struct tb_builder *builder);

/* The templates for statistics and sampling, and the sampling records. */
void tb_encode_options_templates(const struct tb_encoding *encoding, struct tb_builder *builder);

/* The options records of RFC 7011, sections 4.1 to 4.3, with the meter's own counters added. */
void tb_encode_statistics(const struct tb_encoding *encoding, struct tb_builder *builder,
                          const struct tb_counters *counters, const struct tb_delivery *delivery);

void tb_encode_shed(const struct tb_encoding *encoding, struct tb_builder *builder,
                    const struct tb_shed_service *services, size_t count);
