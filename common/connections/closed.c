/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/closed.h"

#include "base/pages.h"

#include <glib.h>

#define TICK_MS 8
#define MONTH_MS (INT64_C(30) * 86400 * 1000)

bool tb_closed_init(struct tb_closed *closed, size_t memory)
{
    *closed = (struct tb_closed){.count = MAX(memory / sizeof *closed->buckets, 1)};
    closed->buckets = tb_pages_map(closed->count * sizeof *closed->buckets);
    return closed->buckets;
}

void tb_closed_clear(struct tb_closed *closed)
{
    tb_pages_unmap(closed->buckets, closed->count * sizeof *closed->buckets);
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
#pragma GCC unroll 8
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
    bool covers = bucket->forgotten >= ticks;
#pragma GCC unroll 8
    for (unsigned way = 0; way < TB_CLOSED_WAYS; way++)
        covers |= (bucket->tag[way] == hash >> 32) & (bucket->until[way] >= ticks);
    return covers;
}
