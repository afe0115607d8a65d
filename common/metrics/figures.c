/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/figures.h"

#include <stddef.h>

const uint32_t tb_bounds_us[TB_BOUNDS] = {100,     200,     500,     1000,    2000,   5000,
                                          10000,   20000,   50000,   100000,  200000, 500000,
                                          1000000, 2000000, 5000000, 10000000};

static void add_sample(struct tb_histogram *histogram, uint32_t sample_us)
{
    if (sample_us == 0)
        return;
    unsigned bucket = 0;
    for (unsigned i = 0; i < TB_BOUNDS; i++)
        bucket += sample_us > tb_bounds_us[i];
    histogram->buckets[bucket]++;
    histogram->sum_us += sample_us;
}

void tb_figures_add_samples(struct tb_figures *figures, const struct tb_marks *marks)
{
    figures->has_samples = true;
    add_sample(&figures->timings[TB_TIMING_HANDSHAKE], marks->handshake_us);
    add_sample(&figures->timings[TB_TIMING_CLIENT_LEG], marks->leg_us[0]);
    add_sample(&figures->timings[TB_TIMING_SERVER_LEG], marks->leg_us[1]);
    add_sample(&figures->timings[TB_TIMING_RESPONSE], marks->response_us);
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
    for (size_t side = 0; side < 2; side++)
        move_counts(to->segments[side], from->segments[side], TB_KINDS);
    if (!from->has_samples) /* as with most targets of a scan */
        return;
    for (enum tb_timing timing = 0; timing < TB_TIMINGS; timing++) {
        move_counts(to->timings[timing].buckets, from->timings[timing].buckets, TB_BOUNDS + 1);
        move_counts(&to->timings[timing].sum_us, &from->timings[timing].sum_us, 1);
    }
    to->has_samples = true;
    from->has_samples = false;
}
