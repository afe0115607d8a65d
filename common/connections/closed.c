/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/closed.h"

#include <glib.h>

#define TICK_MS 8
#define MONTH_MS (INT64_C(30) * 86400 * 1000)

void tb_closed_init(struct tb_closed *closed, size_t memory)
{
    size_t size = sizeof *closed->buckets;
    *closed = (struct tb_closed){.count = MAX(memory / size, 1)};
    closed->allocation = g_malloc0_n(closed->count + 1, size);
    closed->buckets =
        (void *)((char *)closed->allocation + size - (uintptr_t)closed->allocation % size);
}

void tb_closed_clear(struct tb_closed *closed)
{
    g_clear_pointer(&closed->allocation, g_free);
}

/* They cover a year, from a month before the first time. Beyond that, all times look alike. */
static uint32_t ticks_of(const struct tb_closed *closed, int64_t time_ms)
{
    int64_t ticks = (time_ms - closed->origin_ms) / TICK_MS;
    return (uint32_t)CLAMP(ticks, 1, UINT32_MAX);
}

void tb_closed_note(struct tb_closed *closed, uint64_t hash, int64_t until_ms)
{
    struct tb_closed_bucket *bucket = tb_closed_bucket(closed, hash);
    if (!closed->has_origin)
        closed->origin_ms = until_ms - MONTH_MS;
    closed->has_origin = true;
    uint64_t oldest = UINT64_MAX; /* its time, then its way */
    for (unsigned way = 0; way < TB_CLOSED_WAYS; way++)
        oldest = MIN(oldest, (uint64_t)bucket->until[way] << 8 | way);
    bucket->forgotten = MAX(bucket->forgotten, (uint32_t)(oldest >> 8));
    bucket->tag[oldest & UINT8_MAX] = (uint32_t)(hash >> 32);
    bucket->until[oldest & UINT8_MAX] = ticks_of(closed, until_ms);
}

bool tb_closed_covers(const struct tb_closed *closed, uint64_t hash, int64_t time_ms)
{
    const struct tb_closed_bucket *bucket = tb_closed_bucket(closed, hash);
    uint32_t ticks = ticks_of(closed, time_ms);
    for (unsigned way = 0; way < TB_CLOSED_WAYS; way++)
        if (bucket->tag[way] == hash >> 32 && bucket->until[way] >= ticks)
            return true;
    return bucket->forgotten >= ticks;
}
