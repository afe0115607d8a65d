/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Percentiles of a series of times that do not depend on their order. It keeps every value until
 * its owner asks it to round. From then on it counts them in 64 steps for each doubling, so that a
 * percentile is within 0.8%. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_NEVER_ROUNDED 32 /* a series of so few values stays exact */

/* All zeros is an empty one. */
struct tb_series {
    uint32_t *cells; /* first the steps with their counts, then values as they came */
    uint32_t steps, used, room;
};

void tb_series_clear(struct tb_series *series);
void tb_series_make_room(struct tb_series *series, bool round);

/* Once `round` has been true for a series, it must stay so. */
static inline void tb_series_add(struct tb_series *series, uint32_t value, bool round)
{
    if (series->used == series->room)
        tb_series_make_room(series, round);
    series->cells[series->used++] = value;
}

static inline void tb_series_prefetch(const struct tb_series *series)
{
    if (series->cells)
        __builtin_prefetch(series->cells + series->used, 1);
}

/* Fills in a result for each of the ascending `percents`, unless the series is empty. Returns how
 * many values it had, and clears it. */
uint64_t tb_series_finish(struct tb_series *series, bool round, const unsigned *percents,
                          size_t count, uint32_t *results);

static inline bool tb_series_is_rounded(const struct tb_series *series, bool round)
{
    return round && (series->steps > 0 || series->used > TB_NEVER_ROUNDED);
}
