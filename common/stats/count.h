/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Arithmetic on counts that came from the wire, and so may be anything. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Saturates. */
static inline uint64_t tb_sum(uint64_t a, uint64_t b)
{
    uint64_t sum;
    return __builtin_expect(__builtin_add_overflow(a, b, &sum), false) ? UINT64_MAX : sum;
}

/* 0 if `whole` is. */
static inline double tb_percent(uint64_t part, uint64_t whole)
{
    return whole ? 100 * (double)part / (double)whole : 0;
}

/* Whether so many packets were copies that the counts of repeated segments and SYNs mean nothing.
 */
static inline bool tb_many_copies(uint64_t copies, uint64_t packets)
{
    return copies > 0 && copies >= packets / 10;
}

/* What is left of a count of packets, if it has the same share of copies as all `packets` do. */
static inline uint64_t tb_without_copies(uint64_t count, uint64_t copies, uint64_t packets)
{
    if (copies == 0 || count > UINT32_MAX)
        return count;
    return copies < packets
               ? (uint64_t)((double)count * (double)(packets - copies) / (double)packets + 0.5)
               : 0;
}
