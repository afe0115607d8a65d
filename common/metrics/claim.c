/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/claim.h"

#include <math.h>

#define HALF_LIFE_US 3600e6
#define LEAST_WEIGHT 10

struct tb_claim tb_claim_with(const struct tb_claim *claim, const struct tb_figures *figures)
{
    const struct tb_histogram *timings = figures->timings;
    uint64_t established = figures->events[TB_EVENT_ESTABLISHED];
    uint64_t uses =
        established + timings[TB_TIMING_CLIENT_LEG].count + timings[TB_TIMING_RESPONSE].count;
    return (struct tb_claim){
        .attempts = claim->attempts + (double)figures->events[TB_EVENT_ATTEMPT],
        .uses = claim->uses + (double)uses,
        .carried_data = claim->carried_data || figures->segments[0][TB_KIND_DATA] ||
                        figures->segments[1][TB_KIND_DATA],
        .answered = claim->answered || uses || timings[TB_TIMING_SERVER_LEG].count,
        .completed = claim->completed || established};
}

enum tb_label_priority tb_claim_priority(const struct tb_claim *claim)
{
    if (claim->carried_data && claim->answered)
        return TB_PRIORITY_IN_USE;
    return claim->completed ? TB_PRIORITY_LISTENING : TB_PRIORITY_TRIED;
}

static double weight(const struct tb_claim *claim)
{
    return tb_claim_priority(claim) == TB_PRIORITY_TRIED ? claim->attempts : claim->uses;
}

void tb_claim_fade(struct tb_claim *claim, int64_t elapsed_us)
{
    double left = exp2(-(double)elapsed_us / HALF_LIFE_US);
    claim->attempts *= left;
    claim->uses *= left;
}

int tb_claim_compare(const struct tb_claim *a, const struct tb_claim *b)
{
    int order = (int)tb_claim_priority(a) - (int)tb_claim_priority(b);
    return order ? order : (weight(a) > weight(b)) - (weight(a) < weight(b));
}

bool tb_claim_earns_label(const struct tb_claim *claim)
{
    return tb_claim_priority(claim) > TB_PRIORITY_TRIED || weight(claim) >= LEAST_WEIGHT;
}

/* The margin keeps two services that are about as busy from taking turns. */
bool tb_claim_displaces(const struct tb_claim *claim, const struct tb_claim *holder)
{
    if (tb_claim_priority(claim) != tb_claim_priority(holder))
        return tb_claim_priority(claim) > tb_claim_priority(holder);
    return weight(claim) >= 2 * weight(holder) + LEAST_WEIGHT;
}
