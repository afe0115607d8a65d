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

static inline void tb_index_prefetch(const struct tb_index *index, uint32_t hash)
{
    __builtin_prefetch(&index->slots[tb_index_home(index, hash)]);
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
