/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the meter keeps for one connection. Every octet here counts a million times. */
#pragma once

#include "elements/bits.h"
#include "packet/segment.h"

#include <stddef.h>

/* Keeps a function that few packets need out of the meter's loop, which is inlined whole. */
#define TB_RARE __attribute__((noinline))

enum tb_side {
    TB_CLIENT, /* equal to TB_FORWARD */
    TB_SERVER  /* equal to TB_REVERSE */
};

#define TB_PACKETS_MAX ((UINT64_C(1) << 40) - 1)
#define TB_OCTETS_MAX ((UINT64_C(1) << 48) - 1)
#define TB_SAMPLES_MAX ((UINT64_C(1) << 24) - 1)
#define TB_SAMPLE_SUM_MAX ((UINT64_C(1) << 40) - 1)

/* Times measured since the previous report, for their mean. */
struct tb_samples {
    uint64_t sum_us : 40;
    uint64_t count : 24;
};

/* What the one segment of a side that is being timed waits for. */
enum tb_timed_wait {
    TB_WAIT_NOTHING,
    TB_WAIT_ACKNOWLEDGMENT,
    TB_WAIT_ECHO /* of its timestamp */
};

/* One end of a connection, and what it has sent. */
struct tb_peer {
    uint64_t packets : 40; /* since the previous report */
    uint64_t flags : 12;   /* likewise */
    uint64_t flags_so_far : 12;
    uint64_t octets : 48; /* since the previous report */
    uint64_t mss : 16;

    uint32_t next;    /* highest sequence number + length */
    uint32_t acked;   /* highest acknowledgment from the other side; it may be past `next` */
    uint32_t isn;     /* without a SYN: the lowest sequence number seen */
    uint32_t fin_end; /* the acknowledgment that covers its FIN */
    uint32_t options; /* kinds 0 to 31 */
    uint32_t interface;
    uint32_t data_segments; /* since the previous report */

    uint32_t timed;    /* the acknowledgment number or timestamp that its timed segment awaits */
    uint32_t timed_us; /* when that segment passed; the low bits of the time */

    uint16_t next_ident;     /* the IPv4 identification that its next packet should have */
    uint8_t ttl;             /* of its latest segment without RST, or 0 */
    uint8_t ident_trust : 3; /* enum tb_ident_trust */
    bool ttl_varies : 1;
    bool leg_is_sure : 1; /* some sample of it cannot have waited for a timer or a program */
    bool window_is_shut : 1;
    bool sent_full : 1;      /* a segment as large as its path should take has passed the tap */
    bool delivered_full : 1; /* and one was acknowledged */

    /* Its leg: the round trip between the tap and this end. */
    struct tb_samples leg;
    uint32_t leg_minimum_us; /* 0 if there is none since the previous report */
    uint32_t leg_maximum_us;

    uint16_t shortest_leg; /* in the whole connection, as tb_coarse() gives it; or 0 */

    uint16_t latest_tag;    /* of its latest segment; see tb_segment_tag() */
    uint8_t latest_payload; /* the low bits of the length of its latest new payload */
    uint8_t window_scale;
    uint8_t syn_count : 4;
    uint8_t window_bits : 4;   /* its largest window, before scaling, is below 2 << this */
    uint8_t timing : 2;        /* enum tb_timed_wait */
    bool has_more_to_send : 1; /* its latest payload did not look like the end of a message */
    bool has_next : 1;
    bool next_is_confirmed : 1; /* by a SYN, a second segment or an acknowledgment */
    bool has_jump : 1;          /* see struct tb_jump */
    bool sent_payload : 1;
};

/* Where the exchange of requests and answers stands. See response.h and tls.h. */
struct tb_dialogue {
    uint32_t request_us;  /* when the open request ended; the low bits of the time */
    uint32_t doubtful_us; /* the response time, if what `doubt` is about proves to be the answer */
    uint8_t control_octets; /* that the client has sent since the request; it saturates */
    unsigned doubt : 3;     /* enum tb_doubt */
    unsigned messages : 4;  /* the client's, since the latest answer; it saturates */
    bool had_answer : 1;
    bool waits_are_usual : 1;     /* the server has pushed, or has answered after a long wait */
    bool server_spoke : 1;        /* since the client's latest payload */
    unsigned answered_pauses : 2; /* in a row, in which the server spoke */
    unsigned tls_phase : 3;       /* enum tb_tls_phase */
    bool is_tls12 : 1;
    bool is_chacha12 : 1; /* TLS 1.2 with ChaCha20, whose records have no nonce */
    bool is_http2 : 1;
    unsigned tickets : 2; /* that the server has sent */
    bool had_settings : 1;
    bool had_request : 1; /* that was larger than a control record */
    bool tidy_reset : 1;
};

/* The stretch of a transfer whose speed is being held against the window. See window.c. */
struct tb_transfer_stretch {
    uint16_t start_time; /* in units of 1024 microseconds */
    uint16_t start_ack;  /* in units of 256 octets; the lowest bit is the receiver's side */
};

struct tb_connection {
    struct tb_key key;
    int64_t last_us;
    uint32_t quiet_us; /* how long before that the other side sent its latest segment */
    uint32_t loss;     /* number of its struct tb_loss_state, or 0 */
    uint16_t bits;     /* tracking bits, without TMR, END, the reason and VLD */
    uint16_t vlan : 12;
    uint16_t reset_outcome : 4;   /* the outcome as of the first RST */
    unsigned timer_class : 3;     /* left to the table */
    unsigned after_close : 6;     /* segments since the closing one, up to the ROD threshold */
    unsigned linger_restarts : 4; /* by repeated FINs */
    unsigned client : 1;          /* which endpoint of the key */
    unsigned first_side : 1;      /* which side sent the segment of `first_us` */
    unsigned last_side : 1;
    unsigned ecn_requested : 2;
    unsigned ecn_negotiated : 2;
    unsigned first_fin_side : 1;
    bool established : 1;
    bool began_with_synack : 1;
    bool past_syns : 1;  /* some segment had no SYN flag */
    bool unreported : 1; /* segments came since the previous report */
    bool report_timer_runs : 1;
    bool has_copies : 1;
    bool unreachable : 1; /* an ICMP error quoted its SYN */
    bool ending_marked : 1;
    bool awaits_response : 1;
    bool has_intervals : 1; /* `last_payload_us` is set */
    bool server_remembered : 1;

    struct tb_peer peer[2]; /* by side */

    /* Gaps between client segments with payload, by Welford's method, in microseconds. */
    int64_t last_payload_us;
    double gap_mean;
    double gap_squares;
    uint32_t gap_count;

    uint32_t response_maximum_us;
    struct tb_samples responses;
    struct tb_dialogue dialogue;
    struct tb_transfer_stretch stretch;

    int64_t first_us; /* first segment since the previous report */
    uint64_t flow_id;
    union {
        int64_t handshake_step_us; /* until TB_TRACK_ACK: time of the SYN, then the SYN-ACK */
        uint32_t synack_to_ack_us; /* from then on */
    };
    uint32_t syn_to_synack_us;
    uint32_t second_side_start_ms; /* how long after `first_us` the other side began */
};

/* In pieces, for which the compiler uses vector stores. For the whole it would use an instruction
 * that takes longer to start than these take to finish. */
static inline void tb_connection_clear(struct tb_connection *connection)
{
    memset(connection, 0, offsetof(struct tb_connection, peer));
    connection->peer[TB_CLIENT] = (struct tb_peer){0};
    connection->peer[TB_SERVER] = (struct tb_peer){0};
    size_t rest = offsetof(struct tb_connection, last_payload_us);
    memset((char *)connection + rest, 0, sizeof *connection - rest);
}

static inline bool tb_connection_closed(const struct tb_connection *connection)
{
    return connection->bits & (TB_TRACK_FIN2 | TB_TRACK_RST);
}

static inline enum tb_side tb_connection_side(const struct tb_connection *connection,
                                              unsigned sender)
{
    return (enum tb_side)(sender ^ connection->client);
}

static inline enum tb_side tb_other_side(enum tb_side side)
{
    return (enum tb_side)(side ^ 1u);
}

/* A time difference that saturates. A negative one counts as 0. */
static inline uint32_t tb_elapsed(int64_t from, int64_t to)
{
    return to <= from ? 0 : to - from < UINT32_MAX ? (uint32_t)(to - from) : UINT32_MAX;
}

/* A number in 16 bits, to within 1%: the top half of a float. Their order is kept. */
static inline uint16_t tb_coarse(uint32_t number)
{
    union {
        float value;
        uint32_t bits;
    } real = {.value = (float)number};
    return (uint16_t)(real.bits >> 16);
}

static inline uint32_t tb_from_coarse(uint16_t coarse)
{
    union {
        uint32_t bits;
        float value;
    } real = {.bits = (uint32_t)coarse << 16};
    return real.value < 0x1p32f ? (uint32_t)real.value : UINT32_MAX;
}

/* The shortest round trip so far between the tap and that end, or 0. */
static inline uint32_t tb_leg_us(const struct tb_peer *peer)
{
    return tb_from_coarse(peer->shortest_leg);
}

/* The low bits of a time in milliseconds. A difference of two holds for 24 days. */
static inline uint32_t tb_low_ms(int64_t time_us)
{
    return (uint32_t)(time_us / 1000);
}

/* Like tb_elapsed(), for the low bits of two times in the same unit. */
static inline uint32_t tb_since(uint32_t from, uint32_t to)
{
    return (int32_t)(to - from) > 0 ? to - from : 0;
}

/* When a side's latest segment passed. */
static inline int64_t tb_latest_us(const struct tb_connection *connection, enum tb_side side)
{
    return connection->last_us - (side == connection->last_side ? 0 : connection->quiet_us);
}

/* These two saturate. */
static inline void tb_add(uint32_t *counter, uint32_t amount)
{
    if (__builtin_add_overflow(*counter, amount, counter))
        *counter = UINT32_MAX;
}

static inline void tb_increment(uint32_t *counter)
{
    *counter += *counter < UINT32_MAX;
}
