/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the rules need of a report, or of a whole connection once its reports are put together. */
#pragma once

#include "findings/endpoint.h"
#include "findings/symptom.h"

struct tb_summary {
    struct tb_endpoint service;
    struct tb_endpoint client;
    int64_t start_ms;
    int64_t end_ms;
    uint64_t flow_id;
    uint64_t sequence; /* in order of arrival */

    /* Sums. The arrays are by direction, the client's first. */
    uint64_t packets[2];
    uint64_t out_of_order[2];
    uint64_t zero_windows; /* the client's */
    uint64_t ce_packets;

    uint32_t synack_us;
    uint32_t handshake_us;
    uint16_t vlan;
    uint16_t bits; /* tcpConnectionTrackingBits */
    uint16_t flags[2];
    uint8_t pace; /* enum tb_pace */
    uint8_t ecn_requested;
    uint8_t ecn_negotiated;

    bool has_times : 1;          /* else both times are the export time */
    bool identified : 1;         /* it has ports or a flowId, by which to find its other reports */
    bool from_server : 1;        /* the second half of a report per direction */
    bool periodic : 1;           /* more reports may follow under this flowId */
    bool cut_short : 1;          /* evicted or flushed: it may go on under another flowId */
    bool often_out_of_order : 1; /* see tb_often_out_of_order() */
    bool has_bits : 1;
    bool has_flags : 1;
    bool has_synack_time : 1;
    bool has_handshake_time : 1;
    bool has_out_of_order : 1;
    bool has_ecn : 1;
};

/* `export_ms` stands in for times that the record lacks. */
void tb_summary_init(struct tb_summary *report, const struct tb_flow *flow, int64_t export_ms,
                     const struct tb_thresholds *thresholds);

/* Orders by service, and puts a connection's reports in time order near each other. */
int tb_summary_compare(const void *a, const void *b);

/* Whether the second is the first one again, as when an export is given twice. */
bool tb_summary_repeats(const struct tb_summary *a, const struct tb_summary *b);

/* Whether the two have the same addresses, ports and VLAN. */
bool tb_summary_same_path(const struct tb_summary *a, const struct tb_summary *b);

/* Adds a later report to a connection. */
void tb_summary_merge(struct tb_summary *connection, const struct tb_summary *report);

static inline enum tb_handshake tb_summary_outcome(const struct tb_summary *connection)
{
    return tb_handshake_outcome(connection->bits, connection->flags[TB_FORWARD]);
}
