/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/rules.h"

#include "elements/bits.h"
#include "findings/slowdown.h"
#include "findings/window.h"

void tb_rules_init(struct tb_rules *rules, const struct tb_thresholds *thresholds,
                   struct tb_scratch *scratch)
{
    rules->thresholds = thresholds;
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        rules->events[attack] = tb_sorter_new(sizeof(struct tb_event), tb_event_compare, scratch);
}

void tb_rules_clear(struct tb_rules *rules)
{
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        g_clear_pointer(&rules->events[attack], tb_sorter_free);
}

static struct tb_event event_of(const struct tb_summary *summary, int64_t time_ms, int64_t end_ms)
{
    return (struct tb_event){.subject = summary->service,
                             .peer = tb_endpoint_host(&summary->client),
                             .time_ms = time_ms,
                             .end_ms = end_ms,
                             .sequence = summary->sequence,
                             .hits = 1,
                             .total = 1,
                             .has_times = summary->has_times};
}

void tb_rules_add_out_of_order(struct tb_rules *rules, const struct tb_summary *report,
                               bool already_counted)
{
    struct tb_event event = event_of(report, report->start_ms, report->end_ms);
    event.hits = report->transfer.disorder.segments;
    event.total = report->transfer.disorder.packets;
    event.already_counted = already_counted;
    tb_sorter_add(rules->events[TB_ATTACK_OUT_OF_ORDER], &event);
}

/* A FIN, null or Xmas scan: segments that belong to no connection and acknowledge nothing. */
static bool is_probe(const struct tb_summary *connection)
{
    const struct tb_side_facts *client = &connection->from_client;
    return connection->has_bits && !connection->attempt && client->packets > 0 &&
           client->has_flags && !(client->flags & (TB_TCP_ACK | TB_TCP_RST));
}

/* The flood rule sees each attempt first, and passes what is no part of a flood on to the scans. */
static void add_attempt(struct tb_rules *rules, const struct tb_summary *connection)
{
    bool probe = is_probe(connection);
    if (!connection->attempt && !probe)
        return;
    struct tb_event event = event_of(connection, connection->start_ms, connection->start_ms);
    event.hits = !probe && tb_left_incomplete(connection->outcome, connection->from_client.flags);
    event.total = !probe;
    event.answered = connection->bits & TB_TRACK_SYNACK;
    event.failed = event.hits || probe || tb_turned_away(connection->outcome);
    tb_sorter_add(rules->events[TB_ATTACK_SYN_FLOOD], &event);
}

static void add_to_scans(void *scans, const struct tb_event *attempt)
{
    struct tb_event event = *attempt;
    event.subject = attempt->peer;
    event.peer = attempt->subject;
    event.hits = attempt->failed;
    event.total = 1;
    tb_sorter_add(scans, &event);
}

/* Connections without times count as open together if they were exported within a window. The
 * harmless ones stay in the share for a window too: of many uneven clients, those that are regular
 * by chance also last longest, and would be left as the only ones. */
static void add_lifetime(struct tb_rules *rules, enum tb_attack attack,
                         const struct tb_summary *connection, bool suspect)
{
    struct tb_event event = event_of(connection, connection->start_ms, connection->end_ms);
    event.hits = suspect;
    tb_sorter_add(rules->events[attack], &event);
    event.is_end = true;
    event.time_ms =
        event.end_ms + (event.has_times && suspect ? 1 : rules->thresholds->window_us / 1000);
    tb_sorter_add(rules->events[attack], &event);
}

static void add_slow_clients(struct tb_rules *rules, const struct tb_summary *connection)
{
    /* A SYN with data that is sent again and again is not a slow request. */
    if (connection->from_client.has_flags && connection->attempt &&
        !tb_outcome_was_established(connection->outcome))
        return;
    if (connection->pace == TB_PACE_SLOW_REGULAR || connection->pace == TB_PACE_SLOW_UNEVEN)
        add_lifetime(rules, TB_ATTACK_SLOWLORIS, connection,
                     connection->pace == TB_PACE_SLOW_REGULAR);
    int64_t duration_ms =
        connection->has_times ? connection->end_ms - connection->start_ms : INT64_MAX;
    uint64_t copies = connection->transfer.copies, packets = tb_summary_packets(connection);
    if (tb_stalled(tb_without_copies(connection->transfer.zero_windows, copies, packets),
                   tb_without_copies(connection->from_client.packets, copies, packets), duration_ms,
                   rules->thresholds))
        add_lifetime(rules, TB_ATTACK_SLOW_READ, connection, true);
}

void tb_rules_add_connection(struct tb_rules *rules, const struct tb_summary *connection)
{
    int64_t start_ms = connection->start_ms, end_ms = connection->end_ms;
    add_attempt(rules, connection);
    add_slow_clients(rules, connection);
    if (connection->has_synack_time) {
        struct tb_event event = event_of(connection, start_ms, start_ms);
        event.synack_us = connection->synack_us;
        tb_sorter_add(rules->events[TB_ATTACK_SLOW_HANDSHAKE], &event);
    }
    if ((connection->bits & TB_TRACK_ERR) ||
        ((connection->from_client.flags | connection->from_server.flags) & TB_TCP_UNASSIGNED)) {
        struct tb_event event = event_of(connection, start_ms, end_ms);
        tb_sorter_add(rules->events[TB_ATTACK_ILLEGAL_FLAGS], &event);
    }
    /* Copies count towards the 50 segments of ROD. */
    if ((connection->bits & TB_TRACK_ROD) && !tb_summary_is_copied(connection)) {
        struct tb_event event = event_of(connection, end_ms, end_ms);
        tb_sorter_add(rules->events[TB_ATTACK_DATA_AFTER_CLOSE], &event);
    }
}

bool tb_rules_apply(struct tb_rules *rules, struct tb_sorter *findings)
{
    const struct tb_thresholds *limits = rules->thresholds;
    int64_t window_ms = limits->window_us / 1000;
    /* clang-format off */
#define RULE(name, how, window, ...) \
    {.attack = TB_ATTACK_##name, .measure = TB_MEASURE_##how, .window_ms = (window), .least = __VA_ARGS__}
    const struct tb_window_rule windowed[] = {
        RULE(SYN_FLOOD, WINDOW, window_ms, limits->flood_handshakes, limits->flood_share,
             add_to_scans, rules->events[TB_ATTACK_PORT_SCAN]),
        RULE(PORT_SCAN, PEERS, limits->scan_window_us / 1000, limits->scan_targets, limits->scan_share),
        RULE(SLOWLORIS, TOGETHER, window_ms, limits->slowloris_connections, limits->slowloris_share),
        RULE(SLOW_READ, TOGETHER, window_ms, limits->slow_read_connections),
        RULE(OUT_OF_ORDER, ONE_PEER, window_ms, limits->out_of_order_segments, limits->out_of_order_share),
        RULE(ILLEGAL_FLAGS, WINDOW, window_ms, limits->illegal_connections),
        RULE(DATA_AFTER_CLOSE, WINDOW, window_ms, limits->after_close_connections),
    };
    /* clang-format on */
    bool complete = true;
    for (size_t i = 0; i < G_N_ELEMENTS(windowed); i++) {
        complete &= tb_window_search(&windowed[i], rules->events[windowed[i].attack], findings);
        g_clear_pointer(&rules->events[windowed[i].attack], tb_sorter_free);
    }
    tb_find_slowdowns(limits, rules->events[TB_ATTACK_SLOW_HANDSHAKE], findings);
    return complete;
}
