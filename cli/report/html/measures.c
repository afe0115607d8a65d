/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/measures.h"

#include <glib.h>

static void take_loss(const struct tb_summary *report, const struct tb_summary *so_far,
                      struct sample *sample)
{
    bool never_established = so_far->outcome != TB_OUTCOME_UNKNOWN &&
                             !tb_outcome_in(so_far->outcome, TB_CLASS_ESTABLISHED);
    if (never_established || tb_summary_is_copied(so_far) ||
        !tb_transfer_places_loss(&so_far->transfer))
        return;
    struct tb_path_loss loss =
        tb_loss_in(&report->transfer, &report->from_client, &report->from_server);
    if (loss.basis == TB_LOSS_NO_PAYLOAD)
        return;
    sample->lost[CLIENT_SIDE] = loss.client_side;
    sample->lost[SERVER_SIDE] = loss.server_side;
}

/* Whether a report shows a leg that is longer than its connection's least so far. A few round
 * trips may all be delayed ACKs, and so may those of `requests`, whose ACKs wait for the answers.
 */
static bool shows_leg(const struct tb_timings *leg, const struct tb_timings *so_far,
                      uint64_t requests)
{
    return leg->count >= requests + TB_LEAST_SAMPLES || leg->minimum <= so_far->minimum;
}

bool sample_of(const struct tb_summary *report, const struct tb_summary *so_far,
               struct sample *sample)
{
    const struct tb_transfer *own = &report->transfer, *all = &so_far->transfer;
    const struct tb_timings *response = &own->response;
    bool client_leg = tb_transfer_knows_client_leg(own, so_far->bits) &&
                      shows_leg(&own->client_leg, &all->client_leg, 0);
    bool server_leg = tb_transfer_knows_server_leg(own, so_far->bits) &&
                      shows_leg(&own->server_leg, &all->server_leg, response->count);
    *sample = (struct sample){
        .has_latency = {[CLIENT_LEG] = client_leg,
                        [SERVER_LEG] = server_leg,
                        [SERVER_TIME] =
                            response->count > 0 && tb_transfer_knows_server_leg(all, so_far->bits)},
        .us = {[CLIENT_LEG] = own->client_leg.minimum,
               [SERVER_LEG] = own->server_leg.minimum,
               [SERVER_TIME] = tb_server_time_us(tb_timings_mean(response), 1,
                                                 (server_leg ? own : all)->server_leg.minimum)}};
    take_loss(report, so_far, sample);
    const struct tb_side_loss *sent = &sample->lost[CLIENT_SIDE];
    return sample->has_latency[CLIENT_LEG] || sample->has_latency[SERVER_LEG] ||
           sample->has_latency[SERVER_TIME] || sent->to_server.whole || sent->to_client.whole;
}

static size_t step_of(double us)
{
    uint32_t value = (uint32_t)CLAMP(us, 4, UINT32_MAX);
    unsigned shift = g_bit_storage(value) - 3;
    return 4 * shift + (value >> shift);
}

/* The parts add up to the count. */
static uint64_t part_of(uint64_t count, uint64_t part, uint64_t parts)
{
    return count / parts + count % parts * (part + 1) / parts - count % parts * part / parts;
}

static void add_part(struct tb_share *sum, struct tb_share share, uint64_t part, uint64_t parts)
{
    if (parts > 1)
        share =
            (struct tb_share){part_of(share.part, part, parts), part_of(share.whole, part, parts)};
    tb_share_add(sum, share.part, share.whole);
}

void measures_add(struct measures *measures, const struct sample *sample, uint64_t part,
                  uint64_t parts)
{
    double weight = 1 / (double)parts;
    for (size_t i = 0; i < LATENCIES; i++) {
        if (!sample->has_latency[i])
            continue;
        struct histogram_step *step = &measures->latency[i].steps[step_of(sample->us[i])];
        step->count += weight;
        step->sum_us += weight * sample->us[i];
    }
    for (size_t side = 0; side < LOSS_SIDES; side++) {
        add_part(&measures->lost[side].to_server, sample->lost[side].to_server, part, parts);
        add_part(&measures->lost[side].to_client, sample->lost[side].to_client, part, parts);
    }
}

void measures_merge(struct measures *sum, const struct measures *more)
{
    for (size_t i = 0; i < LATENCIES; i++)
        for (size_t step = 0; step < HISTOGRAM_STEPS; step++) {
            sum->latency[i].steps[step].count += more->latency[i].steps[step].count;
            sum->latency[i].steps[step].sum_us += more->latency[i].steps[step].sum_us;
        }
    for (size_t side = 0; side < LOSS_SIDES; side++)
        tb_side_loss_add(&sum->lost[side], &more->lost[side]);
}

/* The time of the first step by which that count is reached. */
static double time_at(const struct histogram *histogram, double count)
{
    double passed = 0;
    for (const struct histogram_step *step = histogram->steps;
         step < histogram->steps + HISTOGRAM_STEPS; step++) {
        passed += step->count;
        if (step->count > 0 && passed >= count)
            return step->sum_us / step->count;
    }
    return 0;
}

struct percentiles percentiles_of(const struct histogram *histogram)
{
    double samples = 0;
    for (size_t step = 0; step < HISTOGRAM_STEPS; step++)
        samples += histogram->steps[step].count;
    return (struct percentiles){samples, time_at(histogram, 0.5 * samples),
                                time_at(histogram, 0.95 * samples)};
}
