/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/health.h"

#include "elements/bits.h"
#include "stats/count.h"
#include "stats/sorter.h"

#include <math.h>

enum {
    KEPT_SIZES = 16
};

#define QUICK_HANDSHAKE_US 900000 /* it has not waited for a retransmission */

/* The largest sizes that came with one problem, the largest first, and how often. */
struct tb_size_votes {
    struct size_vote {
        uint32_t size, count;
    } votes[KEPT_SIZES];
};

void tb_health_builder_clear(struct tb_health_builder *builder)
{
    tb_series_clear(&builder->slowest_answer);
    tb_series_clear(&builder->handshake);
    tb_series_clear(&builder->client_leg);
    tb_series_clear(&builder->server_leg);
    tb_series_clear(&builder->mean_response);
    g_clear_pointer(&builder->sizes, g_free);
}

static void add_attempt(struct tb_health *health, const struct tb_summary *connection)
{
    enum tb_outcome outcome = connection->outcome;
    /* Tracking bits leave the outcome unknown only if they cannot tell which side reset it. So do
     * flags of both directions in one field. */
    bool reset = tb_outcome_in(outcome, TB_CLASS_RESET) ||
                 (connection->has_bits && outcome == TB_OUTCOME_UNKNOWN) ||
                 (connection->went_on && (connection->from_client.flags & TB_TCP_RST));
    bool completed = reset || connection->went_on || tb_outcome_in(outcome, TB_CLASS_ESTABLISHED);
    bool known = outcome != TB_OUTCOME_UNKNOWN || completed;
    health->dropped += connection->drop != TB_NOT_DROPPED;
    health->drop_reasons |= connection->drop ? 1u << connection->drop : 0;
    health->attempts++;
    health->cut_off += (connection->transfer.dialogue & TB_DIALOGUE_CUT_OFF) != 0;
    health->tidy_resets += reset && (connection->transfer.dialogue & TB_DIALOGUE_TIDY_RESET);
    health->scaled_attempts += MAX(connection->one_in, 1);
    if (known || tb_summary_left_incomplete(connection))
        tb_share_add(&health->completed, completed, 1);
    if (known && tb_summary_shows_answers(connection)) {
        tb_share_add(&health->refused, outcome == TB_OUTCOME_REFUSED, 1);
        tb_share_add(&health->reset, reset, 1);
    }
    if (!connection->has_syn_count || tb_summary_is_copied(connection))
        return;
    tb_share_add(&health->retried, connection->client_syns > 1 || connection->server_syns > 1, 1);
    health->harmless_retries += connection->client_syns == 1 && connection->server_syns == 2 &&
                                connection->has_handshake_time &&
                                connection->handshake_us < QUICK_HANDSHAKE_US;
}

static void add_round_trips(struct tb_leg *leg, struct tb_series *least,
                            const struct tb_timings *round_trips, bool round)
{
    tb_series_add(least, round_trips->minimum, round);
    tb_timings_merge(&leg->round_trips, round_trips);
    leg->spread_us += round_trips->maximum - MIN(round_trips->minimum, round_trips->maximum);
}

static void count_if_slow(struct tb_slow_connections *slow, double slowest_us, double limit_us)
{
    if (slowest_us < limit_us)
        return;
    slow->count++;
    slow->sum_us += slowest_us;
}

/* A record has only the mean and the longest of its answers. If the others are slow on average too,
 * all of them are taken for slow. */
static void add_slow_answers(struct tb_health *health, const struct tb_timings *own,
                             double slowest_us, const struct tb_thresholds *thresholds)
{
    double limit_us = (double)thresholds->trouble_server_time_us;
    bool all = own->count > 1 && own->sum - slowest_us >= limit_us * (double)(own->count - 1);
    health->slow_answers = tb_sum(health->slow_answers, all ? own->count : slowest_us >= limit_us);
    count_if_slow(&health->clearly_slow, slowest_us, TB_CLEARLY_SLOW * limit_us);
    count_if_slow(&health->very_slow, slowest_us, TB_VERY_SLOW * limit_us);
}

static void add_responses(struct tb_health_builder *builder, const struct tb_summary *connection,
                          const struct tb_health_rules *rules)
{
    struct tb_health *health = &builder->health;
    const struct tb_transfer *transfer = &connection->transfer;
    const struct tb_timings *response = &transfer->response;
    if (response->count == 0)
        return;
    tb_timings_merge(&health->responses, response);
    tb_series_add(&builder->mean_response,
                  (uint32_t)MIN(tb_timings_mean(response) + 0.5, UINT32_MAX), rules->round_times);
    struct tb_timings own = tb_transfer_server_time(transfer, connection->bits);
    if (own.count == 0) {
        tb_timings_merge(&health->unsplit, response);
        return;
    }
    health->network_us += response->sum - own.sum;
    tb_timings_merge(&health->server_time, &own);
    double slowest_us = tb_server_time_us(response->maximum, 1, transfer->server_leg.minimum);
    tb_series_add(&builder->slowest_answer, (uint32_t)slowest_us, rules->round_times);
    add_slow_answers(health, &own, slowest_us, rules->thresholds);
}

static void vote_for_size(struct tb_size_votes *sizes, uint32_t size)
{
    struct size_vote *vote = sizes->votes, *end = vote + KEPT_SIZES;
    while (vote < end && vote->size > size)
        vote++;
    if (vote == end)
        return;
    if (vote->size != size) {
        memmove(vote + 1, vote, (size_t)(end - vote - 1) * sizeof *vote);
        *vote = (struct size_vote){size, 0};
    }
    vote->count++;
}

static uint32_t most_common_size(const struct tb_size_votes *sizes)
{
    const struct size_vote *best = sizes->votes;
    for (const struct size_vote *vote = best; vote < sizes->votes + KEPT_SIZES; vote++)
        if (vote->count > best->count)
            best = vote;
    return best->size;
}

static void add_problems(struct tb_health_builder *builder, const struct tb_summary *connection)
{
    struct tb_health *health = &builder->health;
    const struct tb_problem_facts *facts = &connection->transfer.problems;
    enum tb_connection_problem first = tb_first_problem(facts->bits);
    for (enum tb_connection_problem problem = first; problem < TB_PROBLEMS; problem++)
        if ((facts->bits & TB_PROBLEM_BIT(problem)) &&
            health->problems[problem].connections < UINT32_MAX)
            health->problems[problem].connections++;
    if (first == TB_PROBLEMS || health->problems[first].described == UINT32_MAX)
        return;
    struct tb_problem_tally *tally = &health->problems[first];
    tally->least_silence_ms =
        tally->described++ ? MIN(tally->least_silence_ms, facts->silence_ms) : facts->silence_ms;
    tally->on_server_side += facts->side == TB_ON_SERVER_SIDE;
    tally->reset += connection->attempt && tb_outcome_in(connection->outcome, TB_CLASS_RESET) &&
                    !(connection->transfer.dialogue & TB_DIALOGUE_TIDY_RESET);
    tally->time_ms += facts->time_ms;
    if (!builder->sizes)
        builder->sizes = g_new0(struct tb_size_votes, TB_PROBLEMS);
    vote_for_size(&builder->sizes[first], facts->size);
    if (facts->mtu && (!tally->mtu || facts->mtu < tally->mtu))
        tally->mtu = facts->mtu;
}

static void add_loss(struct tb_health_builder *builder, const struct tb_summary *connection)
{
    struct tb_health *health = &builder->health;
    const struct tb_segment_fates *client = &connection->transfer.from_client;
    const struct tb_segment_fates *server = &connection->transfer.from_server;
    struct tb_path_loss loss =
        tb_loss_in(&connection->transfer, &connection->from_client, &connection->from_server);
    if (loss.basis == TB_LOSS_NO_PAYLOAD) {
        tb_side_loss_add(&builder->without_payload, &loss.client_side);
    } else {
        tb_side_loss_add(&health->client_leg.lost, &loss.client_side);
        tb_side_loss_add(&health->server_leg.lost, &loss.server_side);
    }
    if (loss.basis == TB_LOSS_OF_DATA_SEGMENTS)
        health->client_leg.lost_of_data = health->server_leg.lost_of_data = true;
    health->disordered += connection->transfer.disorder.segments;

    uint64_t unseen = tb_sum(client->unseen_octets, server->unseen_octets);
    uint64_t seen = tb_sum(connection->from_client.octets, connection->from_server.octets);
    tb_share_add(&health->unseen_octets, unseen, tb_sum(seen, unseen));
}

static void add_transfer(struct tb_health_builder *builder, const struct tb_summary *connection,
                         const struct tb_health_rules *rules)
{
    struct tb_health *health = &builder->health;
    const struct tb_transfer *transfer = &connection->transfer;
    if (tb_transfer_knows_client_leg(transfer, connection->bits))
        add_round_trips(&health->client_leg, &builder->client_leg, &transfer->client_leg,
                        rules->round_times);
    if (tb_transfer_knows_server_leg(transfer, connection->bits))
        add_round_trips(&health->server_leg, &builder->server_leg, &transfer->server_leg,
                        rules->round_times);
    add_responses(builder, connection, rules);
    if (transfer->problems.bits)
        add_problems(builder, connection);
    if (tb_summary_is_copied(connection))
        return;
    if (connection->has_out_of_order)
        tb_share_add(&health->out_of_order,
                     tb_sum(transfer->from_client.out_of_order, transfer->from_server.out_of_order),
                     tb_summary_packets(connection));
    if (tb_transfer_places_loss(transfer) &&
        tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED))
        add_loss(builder, connection);
}

static void add_shed(struct tb_health *health, const struct tb_summary *attempts)
{
    health->connections += attempts->shed;
    health->attempts += attempts->shed;
    health->shed += attempts->shed;
    health->scaled_attempts += fmax(attempts->one_in, 1) * attempts->shed;
    health->shows_syns = true;
    tb_share_add(&health->completed, 0, attempts->shed);
}

__attribute__((flatten)) void tb_health_add(struct tb_health_builder *builder,
                                            const struct tb_summary *connection,
                                            const struct tb_health_rules *rules)
{
    struct tb_health *health = &builder->health;
    if (health->connections == 0)
        health->service = connection->service;
    else if (tb_endpoint_compare(&health->service, &connection->service) != 0)
        health->service = (struct tb_endpoint){0};
    if (connection->shed) {
        add_shed(health, connection);
        return;
    }
    health->connections++;
    health->shows_syns |=
        !connection->plain || connection->from_client.flags || connection->attempt;
    health->outcomes[connection->outcome] += health->outcomes[connection->outcome] < UINT32_MAX;
    if (connection->attempt)
        add_attempt(health, connection);
    if (connection->has_handshake_time)
        tb_series_add(&builder->handshake, connection->handshake_us, rules->round_times);
    add_transfer(builder, connection, rules);
    health->has_ecn |= connection->has_ecn;
    health->ecn_requested += connection->ecn_requested != TB_ECN_NONE;
    health->ecn_negotiated += connection->ecn_negotiated != TB_ECN_NONE;
    health->ecn_accurate += connection->ecn_negotiated == TB_ECN_ACCURATE;
    health->ce_packets = tb_sum(health->ce_packets, connection->transfer.ce_packets);
}

void tb_health_prefetch(const struct tb_health_builder *builder)
{
    tb_series_prefetch(&builder->handshake);
    tb_series_prefetch(&builder->client_leg);
    tb_series_prefetch(&builder->server_leg);
    tb_series_prefetch(&builder->mean_response);
    tb_series_prefetch(&builder->slowest_answer);
}

bool tb_health_keeps_times(const struct tb_summary *connection)
{
    const struct tb_transfer *transfer = &connection->transfer;
    return connection->has_handshake_time || transfer->response.count > 0 ||
           tb_timings_known(&transfer->client_leg) || tb_timings_known(&transfer->server_leg);
}

static void take_distribution(struct tb_distribution *distribution, struct tb_series *times,
                              bool round)
{
    static const unsigned percents[TB_PERCENTILES] = {0, 10, 25, 50, 75, 90, 95, 99, 100};
    distribution->approximate = tb_series_is_rounded(times, round);
    distribution->count =
        tb_series_finish(times, round, percents, TB_PERCENTILES, distribution->us);
}

void tb_health_finish(struct tb_health_builder *builder, const struct tb_health_rules *rules)
{
    struct tb_health *health = &builder->health;
    /* Packets without payload must not dilute a share of data segments. */
    if (!health->client_leg.lost_of_data) {
        tb_side_loss_add(&health->client_leg.lost, &builder->without_payload);
        tb_side_loss_add(&health->server_leg.lost, &builder->without_payload);
    }
    take_distribution(&health->handshake, &builder->handshake, rules->round_times);
    take_distribution(&health->client_leg.least, &builder->client_leg, rules->round_times);
    take_distribution(&health->server_leg.least, &builder->server_leg, rules->round_times);
    take_distribution(&health->mean_response, &builder->mean_response, rules->round_times);
    take_distribution(&health->slowest_answer, &builder->slowest_answer, rules->round_times);
    for (size_t problem = 0; builder->sizes && problem < TB_PROBLEMS; problem++)
        health->problems[problem].size = most_common_size(&builder->sizes[problem]);
    tb_health_builder_clear(builder);
}

bool tb_health_is_approximate(const struct tb_health *health)
{
    return health->handshake.approximate || health->client_leg.least.approximate ||
           health->server_leg.least.approximate || health->mean_response.approximate;
}

int tb_health_compare(const void *a, const void *b)
{
    const struct tb_health *first = a, *second = b;
    TB_ORDER_BY(second->connections, first->connections);
    TB_ORDER_BY(second->completed.part, first->completed.part);
    return memcmp(&first->key, &second->key, sizeof first->key);
}
