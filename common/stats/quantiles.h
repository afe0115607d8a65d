/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Percentiles of a stream of times. Past a limit it keeps every second value, then every fourth. */
#pragma once

#include <stdint.h>

#define TB_KEPT_QUANTILES 1024

/* All zeros is an empty one. */
struct tb_quantiles {
    uint32_t *kept;
    uint64_t seen;
    uint16_t count, room;
    uint8_t halvings; /* 0 while it is exact */
};

/* Makes it empty again, and frees what it holds. */
void tb_quantiles_clear(struct tb_quantiles *quantiles);
void tb_quantiles_add(struct tb_quantiles *quantiles, uint32_t value);

/* Both are 0 if there are no values. */
struct tb_quartiles {
    uint32_t median, upper;
};
struct tb_quartiles tb_quantiles_get(const struct tb_quantiles *quantiles);
