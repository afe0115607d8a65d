/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/rules.h"

#include "attacks/screen.h"
#include "attacks/slowdown.h"
#include "attacks/spread.h"
#include "attacks/window.h"
#include "elements/bits.h"

static double weigh_for_flood(const struct tb_event *attempt)
{
    return attempt->hits * (attempt->one_in > 0 ? attempt->one_in + 1.0 : 1);
}

static double weigh_for_scan(const struct tb_event *attempt)
{
    return attempt->failed && !attempt->skips_scans && !attempt->cut_off;
}

void tb_rules_init(struct tb_rules *rules, const struct tb_thresholds *thresholds,
                   struct tb_sorter *findings, struct tb_scratch *scratch, bool in_order)
{
    *rules =
        (struct tb_rules){.thresholds = thresholds,
                          .findings = findings,
                          .scratch = scratch,
                          .slowdowns = tb_slowdowns_new(thresholds, findings, scratch, in_order)};
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        rules->events[attack] = tb_sorter_new(sizeof(struct tb_event), tb_event_compare, scratch);
    /* Every rule that counts attempts needs a row here. */
    struct tb_screen_rule screened[] = {
        [TB_SPREAD_ROWS] = {thresholds->window_us / 1000, thresholds->flood_handshakes,
                            weigh_for_flood, TB_LEVEL_SERVICE, TB_ON_SUBJECT},
        {thresholds->scan_window_us / 1000, thresholds->scan_targets, weigh_for_scan, TB_LEVEL_HOST,
         TB_ON_PEER},
    };
    tb_spread_screen_rows(thresholds, screened);
    rules->screen = tb_screen_new(screened, G_N_ELEMENTS(screened),
                                  rules->events[TB_ATTACK_SYN_FLOOD], scratch->memory, in_order);
}

void tb_rules_clear(struct tb_rules *rules)
{
    g_clear_pointer(&rules->screen, tb_screen_free);
    g_clear_pointer(&rules->slowdowns, tb_slowdowns_free);
    tb_background_clear(&rules->background);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        g_clear_pointer(&rules->events[attack], tb_sorter_free);
}

static void count_attempt(struct tb_rules *rules, const struct tb_event *attempt)
{
    rules->failed |= !tb_screen_add(rules->screen, attempt);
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
    if (connection->attempt || client->packets == 0)
        return false;
    /* A router's flags of 0 may mean anything. The lone RST that came back makes them a null probe.
     */
    if (connection->plain && !client->has_flags)
        return client->packets == 1 && connection->from_server.flags == (TB_TCP_RST | TB_TCP_ACK);
    return (connection->has_bits || connection->plain) && client->has_flags &&
           !(client->flags & (TB_TCP_ACK | TB_TCP_RST));
}

/* A connection without a SYN counts only for and against floods of lone segments. */
static void add_picked_up(struct tb_rules *rules, const struct tb_summary *connection,
                          struct tb_sighting sighting)
{
    if (sighting.sight == TB_SIGHT_UNCLEAR)
        return;
    struct tb_event event = event_of(connection, connection->start_ms, connection->start_ms);
    event.hits = event.total = 0;
    event.sight = (uint8_t)sighting.sight;
    event.one_in = connection->one_in;
    event.answered = sighting.drew_reset;
    event.skips_scans = true;
    event.path = tb_path_hash(connection);
    if (tb_sight_is_lone(sighting.sight) && sighting.from_server) {
        event.subject = connection->client;
        event.peer = tb_endpoint_host(&connection->service);
    }
    count_attempt(rules, &event);
}

static bool sent_syn_again(const struct tb_summary *connection)
{
    const struct tb_side_facts *client = &connection->from_client;
    if (connection->has_syn_count)
        return connection->client_syns > 1 && !tb_summary_is_copied(connection);
    return client->packets > (client->flags & TB_TCP_RST ? 2 : 1);
}

/* The flood rules see each attempt first, and pass what is no part of a flood on to the scans. */
static void add_attempt(struct tb_rules *rules, const struct tb_summary *connection)
{
    bool probe = is_probe(connection);
    struct tb_sighting sighting = probe ? (struct tb_sighting){0} : tb_summary_sighting(connection);
    tb_background_add_opening(&rules->background, connection, sighting.sight);
    if (!connection->attempt && !probe) {
        add_picked_up(rules, connection, sighting);
        return;
    }
    struct tb_event event = event_of(connection, connection->start_ms, connection->start_ms);
    event.sight = (uint8_t)sighting.sight;
    event.hits = tb_summary_left_incomplete(connection);
    event.total = !probe;
    event.one_in = connection->one_in;
    event.answered = connection->plain ? connection->from_server.flags & TB_TCP_SYN
                                       : connection->bits & TB_TRACK_SYNACK;
    /* A client's RST replies to something, which a refusal would not have drawn. */
    event.answered |=
        !tb_summary_shows_answers(connection) && (connection->from_client.flags & TB_TCP_RST);
    event.answer_unknown = !tb_summary_shows_answers(connection) && !event.answered;
    event.turned_away = !probe && (connection->drop || tb_turned_away(connection->outcome));
    event.policed = tb_drop_is_selective(connection->drop);
    event.failed = event.hits || probe || event.turned_away;
    event.retried = event.failed && sent_syn_again(connection);
    event.cut_off = connection->transfer.dialogue & TB_DIALOGUE_CUT_OFF;
    count_attempt(rules, &event);
}

/* With packet sampling, a lone SYN is ordinary. But a connection that completes or is refused has
 * at least one later packet with ACK, which is sampled as often as its SYN. So lone SYNs less lone
 * later packets is a lower bound on the handshakes that were left incomplete. */
static void add_sampled_packets(struct tb_rules *rules, const struct tb_summary *connection)
{
    uint16_t client = connection->from_client.flags, server = connection->from_server.flags;
    bool only_synack = (server & (TB_TCP_SYN | TB_TCP_PSH | TB_TCP_FIN)) == TB_TCP_SYN;
    bool later = (client & TB_TCP_ACK) || ((server & TB_TCP_ACK) && !only_synack);
    bool probe = is_probe(connection);
    if (!connection->attempt && !later && !probe)
        return;
    struct tb_event event = event_of(connection, connection->start_ms, connection->start_ms);
    event.hits = connection->attempt && !later;
    event.total = connection->attempt;
    event.cancels = !connection->attempt && later;
    event.one_in = connection->one_in;
    event.answer_unknown = event.packets_sampled = true;
    event.failed = event.hits || probe;
    event.skips_scans = event.cancels && (client | server) == (TB_TCP_RST | TB_TCP_ACK);
    count_attempt(rules, &event);
    if (!event.cancels)
        return;
    /* Without a SYN the roles are a guess, so it speaks for both ends. */
    event.subject = connection->client;
    event.peer = tb_endpoint_host(&connection->service);
    count_attempt(rules, &event);
}

/* Only the first and last time are known, so they are spread evenly in between. */
static void add_shed(struct tb_rules *rules, const struct tb_summary *attempts)
{
    enum {
        MOST_STEPS = 256
    };
    uint64_t steps = MIN(attempts->shed, MOST_STEPS), done = 0;
    int64_t length_ms = attempts->end_ms - attempts->start_ms;
    for (uint64_t step = 0; step < steps; step++) {
        int64_t time_ms =
            attempts->start_ms + length_ms * (int64_t)step / (int64_t)MAX(steps - 1, 1);
        struct tb_event event = event_of(attempts, time_ms, time_ms);
        event.hits = event.total = (uint32_t)(attempts->shed * (step + 1) / steps - done);
        event.one_in = attempts->one_in;
        event.shed = event.skips_scans = true;
        done += event.hits;
        count_attempt(rules, &event);
    }
}

/* If the answers are not in the records, a few clients that keep trying a closed port look like a
 * flood. It then takes many sources, or far more SYNs. */
static bool confirm_flood(void *context, struct tb_finding *finding)
{
    (void)context;
    enum {
        MANY_SOURCES = 10,
        FAR_MORE = 10
    };
    return tb_finding_knows_answers(finding) || finding->shed > 0 ||
           finding->peers >= MANY_SOURCES ||
           finding->count.measured >= FAR_MORE * finding->count.threshold;
}

/* Agents that write a line now and then and get no reply, such as Graphite's, look the same. But
 * each holds one connection, and an attacker needs many. */
static bool confirm_slowloris(void *context, struct tb_finding *finding)
{
    (void)context;
    return finding->peers == 1 ||
           finding->count.measured > TB_SLOWLORIS_PER_SOURCE * (double)finding->peers;
}

static void add_to_scans(void *scans, const struct tb_event *attempt)
{
    struct tb_event event = *attempt;
    if (attempt->skips_scans)
        return;
    event.subject = attempt->peer;
    event.peer = attempt->subject;
    event.hits = attempt->failed;
    event.total = 1;
    event.proves_nothing = attempt->cut_off;
    event.one_in = attempt->packets_sampled ? attempt->one_in : 0;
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
        !tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED))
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

void tb_rules_add_opening(struct tb_rules *rules, const struct tb_summary *connection)
{
    if (connection->shed) {
        add_shed(rules, connection);
        return;
    }
    (connection->packets_sampled ? add_sampled_packets : add_attempt)(rules, connection);
    if (!connection->has_synack_time)
        return;
    struct tb_timed_handshake handshake = {.service = connection->service,
                                           .client = connection->client,
                                           .time_ms = connection->start_ms,
                                           .sequence = connection->sequence,
                                           .synack_us = connection->synack_us,
                                           .has_times = connection->has_times};
    rules->failed |= !tb_slowdowns_add(rules->slowdowns, &handshake);
}

void tb_rules_add_connection(struct tb_rules *rules, const struct tb_summary *connection)
{
    int64_t start_ms = connection->start_ms, end_ms = connection->end_ms;
    if (connection->shed)
        return;
    tb_background_add_end(&rules->background, connection);
    add_slow_clients(rules, connection);
    if (connection->syn_with_fin ||
        ((connection->from_client.flags | connection->from_server.flags) & TB_TCP_UNASSIGNED)) {
        struct tb_event event = event_of(connection, start_ms, end_ms);
        tb_sorter_add(rules->events[TB_ATTACK_ILLEGAL_FLAGS], &event);
    }
    /* Copies count towards the 50 segments of ROD. */
    if (tb_sent_after_close(connection->bits, connection->transfer.from_client.data_segments,
                            connection->transfer.from_server.data_segments) &&
        !tb_summary_is_copied(connection)) {
        struct tb_event event = event_of(connection, end_ms, end_ms);
        tb_sorter_add(rules->events[TB_ATTACK_DATA_AFTER_CLOSE], &event);
    }
}

bool tb_rules_apply(struct tb_rules *rules)
{
    const struct tb_thresholds *limits = rules->thresholds;
    int64_t window_ms = limits->window_us / 1000;
    /* clang-format off */
#define RULE(name, how, window, ...) \
    {.attack = TB_ATTACK_##name, .measure = TB_MEASURE_##how, .window_ms = (window), .least = __VA_ARGS__}
    const struct tb_window_rule windowed[] = {
        RULE(SYN_FLOOD, WINDOW, window_ms, limits->flood_handshakes, limits->flood_share,
             add_to_scans, rules->events[TB_ATTACK_PORT_SCAN], confirm_flood, .narrow_times = true),
        RULE(PORT_SCAN, PEERS, limits->scan_window_us / 1000, limits->scan_targets, limits->scan_share),
        RULE(SLOWLORIS, TOGETHER, window_ms, limits->slowloris_connections, limits->slowloris_share,
             .confirm = confirm_slowloris),
        RULE(SLOW_READ, TOGETHER, window_ms, limits->slow_read_connections),
        RULE(OUT_OF_ORDER, ONE_PEER, window_ms, limits->out_of_order_segments, limits->out_of_order_share),
        RULE(ILLEGAL_FLAGS, WINDOW, window_ms, limits->illegal_connections),
        RULE(DATA_AFTER_CLOSE, WINDOW, window_ms, limits->after_close_connections),
    };
    /* clang-format on */
    rules->failed |= !tb_slowdowns_finish(rules->slowdowns);
    g_clear_pointer(&rules->slowdowns, tb_slowdowns_free);
    tb_screen_finish(rules->screen);
    struct tb_spread_input spread = {limits, &rules->background, rules->screen, rules->scratch,
                                     rules->findings};
    rules->events[TB_ATTACK_SYN_FLOOD] =
        tb_spread_search(&spread, rules->events[TB_ATTACK_SYN_FLOOD]);
    g_clear_pointer(&rules->screen, tb_screen_free);
    bool complete = true;
    for (size_t i = 0; i < G_N_ELEMENTS(windowed); i++) {
        complete &=
            tb_window_search(&windowed[i], rules->events[windowed[i].attack], rules->findings);
        g_clear_pointer(&rules->events[windowed[i].attack], tb_sorter_free);
    }
    return complete;
}
