/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the meter can say about one packet: its marks, and its connection just after it. */
#pragma once

#include "meter/marks.h"

struct tb_packet_state {
    struct tb_marks marks;
    /* False if the packet belongs to no connection. Nothing else is set then. */
    bool valid;
    bool from_server;
    bool ipv6;
    uint16_t server_port;
    uint64_t address[2][2]; /* the client's and the server's, as in struct tb_key */

    /* The connection so far. An ICMP error counts in no connection, so for one these are 0. */
    uint16_t control_bits; /* of the packet's direction, so far */
    uint16_t tracking_bits;
    uint32_t syn_to_synack_us;
    uint32_t synack_to_ack_us;
    uint32_t handshake_rtt_us;
    uint32_t interval_average_ms;
    uint32_t out_of_order; /* of the packet's direction, so far */
    uint64_t interval_variance;
};
