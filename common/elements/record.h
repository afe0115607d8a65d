/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One report of one connection: a value for each FLOW row of the element table. */
#pragma once

#include "elements/elements.h"

#include <stddef.h>

struct tb_record {
    /* By element and direction. The address rows are unused. */
    uint64_t value[TB_FLOW_ELEMENTS][2];
    /* Source and destination. An IPv4 address takes the first 4 octets. */
    uint8_t address[2][16];
    uint64_t start_ms[2]; /* of each direction's own packets; the record's if it has none */
    uint64_t end_ms[2];
    /* For live metrics, and not exported: the problems for which no packet was marked, in a
     * connection's last report. */
    uint16_t unmarked_problems;
    bool ipv6;
    bool has_samples; /* if not, every row in TB_SAMPLE_GROUPS is 0 */
};

/* How records are presented, in IPFIX and in JSON alike. */
struct tb_record_format {
    bool per_direction; /* one record for each direction, without reverse elements */
    bool short_flags;   /* tcpControlBits in one octet */
};

/* biflowDirection (IE 239). */
enum {
    TB_SOURCE_IS_CLIENT = 1,
    TB_SOURCE_IS_SERVER = 2
};

struct tb_field {
    enum tb_element_id id;
    enum tb_direction direction;
    uint16_t length;
};

/* The fields of a record in template order. The two addresses come first. */
struct tb_layout {
    struct tb_field fields[2 * TB_FLOW_ELEMENTS];
    size_t count;
};

void tb_layout_init(struct tb_layout *layout, const struct tb_record_format *format, bool ipv6);

/* One direction of a biflow as a record of its own, with that direction's source, start and end. */
void tb_record_one_way(const struct tb_record *biflow, enum tb_direction direction,
                       struct tb_record *record);
