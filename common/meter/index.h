/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A flat hash index from 32-bit hashes to item numbers: open addressing, linear probing. It holds
 * no keys, so a lookup yields candidates, and it resizes without reading any item. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_index_slot {
    uint32_t hash;
    uint32_t number; /* 0 in an empty slot */
};

struct tb_index {
    struct tb_index_slot *slots;
    uint32_t mask;
    uint32_t count;
    /* A slot is named by the hash's top bits, so that a resize reads and writes in order. */
    unsigned shift;
};

bool tb_index_init(struct tb_index *index);
void tb_index_destroy(struct tb_index *index);

/* Makes room for one more. False if the index is full and there is no memory to grow it. */
bool tb_index_reserve(struct tb_index *index);
void tb_index_insert(struct tb_index *index, uint32_t hash, uint32_t number);
void tb_index_remove(struct tb_index *index, uint32_t hash, uint32_t number);
void tb_index_renumber(struct tb_index *index, uint32_t hash, uint32_t from, uint32_t to);
void tb_index_clear(struct tb_index *index);

/* Shrinks an index that is mostly empty. */
void tb_index_trim(struct tb_index *index);

static inline uint32_t tb_index_home(const struct tb_index *index, uint32_t hash)
{
    return hash >> index->shift;
}

/* Nearly every item is in one of this many slots from its home. */
#define TB_INDEX_NEAR 4

static inline const struct tb_index_slot *tb_index_near(const struct tb_index *index, uint32_t hash)
{
    uint32_t home = tb_index_home(index, hash), last = index->mask + 1 - TB_INDEX_NEAR;
    return &index->slots[home < last ? home : last];
}

static inline __attribute__((always_inline)) void tb_index_prefetch(const struct tb_index *index,
                                                                    uint32_t hash)
{
    const struct tb_index_slot *near = tb_index_near(index, hash);
    __builtin_prefetch(near);
    __builtin_prefetch(near + TB_INDEX_NEAR - 1);
}

/* The next item with this hash, or 0. Start `position` at tb_index_home(). */
static inline uint32_t tb_index_next(const struct tb_index *index, uint32_t hash,
                                     uint32_t *position)
{
    for (;;) {
        struct tb_index_slot slot = index->slots[*position];
        *position = (*position + 1) & index->mask;
        if (!slot.number || slot.hash == hash)
            return slot.number;
    }
}

/* Most likely an item with this hash, if there is one; else 0. Which of the near slots holds it
 * cannot be predicted, so those are searched without a branch. */
static inline uint32_t tb_index_guess(const struct tb_index *index, uint32_t hash)
{
    const struct tb_index_slot *near = tb_index_near(index, hash);
    uint32_t number = 0, position = tb_index_home(index, hash);
#pragma GCC unroll 4
    for (int i = TB_INDEX_NEAR - 1; i >= 0; i--) {
        uint32_t candidate = near[i].number;
        number = near[i].hash == hash ? candidate : number;
    }
    return number ? number : tb_index_next(index, hash, &position);
}
