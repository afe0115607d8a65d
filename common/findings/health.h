/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a service's connections went. */
#pragma once

#include "findings/quantiles.h"
#include "findings/summary.h"

/* Not known if `whole` is 0. */
struct tb_share {
    uint64_t part, whole;
};

struct tb_health {
    struct tb_endpoint service;
    uint64_t connections;           /* those that were picked up too */
    uint32_t outcomes[TB_OUTCOMES]; /* of all those; each count saturates */

    uint64_t attempts; /* the connections whose SYN was seen */
    uint64_t completed;
    uint64_t refused;
    uint64_t reset;          /* by either side, once established and before any FIN */
    struct tb_share retried; /* with a second SYN or SYN-ACK, of the attempts that can tell */

    uint64_t handshakes; /* with a time from SYN to ACK */
    uint32_t median_us;
    uint32_t p95_us;

    struct tb_share out_of_order; /* of the packets in both directions */

    uint64_t ecn_requested; /* connections */
    uint64_t ecn_negotiated;
    uint64_t ecn_accurate; /* of those negotiated */
    uint64_t ce_packets;
    bool has_ecn;
    bool approximate; /* the percentiles are of a sample */
};

void tb_health_add(struct tb_health *health, struct tb_quantiles *times,
                   const struct tb_summary *connection);

/* Fills in the percentiles. */
void tb_health_finish(struct tb_health *health, struct tb_quantiles *times);

/* The busiest first. */
int tb_health_compare(const void *a, const void *b);
