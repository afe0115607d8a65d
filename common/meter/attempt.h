/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A connection that has had nothing but plain SYNs and SYN-ACKs, in less than half the room. That
 * is all that a SYN flood makes. The tracker never sees this form: the table unpacks it, and packs
 * it again for as long as it fits. */
#pragma once

#include "meter/connection.h"

struct tb_attempt_side {
    uint32_t isn;
    uint32_t interface;
    uint16_t mss;
    uint16_t latest_tag;
    unsigned options : 9; /* kinds 0 to 8 */
    unsigned octets : 10;
    unsigned packets : 4;
    unsigned window_scale : 4;
    unsigned ecn_flags : 3; /* AE, CWR and ECE */
};

struct tb_attempt {
    struct tb_key key;
    uint64_t flow_id;
    int64_t first_us;
    struct tb_attempt_side side[2];
    uint32_t duration_us;
    uint32_t quiet_us;
    uint32_t syn_to_synack_us;
    unsigned vlan : 12;
    unsigned ecn_requested : 2;
    unsigned ecn_negotiated : 2;
    unsigned client : 1;
    unsigned last_side : 1;
    unsigned server_ttl : 8;
    bool had_zero_synack : 1; /* see enum tb_ident_trust */
    bool has_server_leg : 1;
    bool report_timer_runs : 1;
};

/* Whether the segment is a SYN that tb_attempt_begin() can take. */
bool tb_attempt_can_begin(const struct tb_segment *segment);

/* A short cut for floods: gives what tracking this SYN and packing its connection would. */
void tb_attempt_begin(struct tb_attempt *attempt, const struct tb_segment *syn, uint64_t flow_id,
                      bool report_timer_runs);

/* Whether the connection still fits, now that it has had this segment. It must have fitted before.
 */
bool tb_attempt_fits(const struct tb_connection *connection, const struct tb_segment *segment);

/* The connection's timer class is not kept. */
void tb_attempt_pack(const struct tb_connection *connection, struct tb_attempt *attempt);
void tb_attempt_unpack(const struct tb_attempt *attempt, struct tb_connection *connection);
