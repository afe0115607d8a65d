/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpConnectionOutcome: what happened to a connection. The meter decides it, and tb_outcome_of()
 * serves the records that lack it. Nothing else works an outcome out. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* X(ID, code, word, meaning) */
/* clang-format off */
#define TB_OUTCOME_ROWS(X) \
    X(UNKNOWN,          0, "unknown",         "The record, from another exporter, cannot tell") \
    X(CONNECTING,       1, "connecting",      "Not established, and not ended yet") \
    X(OPEN,             2, "open",            "Established, and not ended yet") \
    X(CLOSED,           3, "closed",          "Both sides sent FIN, or the only side that the tap sees did") \
    X(CLOSED_ABRUPTLY,  4, "closed-abruptly", "One FIN and then a RST, as when a program closes with data unread") \
    X(CLIENT_RESET,     5, "client-reset",    "The client reset the established connection, before any FIN") \
    X(SERVER_RESET,     6, "server-reset",    "The server reset the established connection, before any FIN") \
    X(IDLE,             7, "idle",            "Established, and then silent until it timed out") \
    X(REFUSED,          8, "refused",         "The server sent a RST before it was established") \
    X(UNREACHABLE,      9, "unreachable",     "An ICMP error said that the SYN could not be delivered") \
    X(UNANSWERED,      10, "unanswered",      "It timed out without a SYN-ACK") \
    X(HALF_OPEN,       11, "half-open",       "It timed out after a SYN-ACK that the client never acknowledged") \
    X(ABANDONED,       12, "abandoned",       "The client sent a RST before it was established") \
    X(STRAY,           13, "stray",           "Segments without a handshake, a payload or an answer")

#define TB_OUTCOME_CODE(id, code, ...) TB_OUTCOME_##id = (code),
enum tb_outcome {
    TB_OUTCOME_ROWS(TB_OUTCOME_CODE)
    TB_OUTCOMES
};
/* clang-format on */

/* Such as "client-reset". NULL for a code that is not defined. */
const char *tb_outcome_word(uint64_t outcome);

/* A phrase that starts with a capital. */
const char *tb_outcome_meaning(enum tb_outcome outcome);

/* What a record says about the packets of one side. */
struct tb_side_facts {
    uint64_t packets;
    uint64_t octets; /* 0 if not known */
    uint16_t flags;  /* tcpControlBits */
    bool has_packets;
    bool has_flags;
};

/* The octets of an IP packet with TCP, but without options or payload. */
static inline unsigned tb_bare_headers(bool ipv6)
{
    return ipv6 ? 60 : 40;
}

/* Without PSH, only packets longer than a header with the usual options show payload. */
bool tb_side_shows_payload(const struct tb_side_facts *side, bool ipv6);

/* What a record, or several put together, says about a connection. What is not known stays 0. */
struct tb_outcome_facts {
    struct tb_side_facts client;
    struct tb_side_facts server;
    uint64_t outcome;    /* tcpConnectionOutcome */
    uint64_t syn_count;  /* the client's tcpSynTotalCount */
    uint64_t end_reason; /* flowEndReason */
    uint16_t tracking_bits;
    bool has_tracking_bits;
    bool has_syn_count;
    bool has_intervals; /* tcpPacketIntervalAverage is above 0, so the client sent payload */
    bool ipv6;
};

/* The record's own outcome if it has one, and else the best that its bits and flags allow. */
enum tb_outcome tb_outcome_of(const struct tb_outcome_facts *facts);
