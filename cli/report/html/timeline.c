/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/timeline.h"

#include "elements/bits.h"
#include "stats/sorter.h"

#define DAY INT64_C(86400000)
#define YEAR (365 * DAY)

enum {
    SHORTEST_STEP_MS = 10,
    MOST_BINS = 1024,
    LEAST_BARS = 10
};

struct bin {
    int64_t number; /* its key: the time, in bins */
    int64_t first_ms;
    int64_t last_ms;
    struct slice slice;
};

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
        bin = g_new0(struct bin, 1);
        bin->number = number;
        bin->first_ms = time_ms;
        g_hash_table_add(timeline->bins, bin);
    }
    bin->first_ms = MIN(bin->first_ms, time_ms);
    bin->last_ms = MAX(bin->last_ms, time_ms);
    return timeline->latest = bin;
}

static void merge_slices(struct slice *sum, const struct slice *more)
{
    for (size_t row = 0; row < TIMELINE_ROWS; row++) {
        sum->connections[row] += more->connections[row];
        sum->failed[row] += more->failed[row];
    }
    measures_merge(&sum->measures, &more->measures);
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
        merge_slices(&bin_at(timeline, old->last_ms)->slice, &old->slice);
    }
}

static void bound_bins(struct timeline *timeline)
{
    while (g_hash_table_size(timeline->bins) > MOST_BINS)
        widen_bins(timeline);
}

static void add(struct timeline *timeline, int64_t time_ms, size_t row, double count, bool failed)
{
    struct slice *slice = &bin_at(timeline, time_ms)->slice;
    slice->connections[row] += count;
    slice->failed[row] += failed ? count : 0;
    bound_bins(timeline);
}

/* An export can state any time at all. */
static int64_t plausible(int64_t time_ms)
{
    return CLAMP(time_ms, 0, 8000 * YEAR);
}

/* A tidy reset is no failure, and nor is an attempt during which the capture ended. */
static bool has_failed(const struct tb_summary *connection)
{
    enum tb_outcome outcome = connection->outcome;
    if (tb_outcome_in(outcome, TB_CLASS_RESET))
        return !(connection->transfer.dialogue & TB_DIALOGUE_TIDY_RESET);
    return !(connection->transfer.dialogue & TB_DIALOGUE_CUT_OFF) &&
           (tb_outcome_in(outcome, TB_CLASS_TURNED_AWAY) ||
            tb_outcome_in(outcome, TB_CLASS_INCOMPLETE) ||
            tb_outcome_in(outcome, TB_CLASS_INCOMPLETE_WITHOUT_ACK));
}

void timeline_add(struct timeline *timeline, const struct tb_summary *connection)
{
    int64_t start_ms = plausible(connection->start_ms);
    double weight = MAX(connection->one_in, 1);
    timeline->scaled |= weight > 1;
    if (!connection->shed) {
        add(timeline, start_ms, MIN(connection->outcome, TB_OUTCOMES - 1), weight,
            has_failed(connection));
        return;
    }
    /* All that is known is when the first and the last began. */
    int64_t span_ms = MAX(plausible(connection->end_ms) - start_ms, 0);
    int64_t parts = MIN(connection->shed, 4 * MOST_BARS);
    for (int64_t part = 0; part < parts; part++)
        add(timeline, start_ms + span_ms * part / parts, ROW_SHED,
            weight * connection->shed / (double)parts, true);
}

void timeline_measure(struct timeline *timeline, const struct tb_summary *report,
                      const struct tb_summary *so_far)
{
    struct sample sample;
    if (!sample_of(report, so_far, &sample))
        return;
    /* A start that an exporter got wrong must not stretch the chart by years. */
    int64_t end_ms = plausible(report->end_ms);
    int64_t span_ms = CLAMP(end_ms - plausible(report->start_ms), 0, 7 * DAY);
    while (span_ms / timeline->bin_ms >= MOST_BARS) /* as the bars are going to be */
        widen_bins(timeline);
    int64_t parts = span_ms / timeline->bin_ms + 1;
    for (int64_t part = 0; part < parts; part++) {
        int64_t time_ms = end_ms - span_ms + part * timeline->bin_ms;
        measures_add(&bin_at(timeline, time_ms)->slice.measures, &sample, (uint64_t)part,
                     (uint64_t)parts);
    }
    bound_bins(timeline);
}

static double total_of(const struct bin *bin)
{
    double total = 0;
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        total += bin->slice.connections[row];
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

static void lay_out(struct axis *axis, int64_t from_ms, int64_t until_ms)
{
    while (until_ms / axis->step_ms - from_ms / axis->step_ms >= MOST_BARS)
        axis->step_ms = longer_step(axis->step_ms);
    axis->start_ms = from_ms - from_ms % axis->step_ms;
    axis->count = (size_t)MAX((until_ms - axis->start_ms) / axis->step_ms + 1, LEAST_BARS);
}

struct bars *timeline_bars(const struct timeline *timeline, int64_t until_ms,
                           int64_t silent_from_ms, int64_t silent_to_ms)
{
    guint count;
    g_autofree struct bin **bins =
        (struct bin **)g_hash_table_get_keys_as_array(timeline->bins, &count);
    struct bars *bars = g_new0(struct bars, 1);
    bars->axis.step_ms = timeline->bin_ms;
    if (count == 0)
        return bars;
    qsort(bins, count, sizeof *bins, compare_bins);
    find_bulk(bins, count, bars);

    if (until_ms < bars->last_ms || until_ms > bars->last_ms + YEAR)
        until_ms = bars->last_ms;
    /* A silence at either end takes at most half as much room as the records. */
    int64_t room_ms = MAX((bars->last_ms - bars->first_ms) / 2, bars->axis.step_ms);
    int64_t from_ms = bars->first_ms;
    if (silent_from_ms > 0)
        from_ms = CLAMP(silent_from_ms, from_ms - room_ms, from_ms);
    lay_out(&bars->axis, from_ms, CLAMP(silent_to_ms, until_ms, until_ms + room_ms));
    for (size_t i = 0; i < count; i++) {
        const struct bin *bin = bins[i];
        if (bin->first_ms < bars->first_ms || bin->last_ms > bars->last_ms)
            bars->left_out += total_of(bin);
        else
            merge_slices(&bars->slices[(bin->first_ms - bars->axis.start_ms) / bars->axis.step_ms],
                         &bin->slice);
    }
    return bars;
}
