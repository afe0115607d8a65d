/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/surge.h"

#include <math.h>

void tb_surge_begin(struct tb_surge *surge, int64_t window_ms, uint32_t least, int64_t first_met_ms)
{
    *surge = (struct tb_surge){.window_ms = window_ms,
                               .least = least,
                               .first_met_ms = first_met_ms,
                               .start.lead = INFINITY,
                               .ends = g_array_new(false, false, sizeof(struct tb_surge_point))};
}

static struct tb_surge_point point_at(const struct tb_surge *surge, int64_t time_ms)
{
    /* It is multiplied by the window, so that whole numbers stay whole. */
    double lead = surge->hits * (double)surge->window_ms -
                  surge->least * (double)(time_ms - surge->first_met_ms);
    return (struct tb_surge_point){time_ms, surge->hits, lead};
}

static struct tb_surge_point *end_at(const struct tb_surge *surge, size_t place)
{
    return &g_array_index(surge->ends, struct tb_surge_point, place);
}

static void add_end(struct tb_surge *surge, struct tb_surge_point end)
{
    GArray *ends = surge->ends;
    while (ends->len > surge->oldest_end && end_at(surge, ends->len - 1)->lead <= end.lead)
        g_array_set_size(ends, ends->len - 1);
    g_array_append_val(ends, end);
    while (end_at(surge, surge->oldest_end)->time_ms <= end.time_ms - surge->window_ms)
        surge->oldest_end++;
    if (surge->oldest_end > ends->len / 2) {
        g_array_remove_range(ends, 0, (guint)surge->oldest_end);
        surge->oldest_end = 0;
    }
}

void tb_surge_add(struct tb_surge *surge, const struct tb_event *event)
{
    struct tb_surge_point before = point_at(surge, event->time_ms);
    if (event->time_ms <= surge->first_met_ms && before.lead < surge->start.lead)
        surge->start = before;
    surge->hits += event->hits * fmax(event->one_in, 1);
    add_end(surge, point_at(surge, event->time_ms));
}

void tb_surge_finish(struct tb_surge *surge, struct tb_finding *finding)
{
    if (surge->ends->len > 0) {
        const struct tb_surge_point *end = end_at(surge, surge->oldest_end);
        if (end->hits - surge->start.hits >= surge->least) {
            finding->first_ms = surge->start.time_ms;
            finding->last_ms = end->time_ms;
        }
    }
    g_clear_pointer(&surge->ends, g_array_unref);
}
