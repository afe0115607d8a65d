/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Percentiles of an array, without sorting it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The place, from 0, of a percentile among `count` sorted values. It is by nearest rank, as SQL's
 * percentile_disc. */
static inline uint64_t tb_percentile_rank(uint64_t count, unsigned percent)
{
    return percent ? (count * percent + 99) / 100 - 1 : 0;
}

/* Returns the value that sorting would put at `rank`. It moves it there, with no greater value
 * before it and no lesser one after it. */
uint32_t tb_select(uint32_t *values, size_t count, size_t rank);
