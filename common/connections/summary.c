/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/summary.h"

#include "base/bytes.h"
#include "elements/bits.h"
#include "flow/flow.h"
#include "stats/sorter.h"

/* `endpoint` is all zeros before. */
static void take_endpoint(struct tb_endpoint *endpoint, const struct tb_flow *flow,
                          bool destination)
{
    enum tb_element_id port = destination ? TB_DESTINATION_PORT : TB_SOURCE_PORT;
    endpoint->version = flow->record.ipv6 ? 6 : 4;
    if (flow->record.ipv6)
        memcpy(endpoint->address, flow->record.address[destination], 16);
    else
        memcpy(endpoint->address, flow->record.address[destination], 4);
    endpoint->has_port = tb_flow_has(flow, port);
    tb_put16(endpoint->port, (uint16_t)tb_flow_value(flow, port));
}

static void take_facts(struct tb_summary *report, const struct tb_flow *flow)
{
    struct tb_outcome_facts facts = tb_flow_facts(flow);
    enum tb_direction server = report->server_half ? TB_FORWARD : TB_REVERSE;
    report->from_client = facts.client;
    report->from_server = facts.server;
    report->outcome = facts.outcome < TB_OUTCOMES ? (uint8_t)facts.outcome : TB_OUTCOME_UNKNOWN;
    report->end_reason = (uint8_t)MIN(facts.end_reason, UINT8_MAX);
    report->client_syns = (uint32_t)MIN(facts.syn_count, UINT32_MAX);
    report->server_syns = (uint32_t)MIN(flow->record.value[TB_SYN_COUNT][server], UINT32_MAX);
    report->syn_with_fin = facts.has_tracking_bits
                               ? facts.tracking_bits & TB_TRACK_ERR
                               : tb_one_packet_had_syn_and_fin(&facts.client) ||
                                     tb_one_packet_had_syn_and_fin(&facts.server);
    report->has_syn_count = facts.has_syn_count;
    report->has_out_of_order = tb_flow_has(flow, TB_OUT_OF_ORDER);
    report->has_intervals = facts.has_intervals;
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

    report->attempt = report->bits & TB_TRACK_SYN;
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

__attribute__((flatten)) void tb_summary_init(struct tb_summary *report, const struct tb_flow *flow,
                                              const struct tb_provenance *provenance,
                                              const struct tb_thresholds *thresholds)
{
    memset(report, 0, tb_summary_size()); /* the sorter writes the padding to its file too */
    report->server_half = tb_flow_from_server(flow);
    take_endpoint(&report->service, flow, !report->server_half);
    take_endpoint(&report->client, flow, report->server_half);
    report->vlan = (uint16_t)tb_flow_value(flow, TB_VLAN_ID);
    report->interface = report->server_half ? 0 : (uint32_t)tb_flow_value(flow, TB_INTERFACE);
    report->exporter = provenance->profile;
    report->one_direction = !flow->length[TB_PACKETS][TB_REVERSE];
    report->flow_id = tb_flow_value(flow, TB_FLOW_ID);
    report->identified = report->client.has_port || tb_flow_has(flow, TB_FLOW_ID);
    report->has_times =
        tb_flow_times(flow, provenance->export_ms, &report->start_ms, &report->end_ms);
    if (provenance->profile->samples_connections && provenance->one_in > 1)
        report->one_in = (float)MIN(provenance->one_in, TB_HIGHEST_ONE_IN);
    take_facts(report, flow);
    take_ending(report, flow);
    tb_transfer_init(&report->transfer, flow, thresholds);

    report->has_bits = tb_flow_has(flow, TB_TRACKING_BITS);
    report->bits = (uint16_t)tb_flow_value(flow, TB_TRACKING_BITS);
    if (report->server_half) {
        report->pace =
            tb_server_answers(flow, TB_FORWARD, thresholds) ? TB_PACE_ANSWERED : TB_PACE_NORMAL;
        return;
    }
    take_handshake(report, flow);
    report->pace = (uint8_t)tb_client_pace(flow, thresholds);
}

bool tb_summary_init_shed(struct tb_summary *report, const struct tb_data_record *record,
                          const struct tb_profile *profile)
{
    uint64_t count, port;
    const struct tb_value *ipv4 = tb_data_find(record, TB_DESTINATION_IPV4, TB_FORWARD);
    const struct tb_value *address =
        ipv4 ? ipv4 : tb_data_find(record, TB_DESTINATION_IPV6, TB_FORWARD);
    if (!tb_data_number(record, TB_SHED_ATTEMPTS, TB_FORWARD, &count) || count == 0 ||
        !tb_data_number(record, TB_DESTINATION_PORT, TB_FORWARD, &port) || !address ||
        address->length != (ipv4 ? 4 : 16))
        return false;

    struct tb_flow flow;
    tb_flow_from_export(&flow, record);
    flow.record.ipv6 = !ipv4;
    memcpy(flow.record.address[1], address->data, address->length);
    memset(report, 0, sizeof *report);
    take_endpoint(&report->service, &flow, true);
    report->has_times = tb_flow_times(&flow, (int64_t)record->export_time * 1000, &report->start_ms,
                                      &report->end_ms);
    report->exporter = profile;
    report->identified = true;
    report->shed = (uint32_t)MIN(count, UINT32_MAX);
    if (profile->one_in > 1)
        report->one_in = (float)MIN(profile->one_in, TB_HIGHEST_ONE_IN);
    return true;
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
    return a->server_half - b->server_half;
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
           a->shed == b->shed && a->from_client.packets == b->from_client.packets;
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
    connection->attempt |= report->attempt;
    connection->has_bits |= report->has_bits;
    connection->has_syn_count |= report->has_syn_count;
    connection->has_intervals |= report->has_intervals;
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

void tb_side_facts_add(struct tb_side_facts *sum, const struct tb_side_facts *more)
{
    sum->packets = tb_sum(sum->packets, more->packets);
    sum->octets = tb_sum(sum->octets, more->octets);
    sum->flags |= more->flags;
    sum->has_packets |= more->has_packets;
    sum->has_flags |= more->has_flags;
}

bool tb_sent_payload(const struct tb_side_facts *sent, bool ipv6)
{
    bool only_options = (sent->flags & (TB_TCP_SYN | TB_TCP_PSH)) == TB_TCP_SYN &&
                        sent->octets / MAX(sent->packets, 1) <= TB_LONGEST_HEADERS;
    return !only_options && tb_side_shows_payload(sent, ipv6);
}

void tb_summary_merge(struct tb_summary *connection, const struct tb_summary *report)
{
    tb_side_facts_add(&connection->from_client, &report->from_client);
    tb_side_facts_add(&connection->from_server, &report->from_server);
    tb_transfer_merge(&connection->transfer, &report->transfer);
    connection->client_syns = MAX(connection->client_syns, report->client_syns);
    connection->server_syns = MAX(connection->server_syns, report->server_syns);
    connection->syn_with_fin |= report->syn_with_fin;
    connection->has_out_of_order |= report->has_out_of_order;
    connection->end_ms = MAX(connection->end_ms, report->end_ms);

    /* A client that was answered once is no slowloris. The report of a connection that was picked
     * up again may be too short to show a pace, and then the earlier one stays. */
    bool resumed = report->flow_id != connection->flow_id || connection->cut_short;
    bool says_nothing = report->pace == TB_PACE_NORMAL && (report->server_half || resumed);
    if (connection->pace != TB_PACE_ANSWERED && !says_nothing)
        connection->pace = report->pace;
    if (report->server_half) {
        /* If it was picked up again at a segment of the server, the client's half comes next. */
        connection->server_half |= report->flow_id != connection->flow_id;
        connection->flow_id = report->flow_id;
        return;
    }
    merge_handshake(connection, report);
    if (connection->interface == 0)
        connection->interface = report->interface;
    connection->one_direction = report->one_direction;
    tb_transfer_update_verdict(&connection->transfer, &report->transfer, resumed);
    /* The last segments of a connection look stray to a meter that picked it up again. */
    if (!resumed || report->outcome != TB_OUTCOME_STRAY)
        connection->outcome = report->outcome;
    connection->end_reason = report->end_reason;
    connection->flow_id = report->flow_id;
    connection->server_half = false;
    connection->periodic = report->periodic;
    connection->cut_short = report->cut_short;
}

/* The meter misses copies that come late. They repeat the SYN, the SYN-ACK and the data alike. */
static void add_late_copies(struct tb_summary *connection)
{
    struct tb_transfer *transfer = &connection->transfer;
    if (!connection->has_handshake_time || connection->server_syns < 2 ||
        !(transfer->from_client.repeats || transfer->from_server.repeats))
        return;
    uint64_t estimate = tb_copies_by_syns(tb_summary_packets(connection), connection->client_syns,
                                          connection->handshake_us);
    if (!tb_summary_is_copied(connection))
        transfer->copies = MAX(transfer->copies, estimate);
}

void tb_summary_finish(struct tb_summary *connection)
{
    add_late_copies(connection);
    struct tb_outcome_facts facts = {.client = connection->from_client,
                                     .server = connection->from_server,
                                     .outcome = connection->outcome,
                                     .syn_count = connection->client_syns,
                                     .end_reason = connection->end_reason,
                                     .tracking_bits = connection->bits,
                                     .has_tracking_bits = connection->has_bits,
                                     .has_syn_count = connection->has_syn_count,
                                     .has_intervals = connection->has_intervals,
                                     .ipv6 = connection->service.version == 6};
    /* What a sample of the packets lacks says nothing. */
    connection->outcome = connection->packets_sampled || connection->untold
                              ? TB_OUTCOME_UNKNOWN
                              : (uint8_t)tb_outcome_of(&facts);
}

bool tb_summary_left_incomplete(const struct tb_summary *connection)
{
    uint16_t flags = connection->from_client.flags;
    if (!connection->attempt || connection->untold || connection->drop)
        return false;
    /* The server's answer is not known, but the client's own packets show that it never went on. */
    if (connection->plain && connection->outcome == TB_OUTCOME_UNKNOWN)
        return !connection->packets_sampled && !(flags & TB_TCP_ACK);
    return tb_left_incomplete(connection->outcome, flags);
}
