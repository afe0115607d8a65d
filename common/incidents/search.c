/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/search.h"

#include "stats/sorter.h"

#include <math.h>

enum {
    MOST_ROUNDS = 100,      /* for one kind */
    MOST_IDLE_ROUNDS = 4,   /* in a row, in which no suspect is an incident */
    LEAST_CONNECTIONS = 5,  /* that suffered */
    LEAST_OF_A_CLIENT = 20, /* the same, if the place is one client */
    LULL_S = 300,           /* a calm of this length ends an incident */
    TRUSTED_MARKS = 20      /* from so many, a place's own usual rate outweighs that of all */
};

/* Logs of likelihood ratios. A day has some e^18 places and periods to be unlucky in. */
#define SURE 22.0
#define SURE_OF_PART 8.0
#define SURE_OF_EDGE 4.0

#define TIMES_ITS_USUAL 3.0
#define TIMES_ITS_PEERS 4.0
#define ALWAYS_SLOW 0.8 /* more than can be above a place's own lower quartile */
#define NOTABLE_PART 0.15

struct search {
    struct tb_census census;
    GArray *cleared; /* struct tb_area */
    GArray *found;
};

static bool counts(const struct tb_census *census, const struct tb_sample *sample)
{
    return tb_is_judged(census->kind, sample) && !sample->taken;
}

/* Returns a row of steps for each place. */
static struct tb_rate *count_steps(const struct tb_census *census, const struct tb_area *places,
                                   size_t count)
{
    const struct tb_steps steps = *census->steps;
    g_autofree uint32_t *of_service = g_new0(uint32_t, census->axes[TB_AXIS_SERVERS].count);
    g_autofree uint32_t *of_client = g_new0(uint32_t, census->axes[TB_AXIS_CLIENTS].count);
    for (size_t i = 0; i < count; i++) {
        uint32_t *members = places[i].axis->end == TB_SERVER_END ? of_service : of_client;
        for (uint32_t rank = places[i].from; rank < places[i].to; rank++)
            members[places[i].axis->party[rank]] |= 1u << i;
    }
    struct tb_rate *rows = g_new0(struct tb_rate, count * steps.count);
    struct tb_sample_walk walk = tb_walk_all(census->axes->kept);
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
        uint32_t in = of_service[sample->service] | of_client[sample->client];
        if (!in || !counts(census, sample))
            continue;
        struct tb_rate rate = tb_sample_rate(census->kind, sample);
        struct tb_rate *column = rows + tb_step_of(&steps, sample);
        for (; in; in &= in - 1)
            tb_rate_add(column + (size_t)__builtin_ctz(in) * steps.count, rate);
    }
    return rows;
}

static double smoothed(struct tb_rate rate)
{
    return (rate.bad + 1) / (rate.chances + 2);
}

static bool stands_out(struct tb_cluster *cluster, struct tb_rate other, double factor,
                       double least_rate)
{
    struct tb_rate rate = cluster->stretch.rate;
    double value = tb_rate_value(rate), usual = tb_rate_value(other);
    cluster->sureness = tb_contrast(rate, other);
    /* By odds, so that a rate that is usually high can still stand out. */
    return cluster->sureness >= SURE && value >= least_rate && value >= 2 * usual &&
           value * (1 - usual) >= factor * usual * (1 - value);
}

static uint32_t lull_steps(const struct tb_census *census)
{
    return MAX(LULL_S / census->steps->seconds, 1);
}

static bool is_worse_than_usual(const struct tb_census *census, const struct tb_rate *row,
                                struct tb_cluster *cluster)
{
    struct tb_rate all = tb_rate_in(row, 0, census->steps->count);
    struct tb_step_range stretch = tb_worst_against_itself(row, census->steps->count);
    struct tb_rate other = tb_rate_less(all, stretch.rate);
    double everywhere = smoothed(tb_rate_less(census->total, stretch.rate));
    cluster->usual = (other.bad + TRUSTED_MARKS) / (other.chances + TRUSTED_MARKS / everywhere);
    cluster->stretch = tb_without_lull(row, stretch, cluster->usual, lull_steps(census));
    return stands_out(cluster, other, TIMES_ITS_USUAL, census->kind->least_rate);
}

/* What cannot be told from the start or the end of the input lasted until there. */
static void extend_to_edges(const struct tb_census *census, const struct tb_rate *row,
                            struct tb_step_range *stretch)
{
    const struct tb_steps *steps = census->steps;
    uint32_t end =
        (census->axes->kept->last_begin_second - steps->first_second) / steps->seconds + 1;
    uint32_t near = (stretch->to - stretch->from) / 4;
    if (stretch->from <= near &&
        tb_contrast(stretch->rate, tb_rate_in(row, 0, stretch->from)) < SURE_OF_EDGE)
        stretch->from = 0;
    if (stretch->to < end && end - stretch->to <= near &&
        tb_contrast(stretch->rate, tb_rate_in(row, stretch->to, end)) < SURE_OF_EDGE)
        stretch->to = end;
    stretch->rate = tb_rate_in(row, stretch->from, stretch->to);
}

static bool is_worse_than_peers(const struct tb_census *census, const struct tb_rate *row,
                                struct tb_cluster *cluster)
{
    enum tb_mark mark = census->kind->mark;
    struct tb_rate peers = tb_rate_less(census->total, tb_rate_in(row, 0, census->steps->count));
    if (peers.chances <= 0 || mark == TB_MARK_CLIENT_LEG || mark == TB_MARK_SERVER_LEG)
        return false;
    cluster->against_peers = true;
    cluster->usual = smoothed(peers);
    cluster->stretch =
        tb_without_lull(row, tb_worst_against(row, census->steps->count, cluster->usual),
                        cluster->usual, lull_steps(census));
    extend_to_edges(census, row, &cluster->stretch);
    if (mark == TB_MARK_SERVER_TIME &&
        tb_rate_value(tb_rate_in(row, 0, census->steps->count)) < ALWAYS_SLOW)
        return false;
    return stands_out(cluster, peers, TIMES_ITS_PEERS, 1.5 * census->kind->least_rate);
}

/* Of two places that explain as much, the one that is easier to name and to look at comes first. */
static int compare_clusters(const void *a, const void *b)
{
    const struct tb_cluster *first = a, *second = b;
    TB_ORDER_BY(second->score, first->score);
    TB_ORDER_BY(first->place.axis->id, second->place.axis->id);
    TB_ORDER_BY(first->place.to - first->place.from, second->place.to - second->place.from);
    TB_ORDER_BY(first->place.from, second->place.from);
    return 0;
}

/* There are many prefixes, so one of them fits a little better than the true place by chance. */
static double handicap(struct tb_area place)
{
    enum tb_scope scope = tb_area_scope(place);
    return scope == TB_SCOPE_SERVER_NETWORK ? 3 : scope == TB_SCOPE_CLIENT ? 2 : 0;
}

static struct tb_step_range peak_of(const struct tb_rate *row, struct tb_step_range stretch)
{
    struct tb_step_range peak =
        tb_worst_against_itself(row + stretch.from, stretch.to - stretch.from);
    peak.from += stretch.from;
    peak.to += stretch.from;
    return tb_contrast(peak.rate, tb_rate_less(stretch.rate, peak.rate)) >= SURE / 2 ? peak
                                                                                     : stretch;
}

/* Returns how many of the suspects stand out. The best comes first. */
static size_t examine(struct search *search, const struct tb_area *suspects, size_t count,
                      struct tb_cluster *clusters)
{
    const struct tb_census *census = &search->census;
    g_autofree struct tb_rate *rows = count_steps(census, suspects, count);
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        const struct tb_rate *row = rows + i * census->steps->count;
        struct tb_cluster cluster = {.place = suspects[i]};
        if (!is_worse_than_usual(census, row, &cluster) &&
            !is_worse_than_peers(census, row, &cluster)) {
            g_array_append_val(search->cleared, suspects[i]);
            continue;
        }
        cluster.score = tb_surprise(cluster.stretch.rate, cluster.usual) - handicap(cluster.place);
        cluster.peak = peak_of(row, cluster.stretch);
        clusters[found++] = cluster;
    }
    qsort(clusters, found, sizeof *clusters, compare_clusters);
    return found;
}

/* Returns the cluster's rate for each party of one end. */
static struct tb_rate *count_parties(const struct tb_census *census,
                                     const struct tb_cluster *cluster, enum tb_end end)
{
    const struct tb_samples_kept *kept = census->axes->kept;
    struct tb_rate *rates = g_new0(struct tb_rate, kept->parties[end].all->len);
    struct tb_sample_walk walk = tb_walk_stretch(kept, census->steps, cluster->stretch);
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (counts(census, sample) && tb_area_has(cluster->place, sample))
            tb_rate_add(&rates[tb_sample_party(sample, end)], tb_sample_rate(census->kind, sample));
    return rates;
}

static bool is_healthy_part(const struct tb_cluster *cluster, struct tb_rate part,
                            struct tb_rate rest)
{
    return tb_rate_value(part) - cluster->usual <=
               NOTABLE_PART * (tb_rate_value(rest) - cluster->usual) &&
           tb_contrast(rest, part) >= SURE_OF_PART;
}

static bool axis_has_healthy_part(const struct tb_cluster *cluster, const struct tb_axis *axis,
                                  const struct tb_rate *by_party)
{
    g_autofree struct tb_rate *before = g_new0(struct tb_rate, axis->count + 1);
    for (size_t i = 0; i < axis->count; i++) {
        before[i + 1] = before[i];
        tb_rate_add(&before[i + 1], by_party[axis->party[i]]);
    }
    struct tb_area stack[TB_KEY_BITS + 2] = {tb_whole_axis(axis)};
    for (size_t depth = 1; depth > 0;) {
        struct tb_area place = stack[--depth];
        struct tb_rate part = tb_rate_less(before[place.to], before[place.from]);
        struct tb_rate rest = tb_rate_less(cluster->stretch.rate, part);
        if (part.chances < NOTABLE_PART * cluster->stretch.rate.chances)
            continue;
        if (is_healthy_part(cluster, part, rest))
            return true;
        depth += tb_area_split(place, &stack[depth]) ? 2 : 0;
    }
    return false;
}

/* Two incidents at one time make the place that has both stand out more than either. */
static bool has_healthy_part(const struct tb_census *census, const struct tb_cluster *cluster)
{
    g_autofree struct tb_rate *services = count_parties(census, cluster, TB_SERVER_END);
    g_autofree struct tb_rate *clients = count_parties(census, cluster, TB_CLIENT_END);
    for (const struct tb_axis *axis = census->axes; axis < census->axes + TB_AXES; axis++)
        if (axis_has_healthy_part(cluster, axis, axis->end == TB_SERVER_END ? services : clients))
            return true;
    return false;
}

static struct tb_cluster choose(const struct tb_census *census, const struct tb_cluster *clusters,
                                size_t count)
{
    const struct tb_cluster *best = clusters, *end = clusters + count;
    while (best < end && best->score >= clusters->score / 5 && has_healthy_part(census, best))
        best++;
    if (best == end || best->score < clusters->score / 5)
        best = clusters;
    /* A much worse one goes first, or it might be lost within the other. */
    double rate = tb_rate_value(best->stretch.rate);
    for (const struct tb_cluster *other = clusters; other < end; other++) {
        struct tb_cluster worse = *other;
        if (tb_rate_value(other->peak.rate) >= 1.5 * tb_rate_value(best->peak.rate))
            worse.stretch = other->peak;
        if (!tb_mark_is_time(census->kind->mark) &&
            tb_rate_value(worse.stretch.rate) >= 2.5 * rate &&
            tb_surprise(worse.stretch.rate, rate) >= SURE && !has_healthy_part(census, &worse))
            return worse;
    }
    return *best;
}

/* A prefix with nearly all of the traffic stands for all of it, unless the rest is seen to be well.
 */
static void widen_to_all(const struct tb_census *census, struct tb_cluster *cluster)
{
    enum tb_scope scope = tb_area_scope(cluster->place);
    if (cluster->against_peers ||
        (scope != TB_SCOPE_SERVER_NETWORK && scope != TB_SCOPE_CLIENT_NETWORK))
        return;
    struct tb_area whole = tb_whole_axis(&census->axes[TB_AXIS_SERVERS]);
    g_autofree struct tb_rate *row = count_steps(census, &whole, 1);
    struct tb_rate own = cluster->stretch.rate;
    struct tb_rate all = tb_rate_in(row, cluster->stretch.from, cluster->stretch.to);
    struct tb_rate rest = tb_rate_less(all, own);
    /* Parties that are hardly ever seen have no usual time of their own to be slower than. */
    uint32_t others = cluster->place.axis->count - (cluster->place.to - cluster->place.from);
    bool can_tell = !tb_mark_is_time(census->kind->mark) || rest.chances > others;
    if (rest.chances >= NOTABLE_PART * all.chances ||
        (can_tell && is_healthy_part(cluster, rest, own)))
        return;
    cluster->place = whole;
    cluster->stretch.rate = all;
}

static int compare_numbers(const void *a, const void *b)
{
    TB_ORDER_BY(*(const uint64_t *)a, *(const uint64_t *)b);
    return 0;
}

static uint64_t count_connections(const struct tb_census *census, const struct tb_cluster *cluster)
{
    g_autoptr(GArray) marked = g_array_new(false, false, sizeof(uint64_t));
    for (size_t i = 0; i < census->marked->len; i++) {
        const struct tb_sample *sample = census->marked->pdata[i];
        uint32_t step = tb_step_of(census->steps, sample);
        uint64_t connection = tb_sample_connection(sample);
        if (!sample->taken && step >= cluster->stretch.from && step < cluster->stretch.to &&
            tb_area_has(cluster->place, sample))
            g_array_append_val(marked, connection);
    }
    g_array_sort(marked, compare_numbers);
    const uint64_t *sorted = (void *)marked->data;
    uint64_t count = 0;
    for (size_t i = 0; i < marked->len; i++)
        count += i == 0 || sorted[i] != sorted[i - 1];
    return count;
}

/* Narrows the cluster to a client that has most of its marks, though few of its chances. */
static bool blame_noisy_client(const struct tb_census *census, struct tb_cluster *cluster)
{
    const struct tb_axis *clients = &census->axes[TB_AXIS_CLIENTS];
    g_autofree struct tb_rate *rates = count_parties(census, cluster, TB_CLIENT_END);
    for (uint32_t rank = 0; rank < clients->count; rank++) {
        struct tb_rate own = rates[clients->party[rank]];
        struct tb_rate rest = tb_rate_less(cluster->stretch.rate, own);
        if (own.bad > rest.bad && tb_contrast(own, rest) >= SURE_OF_PART &&
            tb_surprise(rest, cluster->usual) < SURE) {
            cluster->place = (struct tb_area){clients, rank, rank + 1};
            return true;
        }
    }
    return false;
}

/* The reports of one connection are no independent evidence of loss: it may have a bad link. */
static bool is_incident(const struct tb_census *census, const struct tb_cluster *cluster)
{
    double connections = (double)cluster->connections;
    bool one_client = tb_area_scope(cluster->place) == TB_SCOPE_CLIENT;
    return connections >= (one_client ? LEAST_OF_A_CLIENT : LEAST_CONNECTIONS) &&
           (tb_mark_is_time(census->kind->mark) ||
            cluster->sureness * connections >= 0.9 * SURE * cluster->stretch.rate.bad);
}

static void take(struct search *search, struct tb_cluster cluster)
{
    struct tb_census *census = &search->census;
    widen_to_all(census, &cluster);
    cluster.connections = count_connections(census, &cluster);
    if (!blame_noisy_client(census, &cluster) && is_incident(census, &cluster))
        g_array_append_val(search->found, cluster);
    /* A step more on each side, since a report's time is only its middle. */
    cluster.stretch.from -= cluster.stretch.from > 0;
    cluster.stretch.to++;
    struct tb_sample_walk walk =
        tb_walk_stretch(census->axes->kept, census->steps, cluster.stretch);
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (counts(census, sample) && tb_area_has(cluster.place, sample))
            tb_census_take(census, sample);
    g_array_set_size(search->cleared, 0);
}

GArray *tb_search(const struct tb_kind *kind, const struct tb_axis axes[TB_AXES],
                  const struct tb_steps *steps, bool *any_taken)
{
    struct search search = {.cleared = g_array_new(false, false, sizeof(struct tb_area)),
                            .found = g_array_new(false, false, sizeof(struct tb_cluster))};
    tb_census_init(&search.census, kind, axes, steps);
    *any_taken = false;
    for (int round = 0, idle = 0; round < MOST_ROUNDS && idle < MOST_IDLE_ROUNDS; round++) {
        struct tb_area suspects[TB_MOST_SUSPECTS];
        struct tb_cluster clusters[TB_MOST_SUSPECTS];
        size_t count = tb_census_suspects(&search.census, search.cleared, suspects);
        size_t found = count ? examine(&search, suspects, count, clusters) : 0;
        if (found == 0 && count < TB_MOST_SUSPECTS)
            break;
        idle = found ? 0 : idle + 1;
        *any_taken |= found > 0;
        if (found)
            take(&search, choose(&search.census, clusters, found));
    }
    tb_census_clear(&search.census);
    g_array_unref(search.cleared);
    return search.found;
}
