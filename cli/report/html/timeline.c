/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/timeline.h"

#include "stats/sorter.h"

#define SECOND INT64_C(1000)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define YEAR (365 * DAY)

enum {
    SHORTEST_STEP_MS = 10,
    MOST_BINS = 4096,
    LEAST_BARS = 10
};

struct bin {
    int64_t number; /* its key: the time, in bins */
    int64_t first_ms;
    int64_t last_ms;
    double connections[TIMELINE_ROWS];
};

int64_t longer_step(int64_t step_ms)
{
    static const int64_t steps[] = {50,          100,         500,      SECOND,     5 * SECOND,
                                    10 * SECOND, 30 * SECOND, MINUTE,   5 * MINUTE, 10 * MINUTE,
                                    30 * MINUTE, HOUR,        3 * HOUR, 6 * HOUR,   DAY};
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++)
        if (steps[i] > step_ms)
            return steps[i];
    return 2 * step_ms;
}

static GHashTable *new_bins(void)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
}

void timeline_init(struct timeline *timeline)
{
    *timeline = (struct timeline){.bins = new_bins(), .bin_ms = SHORTEST_STEP_MS};
}

void timeline_clear(struct timeline *timeline)
{
    g_hash_table_unref(timeline->bins);
}

/* The bin for that time, which it now covers. */
static struct bin *bin_at(struct timeline *timeline, int64_t time_ms)
{
    int64_t number = time_ms / timeline->bin_ms;
    struct bin *bin = timeline->latest;
    if (!bin || bin->number != number)
        bin = g_hash_table_lookup(timeline->bins, &number);
    if (!bin) {
        bin = g_new(struct bin, 1);
        *bin = (struct bin){.number = number, .first_ms = time_ms};
        g_hash_table_add(timeline->bins, bin);
    }
    bin->first_ms = MIN(bin->first_ms, time_ms);
    bin->last_ms = MAX(bin->last_ms, time_ms);
    return timeline->latest = bin;
}

static void widen_bins(struct timeline *timeline)
{
    g_autoptr(GHashTable) narrow = timeline->bins;
    timeline->bins = new_bins();
    timeline->latest = NULL;
    timeline->bin_ms = longer_step(timeline->bin_ms);
    GHashTableIter iterator;
    g_hash_table_iter_init(&iterator, narrow);
    for (void *key; g_hash_table_iter_next(&iterator, &key, NULL);) {
        const struct bin *old = key;
        bin_at(timeline, old->first_ms);
        struct bin *wide = bin_at(timeline, old->last_ms);
        for (size_t row = 0; row < TIMELINE_ROWS; row++)
            wide->connections[row] += old->connections[row];
    }
}

static void add(struct timeline *timeline, int64_t time_ms, size_t row, double count)
{
    bin_at(timeline, time_ms)->connections[row] += count;
    while (g_hash_table_size(timeline->bins) > MOST_BINS)
        widen_bins(timeline);
}

/* An export can state any time at all. */
static int64_t plausible(int64_t time_ms)
{
    return CLAMP(time_ms, 0, 8000 * YEAR);
}

void timeline_add(struct timeline *timeline, const struct tb_summary *connection)
{
    int64_t start_ms = plausible(connection->start_ms);
    double weight = MAX(connection->one_in, 1);
    timeline->scaled |= weight > 1;
    if (!connection->shed) {
        add(timeline, start_ms, MIN(connection->outcome, TB_OUTCOMES - 1), weight);
        return;
    }
    /* All that is known is when the first and the last began. */
    int64_t span_ms = MAX(plausible(connection->end_ms) - start_ms, 0);
    int64_t parts = MIN(connection->shed, 4 * MOST_BARS);
    for (int64_t part = 0; part < parts; part++)
        add(timeline, start_ms + span_ms * part / parts, ROW_SHED,
            weight * connection->shed / (double)parts);
}

static double total_of(const struct bin *bin)
{
    double total = 0;
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        total += bin->connections[row];
    return total;
}

static int compare_bins(const void *a, const void *b)
{
    TB_ORDER_BY((*(struct bin *const *)a)->number, (*(struct bin *const *)b)->number);
    return 0;
}

/* Finds the run of bins, without a year's gap in it, that has the most connections. */
static void find_bulk(struct bin *const *sorted, size_t count, struct bars *bars)
{
    double most = 0, sum = 0;
    for (size_t i = 0, first = 0; i < count; i++) {
        if (i > 0 && sorted[i]->first_ms - sorted[i - 1]->last_ms > YEAR) {
            first = i;
            sum = 0;
        }
        sum += total_of(sorted[i]);
        if (sum >= most) {
            most = sum;
            bars->first_ms = sorted[first]->first_ms;
            bars->last_ms = sorted[i]->last_ms;
        }
    }
}

void timeline_bars(const struct timeline *timeline, int64_t until_ms, struct bars *bars)
{
    guint count;
    g_autofree struct bin **bins =
        (struct bin **)g_hash_table_get_keys_as_array(timeline->bins, &count);
    *bars = (struct bars){.step_ms = timeline->bin_ms};
    if (count == 0)
        return;
    qsort(bins, count, sizeof *bins, compare_bins);
    find_bulk(bins, count, bars);

    if (until_ms < bars->last_ms || until_ms > bars->last_ms + YEAR)
        until_ms = bars->last_ms;
    while (until_ms / bars->step_ms - bars->first_ms / bars->step_ms >= MOST_BARS)
        bars->step_ms = longer_step(bars->step_ms);
    bars->start_ms = bars->first_ms - bars->first_ms % bars->step_ms;
    bars->count = (size_t)MAX((until_ms - bars->start_ms) / bars->step_ms + 1, LEAST_BARS);
    for (size_t i = 0; i < count; i++) {
        const struct bin *bin = bins[i];
        if (bin->first_ms < bars->first_ms || bin->last_ms > bars->last_ms) {
            bars->left_out += total_of(bin);
            continue;
        }
        for (size_t row = 0; row < TIMELINE_ROWS; row++)
            bars->connections[row][(bin->first_ms - bars->start_ms) / bars->step_ms] +=
                bin->connections[row];
    }
}
