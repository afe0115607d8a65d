/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/select.h"

#include "base/hash.h"

#include <glib.h>

/* Moves the values below `bound` to the front, and counts them. Branchless. */
static size_t partition(uint32_t *values, size_t count, uint64_t bound)
{
    size_t below = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t value = values[i];
        values[i] = values[below];
        values[below] = value;
        below += value < bound;
    }
    return below;
}

/* Quickselect. Address randomisation seeds the pivots, so an input cannot aim at them. */
uint32_t tb_select(uint32_t *values, size_t count, size_t rank)
{
    for (uint64_t chance = (uintptr_t)values; count > 1;) {
        chance = tb_hash_add(chance, count);
        uint32_t a = values[(chance >> 32) * count >> 32], b = values[count / 2];
        uint32_t c = values[(chance & UINT32_MAX) * count >> 32];
        uint32_t pivot = MAX(MIN(a, b), MIN(MAX(a, b), c));
        size_t below = partition(values, count, pivot);
        if (rank < below) {
            count = below;
            continue;
        }
        if (below == 0) {
            below = partition(values, count, (uint64_t)pivot + 1);
            if (rank < below)
                return pivot;
        }
        values += below;
        count -= below;
        rank -= below;
    }
    return values[0];
}
