/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/index.h"

#include "base/pages.h"

enum {
    SMALLEST_SHIFT = 2,
    LARGEST_SHIFT = 20
};

static size_t size_of(const struct tb_index *index)
{
    return ((size_t)index->mask + 1) * sizeof *index->slots;
}

static bool resize(struct tb_index *index, unsigned shift)
{
    struct tb_index resized = {.mask = UINT32_MAX >> shift, .shift = shift};
    resized.slots = tb_pages_map(size_of(&resized));
    if (!resized.slots)
        return false;
    for (uint32_t at = 0; resized.count < index->count; at++)
        if (index->slots[at].number)
            tb_index_insert(&resized, index->slots[at].hash, index->slots[at].number);
    tb_index_destroy(index);
    *index = resized;
    return true;
}

bool tb_index_init(struct tb_index *index)
{
    *index = (struct tb_index){0};
    return resize(index, LARGEST_SHIFT);
}

void tb_index_destroy(struct tb_index *index)
{
    tb_pages_unmap(index->slots, size_of(index));
}

bool tb_index_reserve(struct tb_index *index)
{
    if (index->count < index->mask - index->mask / 4)
        return true;
    return index->shift > SMALLEST_SHIFT && resize(index, index->shift - 1);
}

void tb_index_trim(struct tb_index *index)
{
    unsigned shift = index->shift;
    while (shift < LARGEST_SHIFT && index->count < (UINT32_MAX >> shift) / 8)
        shift++;
    if (shift != index->shift)
        resize(index, shift);
}

void tb_index_clear(struct tb_index *index)
{
    tb_pages_release(index->slots, size_of(index));
    index->count = 0;
}

void tb_index_insert(struct tb_index *index, uint32_t hash, uint32_t number)
{
    uint32_t at = tb_index_home(index, hash);
    while (index->slots[at].number)
        at = (at + 1) & index->mask;
    index->slots[at] = (struct tb_index_slot){hash, number};
    index->count++;
}

static uint32_t position_of(const struct tb_index *index, uint32_t hash, uint32_t number)
{
    uint32_t at = tb_index_home(index, hash);
    while (index->slots[at].number != number)
        at = (at + 1) & index->mask;
    return at;
}

void tb_index_renumber(struct tb_index *index, uint32_t hash, uint32_t from, uint32_t to)
{
    index->slots[position_of(index, hash, from)].number = to;
}

/* Closes the gap by moving later slots back, so that no tombstones pile up. */
void tb_index_remove(struct tb_index *index, uint32_t hash, uint32_t number)
{
    struct tb_index_slot *slots = index->slots;
    uint32_t mask = index->mask, gap = position_of(index, hash, number);
    for (uint32_t at = (gap + 1) & mask; slots[at].number; at = (at + 1) & mask) {
        uint32_t from_home = (at - tb_index_home(index, slots[at].hash)) & mask;
        if (from_home >= ((at - gap) & mask)) {
            slots[gap] = slots[at];
            gap = at;
        }
    }
    slots[gap].number = 0;
    index->count--;
}
