/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/census.h"

#include <math.h>

enum {
    LEVELS = 3
};

#define SUSPECT_SURPRISE 12.0

static void sort_by_step(struct tb_census *census)
{
    GPtrArray *marked = census->marked;
    g_autofree uint32_t *next = g_new0(uint32_t, census->steps->count + 1);
    g_autofree void **unsorted = g_memdup2(marked->pdata, marked->len * sizeof(void *));
    for (size_t i = 0; i < marked->len; i++)
        next[tb_step_of(census->steps, unsorted[i]) + 1]++;
    for (size_t i = 0; i < census->steps->count; i++)
        next[i + 1] += next[i];
    for (size_t i = 0; i < marked->len; i++)
        marked->pdata[next[tb_step_of(census->steps, unsorted[i])]++] = unsorted[i];
}

void tb_census_init(struct tb_census *census, const struct tb_kind *kind,
                    const struct tb_axis axes[TB_AXES], const struct tb_steps *steps)
{
    uint32_t *by_step = g_new0(uint32_t, steps->count);
    uint32_t *by_service = g_new0(uint32_t, axes[TB_AXIS_SERVERS].count);
    uint32_t *by_client = g_new0(uint32_t, axes[TB_AXIS_CLIENTS].count);
    GPtrArray *marked = g_ptr_array_new();
    const struct tb_kind own_kind =
        *kind; /* copies, which the counting cannot be taken to change */
    const struct tb_steps own_steps = *steps;
    uint64_t total = 0;
    struct tb_sample_walk walk = tb_walk_all(axes->kept);
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
        if (!tb_is_judged(&own_kind, sample))
            continue;
        unsigned chances = tb_chances(&own_kind, sample);
        total += chances;
        by_step[tb_step_of(&own_steps, sample)] += chances;
        by_service[sample->service] += chances;
        by_client[sample->client] += chances;
        if (tb_is_bad(&own_kind, sample))
            g_ptr_array_add(marked, sample);
    }
    *census = (struct tb_census){
        kind, axes, steps, {marked->len, (double)total}, by_step, {by_service, by_client}, marked};
    sort_by_step(census);
}

void tb_census_clear(struct tb_census *census)
{
    g_free(census->by_step);
    g_free(census->by_party[TB_SERVER_END]);
    g_free(census->by_party[TB_CLIENT_END]);
    g_ptr_array_unref(census->marked);
}

void tb_census_take(struct tb_census *census, struct tb_sample *sample)
{
    unsigned chances = tb_chances(census->kind, sample);
    sample->taken = true;
    census->total = tb_rate_less(census->total, tb_sample_rate(census->kind, sample));
    census->by_step[tb_step_of(census->steps, sample)] -= chances;
    census->by_party[TB_SERVER_END][sample->service] -= chances;
    census->by_party[TB_CLIENT_END][sample->client] -= chances;
}

/* A marked sample. Its step begins and ends when these shares of all chances have passed. */
struct event {
    uint32_t rank;
    float begin, end;
};

struct scan {
    const struct tb_census *census;
    const GArray *cleared;
    double *before; /* by rank: the chances of the parties before it */
    struct event *spare;
    struct tb_area *suspects;
    double scores[TB_MOST_SUSPECTS];
    size_t count;
};

static double cluster_surprise(const struct event *events, size_t count, double chances,
                               double level, double usual)
{
    float cost = (float)(level * chances), lowest = INFINITY, best = 0;
    size_t start = 0, first = 0, last = 0;
    for (size_t i = 0; i < count; i++) {
        float before = (float)i - cost * events[i].begin;
        start = before < lowest ? i : start;
        lowest = before < lowest ? before : lowest;
        float sum = (float)(i + 1) - cost * events[i].end - lowest;
        if (sum > best) {
            best = sum;
            first = start;
            last = i;
        }
    }
    double bad = (double)(last + 1 - first);
    double within = chances * (double)(events[last].end - events[first].begin);
    return bad < TB_LEAST_FAILURES ? 0
                                   : tb_surprise((struct tb_rate){bad, fmax(within, bad)}, usual);
}

static double place_surprise(const struct scan *scan, struct tb_area place,
                             const struct event *events, size_t count)
{
    const struct tb_census *census = scan->census;
    struct tb_rate own = {(double)count, scan->before[place.to] - scan->before[place.from]};
    struct tb_rate peers = tb_rate_less(census->total, own);
    double usual = own.bad / (own.chances + 1), best = 0;
    /* A share of slow times is part of every place's nature, so only a high one is compared. */
    if (peers.chances > 0 && (!tb_mark_is_time(census->kind->mark) || usual > 0.5))
        usual = fmin(usual, (peers.bad + 1) / (peers.chances + 2));
    double level = fmin(fmax(1.1 * usual, 0.6 * census->kind->least_rate), (1 + usual) / 2);
    for (int i = 0; i < LEVELS && level < 1; i++) {
        best = fmax(best, cluster_surprise(events, count, own.chances, level, usual));
        level *= 4;
    }
    return best;
}

static bool is_cleared(const struct scan *scan, struct tb_area place)
{
    for (size_t i = 0; i < scan->cleared->len; i++) {
        const struct tb_area *other = &g_array_index(scan->cleared, struct tb_area, i);
        if (other->axis == place.axis && other->from == place.from && other->to == place.to)
            return true;
    }
    return false;
}

static void offer(struct scan *scan, struct tb_area place, double score)
{
    size_t at = scan->count;
    if (score < SUSPECT_SURPRISE || (at == TB_MOST_SUSPECTS && score <= scan->scores[at - 1]) ||
        tb_area_scope(place) == TB_SCOPES || is_cleared(scan, place))
        return;
    if (at == TB_MOST_SUSPECTS)
        at--;
    else
        scan->count++;
    for (; at > 0 && scan->scores[at - 1] < score; at--) {
        scan->scores[at] = scan->scores[at - 1];
        scan->suspects[at] = scan->suspects[at - 1];
    }
    scan->scores[at] = score;
    scan->suspects[at] = place;
}

/* Puts the events of the ranks below `rank` first, keeps both parts in order, and counts those. */
static size_t partition(struct event *events, size_t count, uint32_t rank, struct event *spare)
{
    size_t low = 0, high = 0;
    for (size_t i = 0; i < count; i++) {
        struct event event = events[i];
        events[low] = spare[high] = event;
        low += event.rank < rank;
        high += event.rank >= rank;
    }
    memcpy(events + low, spare, high * sizeof *spare);
    return low;
}

static void scan_places(struct scan *scan, const struct tb_axis *axis, struct event *events,
                        size_t count)
{
    struct part {
        struct tb_area place;
        struct event *events;
        size_t count;
    } stack[TB_KEY_BITS + 2] = {{tb_whole_axis(axis), events, count}};
    for (size_t depth = 1; depth > 0;) {
        struct part part = stack[--depth];
        struct tb_area halves[2];
        if (part.count < TB_LEAST_FAILURES)
            continue;
        bool splits = tb_area_split(part.place, halves);
        if (axis->id <= TB_AXIS_CLIENTS || !splits)
            offer(scan, part.place, place_surprise(scan, part.place, part.events, part.count));
        if (!splits)
            continue;
        size_t low = partition(part.events, part.count, halves[1].from, scan->spare);
        stack[depth++] = (struct part){halves[0], part.events, low};
        stack[depth++] = (struct part){halves[1], part.events + low, part.count - low};
    }
}

size_t tb_census_suspects(const struct tb_census *census, const GArray *cleared,
                          struct tb_area suspects[TB_MOST_SUSPECTS])
{
    if (census->total.bad < TB_LEAST_FAILURES)
        return 0;
    g_autofree struct event *events = g_new(struct event, 2 * (size_t)census->marked->len);
    g_autofree double *passed = g_new0(double, census->steps->count + 1);
    for (size_t i = 0; i < census->steps->count; i++)
        passed[i + 1] = passed[i] + census->by_step[i] / census->total.chances;
    struct scan scan = {census, cleared, .spare = events + census->marked->len,
                        .suspects = suspects};
    for (const struct tb_axis *axis = census->axes; axis < census->axes + TB_AXES; axis++) {
        struct tb_area halves[2];
        if (axis->id != TB_AXIS_SERVERS && !tb_area_split(tb_whole_axis(axis), halves))
            continue;
        g_autofree double *before = scan.before = g_new0(double, axis->count + 1);
        for (size_t i = 0; i < axis->count; i++)
            before[i + 1] = before[i] + census->by_party[axis->end][axis->party[i]];
        size_t count = 0;
        for (size_t i = 0; i < census->marked->len; i++) {
            const struct tb_sample *sample = census->marked->pdata[i];
            uint32_t step = tb_step_of(census->steps, sample);
            events[count] = (struct event){axis->rank[tb_sample_party(sample, axis->end)],
                                           (float)passed[step], (float)passed[step + 1]};
            count += !sample->taken;
        }
        scan_places(&scan, axis, events, count);
    }
    return scan.count;
}
