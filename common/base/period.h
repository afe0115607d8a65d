/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A stretch of time, as --since and --until give it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_period {
    int64_t since_ms; /* INT64_MIN if open */
    int64_t until_ms; /* not included; INT64_MAX if open */
};

#define TB_ALL_TIME ((struct tb_period){INT64_MIN, INT64_MAX})

/* `last_ms` is included. */
static inline bool tb_period_overlaps(const struct tb_period *period, int64_t first_ms,
                                      int64_t last_ms)
{
    return last_ms >= period->since_ms && first_ms < period->until_ms;
}
