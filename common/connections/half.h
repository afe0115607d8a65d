/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pieces of which pairing.c makes connections. For this folder only. */
#pragma once

#include "flow/profile.h"

enum {
    TB_LONGEST_SILENCE_MS = 3600 * 1000, /* within one connection */
    TB_CLOCK_SLACK_MS = 1000             /* between two routers that saw the same packets */
};

enum tb_role {
    TB_ROLE_UNKNOWN,
    TB_ROLE_CLIENT,
    TB_ROLE_SERVER
};

/* What one end sent, by one record or by several together. */
struct tb_sent {
    struct tb_side_facts facts;
    struct tb_profile *profile; /* NULL if there is no record */
    int64_t start_ms;
    int64_t end_ms;
    uint64_t out_packets, out_octets; /* see struct tb_device_facts */
    float one_in;
    uint32_t interface;
    uint8_t role; /* enum tb_role, if the record says */
    uint8_t end_reason;
    uint8_t event; /* enum tb_session_event: the furthest that its session came */
    uint8_t drop;  /* enum tb_drop, if any record was dropped */
    bool has_times : 1;
    bool syn_with_fin : 1;
    bool acked : 1;       /* some record has ACK, and neither SYN nor RST */
    bool forwarded : 1;   /* some record was not dropped */
    bool is_biflow : 1;   /* its record counts both directions */
    bool holds_flags : 1; /* such a record has only one field for the flags, and this end got it */
};

static inline bool tb_sent_has(const struct tb_sent *sent, uint16_t flags)
{
    return sent->facts.flags & flags;
}

/* One direction of a record. */
struct tb_half {
    struct tb_endpoint ends[2]; /* the lesser first, so that both directions sort together */
    struct tb_sent sent;
    uint64_t sequence;
    uint8_t sender; /* which of the ends */
    bool is_second; /* its record has given another half */
    bool is_alias;  /* no packets, but another name for a connection; see connections/nat.h */

    /* Whom each of the ends stands for behind a NAT. All zeros without one. */
    _Alignas(8) struct tb_endpoint real[2];
};

/* The halves of one connection, put together. */
struct tb_pair {
    struct tb_endpoint ends[2];
    struct tb_sent from[2];
    uint64_t sequence;
    struct tb_profile *profile; /* of its first record */
    unsigned first;             /* the end whose record came first */
};

static inline const struct tb_sent *tb_pair_latest(const struct tb_pair *pair)
{
    return &pair->from[!pair->from[0].profile || pair->from[1].end_ms > pair->from[0].end_ms];
}

/* Returns where the source went. */
static inline unsigned tb_half_set_ends(struct tb_half *half, const struct tb_endpoint *source,
                                        const struct tb_endpoint *destination)
{
    unsigned place = tb_endpoint_compare(source, destination) > 0;
    half->ends[place] = *source;
    half->ends[!place] = *destination;
    return place;
}
