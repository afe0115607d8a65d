/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/series.h"

#include "stats/select.h"

#include <glib.h>

enum {
    FINE_BITS = 6,
    STEPS = (33 - FINE_BITS) << FINE_BITS,
    BANDS = 31 << FINE_BITS,
    COUNT_BITS = 21, /* of a cell; the rest is the step. A greater count takes more cells. */
    MOST_IN_CELL = (1 << COUNT_BITS) - 1,
    WORTH_NARROWING = 512
};

static unsigned step_of(uint32_t value)
{
    unsigned shift = 31 - FINE_BITS - (unsigned)__builtin_clz(value | 1u << FINE_BITS);
    return (shift << FINE_BITS) + (value >> shift);
}

static uint32_t middle_of(unsigned step)
{
    unsigned shift = MAX(step >> FINE_BITS, 1) - 1;
    return ((step - (shift << FINE_BITS)) << shift) + (1u << shift >> 1);
}

void tb_series_clear(struct tb_series *series)
{
    g_free(series->cells);
    *series = (struct tb_series){0};
}

/* Turns all values into counts of steps. */
static void count_steps(struct tb_series *series)
{
    uint64_t counts[STEPS];
    uint32_t *cells = series->cells;
    unsigned least = STEPS - 1, most = 0;
    if (series->used == 0)
        return;
    for (size_t i = 0; i < series->used; i++) {
        if (i >= series->steps)
            cells[i] = step_of(cells[i]) << COUNT_BITS | 1;
        least = MIN(least, cells[i] >> COUNT_BITS);
        most = MAX(most, cells[i] >> COUNT_BITS);
    }
    memset(counts + least, 0, (most + 1 - least) * sizeof *counts);
    for (size_t i = 0; i < series->used; i++)
        counts[cells[i] >> COUNT_BITS] += cells[i] & MOST_IN_CELL;
    series->used = 0;
    for (unsigned step = least; step <= most; step++)
        for (uint64_t left = counts[step]; left > 0; left -= MIN(left, MOST_IN_CELL))
            cells[series->used++] = step << COUNT_BITS | (uint32_t)MIN(left, MOST_IN_CELL);
    series->steps = series->used;
}

void tb_series_make_room(struct tb_series *series, bool round)
{
    if (tb_series_is_rounded(series, round))
        count_steps(series);
    uint32_t room = series->used + series->used / 2 + 14;
    if (room > series->room || room < series->room / 2) {
        series->room = room;
        series->cells = g_renew(uint32_t, series->cells, room);
    }
}

static uint64_t read_steps(const struct tb_series *series, const unsigned *percents, size_t count,
                           uint32_t *results)
{
    uint64_t total = 0, passed = 0;
    for (size_t i = 0; i < series->used; i++)
        total += series->cells[i] & MOST_IN_CELL;
    for (size_t i = 0, done = 0; i < series->used; i++) {
        passed += series->cells[i] & MOST_IN_CELL;
        while (done < count && tb_percentile_rank(total, percents[done]) < passed)
            results[done++] = middle_of(series->cells[i] >> COUNT_BITS);
    }
    return total;
}

/* Like step_of(), but faster: the exponent and the first bits of a float. */
static unsigned band_of(uint32_t value)
{
    float real = (float)(int32_t)(value >> 2 | 1);
    uint32_t bits;
    memcpy(&bits, &real, sizeof bits);
    return (bits >> (23 - FINE_BITS)) - (127 << FINE_BITS);
}

/* Drops the values of every band that holds none of the ranks, and lowers the ranks to match. */
static void narrow(struct tb_series *series, size_t *ranks, size_t count)
{
    uint32_t counts[BANDS] = {0}, *cells = series->cells, used = series->used, kept = 0;
    for (size_t i = 0; i < used; i++)
        counts[band_of(cells[i])]++;
    size_t passed = 0, dropped = 0, done = 0;
    for (unsigned band = 0; band < BANDS; band++) {
        passed += counts[band];
        bool wanted = done < count && ranks[done] < passed;
        while (done < count && ranks[done] < passed)
            ranks[done++] -= dropped;
        dropped += wanted ? 0 : counts[band];
        counts[band] = wanted;
    }
    for (size_t i = 0; i < used; i++) {
        uint32_t value = cells[i];
        cells[kept] = value;
        kept += counts[band_of(value)];
    }
    series->used = kept;
}

static void read_values(struct tb_series *series, const unsigned *percents, size_t count,
                        uint32_t *results)
{
    size_t *ranks = g_newa(size_t, count);
    for (size_t i = 0; i < count; i++)
        ranks[i] = (size_t)tb_percentile_rank(series->used, percents[i]);
    if (series->used >= WORTH_NARROWING)
        narrow(series, ranks, count);
    for (size_t i = 0, from = 0; i < count; from = ranks[i++])
        results[i] = i > 0 && ranks[i] == from
                         ? results[i - 1]
                         : tb_select(series->cells + from, series->used - from, ranks[i] - from);
}

uint64_t tb_series_finish(struct tb_series *series, bool round, const unsigned *percents,
                          size_t count, uint32_t *results)
{
    uint64_t total = series->used;
    if (tb_series_is_rounded(series, round)) {
        count_steps(series);
        total = read_steps(series, percents, count, results);
    } else if (total > 0) {
        read_values(series, percents, count, results);
    }
    tb_series_clear(series);
    return total;
}
