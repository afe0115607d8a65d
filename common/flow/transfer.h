/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a connection's data fared: latency, loss and flow control. All of it is zero for most
 * attempts that failed. */
#pragma once

#include "flow/symptom.h"

/* Round trips or response times, in microseconds. */
struct tb_timings {
    uint64_t count;
    double sum;
    uint32_t minimum; /* may be known without a count, from TCP timestamps */
    uint32_t maximum;
};

/* What became of the segments that one end sent. */
struct tb_segment_fates {
    uint64_t data_segments; /* as on the wire; 0 in records of releases 0.1.0 and 0.2.0 */
    uint64_t out_of_order;
    uint64_t repeats;
    uint64_t repairs;
    uint64_t unseen_octets;
};

struct tb_transfer {
    struct tb_segment_fates from_client, from_server;
    struct tb_timings client_leg, server_leg, response;
    uint64_t copies;       /* see tb_flow_copies() */
    uint64_t zero_windows; /* the client's */
    uint64_t ce_packets;
    struct tb_disorder disorder; /* merging adds up only its segments */
};

/* `transfer` is all zeros before. */
void tb_transfer_init(struct tb_transfer *transfer, const struct tb_flow *flow,
                      const struct tb_thresholds *thresholds);

/* Adds a later report of the same connection. */
void tb_transfer_merge(struct tb_transfer *sum, const struct tb_transfer *more);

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

/* The count and sum of the response times less the server leg. Zeros if either is not known. */
struct tb_timings tb_transfer_server_time(const struct tb_transfer *transfer);
