/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/figures.h"

#include <stddef.h>

const uint32_t tb_bounds_us[TB_BOUNDS + 1] = {
    100,    200,    500,    1000,    2000,    5000,    10000,    20000,     50000,
    100000, 200000, 500000, 1000000, 2000000, 5000000, 10000000, UINT32_MAX};

void tb_histogram_add(struct tb_histogram *histogram, uint32_t sample_us)
{
    /* The bucket of each power of two. At most one bound lies between it and the next. */
    static const uint8_t of_power[32] = {0,  0,  0,  0,  0,  0,  0,  1,  2,  3,  4,
                                         5,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14,
                                         14, 15, 16, 16, 16, 16, 16, 16, 16, 16};
    unsigned bucket = of_power[31 - __builtin_clz(sample_us)];
    histogram->buckets[bucket + (sample_us > tb_bounds_us[bucket])]++;
    histogram->count++;
    histogram->sum_us += sample_us;
}

void tb_figures_add_problems(struct tb_figures *figures, uint16_t bits)
{
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        figures->problems[problem] += (bits & TB_PROBLEM_BIT(problem)) != 0;
}

static void move_counts(uint64_t *restrict to, uint64_t *restrict from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        to[i] += from[i];
        from[i] = 0;
    }
}

void tb_figures_move(struct tb_figures *to, struct tb_figures *from)
{
    move_counts(to->events, from->events, TB_EVENTS);
    move_counts(to->data_segments, from->data_segments, 2);
    move_counts(to->totals, from->totals, TB_TOTALS);
    move_counts(to->problems, from->problems, TB_PROBLEMS);
    for (size_t side = 0; side < 2; side++) {
        move_counts(to->segments[side], from->segments[side], TB_KINDS);
        move_counts(to->lost[side], from->lost[side], 2);
    }
    for (enum tb_timing timing = 0; timing < TB_TIMINGS; timing++) {
        struct tb_histogram *sum = &to->timings[timing], *part = &from->timings[timing];
        if (part->count == 0) /* as with most targets of a scan */
            continue;
        move_counts(&sum->count, &part->count, 1);
        move_counts(&sum->sum_us, &part->sum_us, 1);
        move_counts(sum->buckets, part->buckets, TB_BOUNDS + 1);
    }
}
