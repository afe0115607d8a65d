/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one packet made happen. Counting the packets that have a mark counts connections,
 * handshakes or retransmissions. */
#pragma once

#include "elements/outcome.h"

/* An event is one of these, or the code of the outcome that the packet causes. */
enum {
    TB_EVENT_NONE,
    TB_EVENT_ATTEMPT = TB_OUTCOME_CONNECTING,
    TB_EVENT_ESTABLISHED = TB_OUTCOME_OPEN,
    TB_EVENTS = TB_OUTCOMES
};

enum tb_segment_kind {
    TB_KIND_NONE,
    TB_KIND_DATA,
    TB_KIND_REPEAT,
    TB_KIND_REPAIR,
    TB_KIND_REORDERED,
    TB_KIND_KEEP_ALIVE,
    TB_KIND_ZERO_WINDOW,
    TB_KINDS
};

struct tb_marks {
    /* Each is the sample that this packet completed, and at least 1; or else 0. */
    uint32_t handshake_us;
    uint32_t leg_us[2]; /* the client's leg, then the server's */
    uint32_t response_us;
    uint16_t data_segments; /* how many its payload took on the wire */
    uint16_t problem; /* the one bit of tcpProblemBits that this packet is the first to show */
    uint8_t event;
    uint8_t kind; /* enum tb_segment_kind */
    bool is_copy; /* of a packet that a mirror port delivered before */
};

const char *tb_event_word(unsigned event);
const char *tb_segment_kind_word(enum tb_segment_kind kind);
