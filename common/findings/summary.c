/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/summary.h"

#include "elements/bits.h"
#include "findings/count.h"
#include "findings/sorter.h"

#define LAST_MS UINT64_C(253402300799999) /* the end of the year 9999 */

static struct tb_endpoint endpoint_of(const struct tb_flow *flow, bool destination)
{
    struct tb_endpoint endpoint = tb_endpoint_of(&flow->record, destination);
    endpoint.has_port = tb_flow_has(flow, destination ? TB_DESTINATION_PORT : TB_SOURCE_PORT);
    return endpoint;
}

static void take_times(struct tb_summary *report, const struct tb_flow *flow, int64_t export_ms)
{
    bool has_start = tb_flow_has(flow, TB_FLOW_START_MS);
    bool has_end = tb_flow_has(flow, TB_FLOW_END_MS);
    uint64_t end = has_end ? tb_flow_value(flow, TB_FLOW_END_MS) : (uint64_t)export_ms;
    uint64_t start = has_start ? tb_flow_value(flow, TB_FLOW_START_MS) : end;
    report->has_times = has_start;
    report->start_ms = (int64_t)MIN(start, LAST_MS);
    report->end_ms = (int64_t)MIN(MAX(start, end), LAST_MS);
}

static void take_counts(struct tb_summary *report, const struct tb_flow *flow)
{
    const uint64_t(*value)[2] = flow->record.value;
    unsigned client = report->from_server ? TB_REVERSE : TB_FORWARD;
    for (unsigned side = 0; side < 2; side++) {
        report->packets[side] = value[TB_PACKETS][side ^ client];
        report->out_of_order[side] = value[TB_OUT_OF_ORDER][side ^ client];
        report->flags[side] = value[TB_CONTROL_BITS][side ^ client] & TB_TCP_FLAGS;
    }
    report->flags[client] = tb_source_flags(flow);
    report->zero_windows = value[TB_ZERO_WINDOWS][client];
    report->ce_packets = tb_sum(value[TB_CE_PACKETS][TB_FORWARD], value[TB_CE_PACKETS][TB_REVERSE]);
    report->has_flags = tb_flow_has(flow, TB_CONTROL_BITS);
    report->has_out_of_order = tb_flow_has(flow, TB_OUT_OF_ORDER);
}

static void take_ending(struct tb_summary *report, const struct tb_flow *flow)
{
    uint64_t bits = tb_flow_value(flow, TB_TRACKING_BITS);
    uint64_t reason = tb_flow_value(flow, TB_FLOW_END_REASON);
    bool has_bits = tb_flow_has(flow, TB_TRACKING_BITS);
    bool unknown = !has_bits && reason == 0 && report->identified;
    report->periodic = (bits & TB_TRACK_TMR) || reason == TB_END_PERIODIC || unknown;
    report->cut_short = reason == TB_END_FORCED || reason == TB_END_EVICTED;
}

/* Without tracking bits, a time of 0 is taken for one that was not measured. */
static void take_handshake(struct tb_summary *report, const struct tb_flow *flow)
{
    uint64_t first_leg = tb_flow_value(flow, TB_SYN_TO_SYNACK);
    uint64_t second_leg = tb_flow_value(flow, TB_SYNACK_TO_ACK);
    bool has_sum = tb_flow_has(flow, TB_HANDSHAKE_RTT);
    uint64_t whole =
        has_sum ? tb_flow_value(flow, TB_HANDSHAKE_RTT) : tb_sum(first_leg, second_leg);

    report->has_bits = tb_flow_has(flow, TB_TRACKING_BITS);
    report->bits = (uint16_t)tb_flow_value(flow, TB_TRACKING_BITS);
    report->synack_us = (uint32_t)MIN(first_leg, UINT32_MAX);
    report->handshake_us = (uint32_t)MIN(whole, UINT32_MAX);
    report->has_synack_time = tb_flow_has(flow, TB_SYN_TO_SYNACK) &&
                              (report->has_bits ? report->bits & TB_TRACK_SYNACK : first_leg > 0);
    report->has_handshake_time = (has_sum || tb_flow_has(flow, TB_SYNACK_TO_ACK)) &&
                                 (report->has_bits ? report->bits & TB_TRACK_ACK : whole > 0);
    report->has_ecn = tb_flow_has(flow, TB_ECN_REQUESTED);
    report->ecn_requested = (uint8_t)tb_flow_value(flow, TB_ECN_REQUESTED);
    report->ecn_negotiated = (uint8_t)tb_flow_value(flow, TB_ECN_NEGOTIATED);
}

void tb_summary_init(struct tb_summary *report, const struct tb_flow *flow, int64_t export_ms,
                     const struct tb_thresholds *thresholds)
{
    memset(report, 0, sizeof *report); /* the sorter writes the padding to its file too */
    report->from_server = tb_flow_from_server(flow);
    report->service = endpoint_of(flow, !report->from_server);
    report->client = endpoint_of(flow, report->from_server);
    report->vlan = (uint16_t)tb_flow_value(flow, TB_VLAN_ID);
    report->flow_id = tb_flow_value(flow, TB_FLOW_ID);
    report->identified = report->client.has_port || tb_flow_has(flow, TB_FLOW_ID);
    take_times(report, flow, export_ms);
    take_counts(report, flow);
    take_ending(report, flow);

    if (report->from_server) {
        report->pace =
            tb_server_answers(flow, TB_FORWARD, thresholds) ? TB_PACE_ANSWERED : TB_PACE_NORMAL;
        return;
    }
    take_handshake(report, flow);
    report->pace = (uint8_t)tb_client_pace(flow, thresholds);
    report->often_out_of_order = tb_often_out_of_order(flow, thresholds);
}

static int compare_paths(const struct tb_summary *a, const struct tb_summary *b)
{
    int order = tb_endpoint_compare(&a->service, &b->service);
    if (order == 0)
        order = tb_endpoint_compare(&a->client, &b->client);
    return order ? order : a->vlan - b->vlan;
}

static int compare_contents(const struct tb_summary *a, const struct tb_summary *b)
{
    int order = compare_paths(a, b);
    if (order)
        return order;
    TB_ORDER_BY(a->start_ms, b->start_ms);
    TB_ORDER_BY(!a->periodic, !b->periodic);
    TB_ORDER_BY(a->end_ms, b->end_ms);
    TB_ORDER_BY(a->flow_id, b->flow_id);
    return a->from_server - b->from_server;
}

int tb_summary_compare(const void *a, const void *b)
{
    const struct tb_summary *first = a, *second = b;
    int order = compare_contents(first, second);
    if (order)
        return order;
    TB_ORDER_BY(first->sequence, second->sequence);
    return 0;
}

bool tb_summary_repeats(const struct tb_summary *a, const struct tb_summary *b)
{
    return a->identified && a->has_times && compare_contents(a, b) == 0 && a->bits == b->bits &&
           a->packets[TB_FORWARD] == b->packets[TB_FORWARD];
}

bool tb_summary_same_path(const struct tb_summary *a, const struct tb_summary *b)
{
    return compare_paths(a, b) == 0;
}

/* These elements cover the connection so far. But a meter that picked it up again did not see the
 * handshake, so what earlier reports knew is kept. */
static void merge_handshake(struct tb_summary *connection, const struct tb_summary *report)
{
    uint16_t lasting = TB_TRACK_SYN | TB_TRACK_SYNACK | TB_TRACK_ACK | TB_TRACK_ERR | TB_TRACK_ROD;
    connection->bits = (connection->bits & lasting) | report->bits;
    connection->has_bits |= report->has_bits;
    connection->has_ecn |= report->has_ecn;
    connection->ecn_requested = MAX(connection->ecn_requested, report->ecn_requested);
    connection->ecn_negotiated = MAX(connection->ecn_negotiated, report->ecn_negotiated);
    if (report->has_synack_time) {
        connection->has_synack_time = true;
        connection->synack_us = report->synack_us;
    }
    if (report->has_handshake_time) {
        connection->has_handshake_time = true;
        connection->handshake_us = report->handshake_us;
    }
}

void tb_summary_merge(struct tb_summary *connection, const struct tb_summary *report)
{
    for (unsigned side = 0; side < 2; side++) {
        connection->packets[side] = tb_sum(connection->packets[side], report->packets[side]);
        connection->out_of_order[side] =
            tb_sum(connection->out_of_order[side], report->out_of_order[side]);
        connection->flags[side] |= report->flags[side];
    }
    connection->zero_windows = tb_sum(connection->zero_windows, report->zero_windows);
    connection->ce_packets = tb_sum(connection->ce_packets, report->ce_packets);
    connection->has_out_of_order |= report->has_out_of_order;
    connection->end_ms = MAX(connection->end_ms, report->end_ms);

    /* A client that was answered once is no slowloris. The report of a connection that was picked
     * up again may be too short to show a pace, and then the earlier one stays. */
    bool resumed = report->flow_id != connection->flow_id || connection->cut_short;
    bool says_nothing = report->pace == TB_PACE_NORMAL && (report->from_server || resumed);
    if (connection->pace != TB_PACE_ANSWERED && !says_nothing)
        connection->pace = report->pace;
    if (report->from_server)
        return;
    merge_handshake(connection, report);
    connection->flow_id = report->flow_id;
    connection->from_server = false;
    connection->periodic = report->periodic;
    connection->cut_short = report->cut_short;
}
