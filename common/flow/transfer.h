/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a connection's data fared: latency, loss and flow control. All of it is zero for most
 * attempts that failed. */
#pragma once

#include "elements/problems.h"
#include "flow/symptom.h"

/* Round trips or response times, in microseconds. */
struct tb_timings {
    uint64_t count;
    double sum;
    uint32_t minimum; /* without a count it is only a bound, from an ACK on data or an echo */
    uint32_t maximum;
};

/* What became of the segments that one end sent. */
struct tb_segment_fates {
    uint64_t data_segments; /* as on the wire; 0 in records of releases 0.1.0 and 0.2.0 */
    uint64_t out_of_order;
    uint64_t repeats;
    uint64_t repairs;
    uint64_t lost_before_tap;
    uint64_t lost_beyond_tap;
    uint64_t unseen_octets;
};

/* tcpProblemBits, and the elements that describe the first of those problems. */
struct tb_problem_facts {
    uint32_t time_ms;
    uint32_t silence_ms;
    uint32_t size;
    uint16_t mtu;
    uint16_t bits;
    uint8_t side; /* enum tb_problem_side */
};

struct tb_transfer {
    struct tb_segment_fates from_client, from_server;
    struct tb_timings client_leg, server_leg, response;
    uint64_t copies;       /* see tb_flow_copies() */
    uint64_t zero_windows; /* the client's */
    uint64_t ce_packets;
    struct tb_disorder disorder; /* merging adds up only its segments */
    struct tb_problem_facts problems;
    uint8_t dialogue; /* tcpDialogueBits */
};

/* `transfer` is all zeros before. */
void tb_transfer_init(struct tb_transfer *transfer, const struct tb_flow *flow,
                      const struct tb_thresholds *thresholds);

/* Adds the counts and times of a later report of the same connection. */
void tb_transfer_merge(struct tb_transfer *sum, const struct tb_transfer *more);

/* Takes what a later report says of the connection so far, which may take a problem back. With
 * `resumed`, the meter has picked the connection up again and knows nothing of the earlier ones. */
void tb_transfer_update_verdict(struct tb_transfer *sum, const struct tb_transfer *more,
                                bool resumed);

void tb_timings_merge(struct tb_timings *sum, const struct tb_timings *more);

static inline bool tb_timings_known(const struct tb_timings *timings)
{
    return timings->count > 0 || timings->minimum > 0;
}

/* 0 without a count. */
static inline double tb_timings_mean(const struct tb_timings *timings)
{
    return timings->count ? timings->sum / (double)timings->count : 0;
}

/* Whether a leg's minimum stands for the leg. One that comes only from ACKs that rode on messages
 * has the program's own time in it. `tracking_bits` tell whether an earlier report measured it. */
bool tb_transfer_knows_server_leg(const struct tb_transfer *transfer, uint16_t tracking_bits);
bool tb_transfer_knows_client_leg(const struct tb_transfer *transfer, uint16_t tracking_bits);

/* The count and sum of the response times less the server leg. Zeros if either is not known. */
struct tb_timings tb_transfer_server_time(const struct tb_transfer *transfer,
                                          uint16_t tracking_bits);
