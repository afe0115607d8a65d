/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Remembers, in fixed memory, how far in time each closed path had come. It may answer with too
 * late a time, but never with too early a one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_CLOSED_WAYS 7

/* One cache line. Times are in ticks; 0 is none. */
struct tb_closed_bucket {
    uint32_t tag[TB_CLOSED_WAYS];
    uint32_t forgotten; /* the latest time that had to make room */
    uint32_t until[TB_CLOSED_WAYS];
    uint32_t unused;
};

struct tb_closed {
    struct tb_closed_bucket *buckets;
    size_t count;
    int64_t origin_ms; /* of the ticks */
    bool has_origin;
};

/* False if there is no memory. */
bool tb_closed_init(struct tb_closed *closed, size_t memory);
void tb_closed_clear(struct tb_closed *closed);

/* `hash` stands for the path. */
static inline struct tb_closed_bucket *tb_closed_bucket(const struct tb_closed *closed,
                                                        uint64_t hash)
{
    return &closed->buckets[(hash & UINT32_MAX) * closed->count >> 32];
}

void tb_closed_note(struct tb_closed *closed, uint64_t hash, int64_t until_ms);

/* Whether the path may have been noted with that time or a later one. */
bool tb_closed_covers(const struct tb_closed *closed, uint64_t hash, int64_t time_ms);
