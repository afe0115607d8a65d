/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Percentiles of a stream of times. Past a limit it keeps every second value, then every fourth. */
#pragma once

#include <glib.h>
#include <stdint.h>

struct tb_quantiles {
    GArray *kept;
    GArray *sorted; /* a copy of it, made on demand */
    uint64_t seen;
    uint64_t stride; /* 1 while it is exact */
    unsigned limit;
};

/* `limit` is even. */
void tb_quantiles_init(struct tb_quantiles *quantiles, unsigned limit);
void tb_quantiles_clear(struct tb_quantiles *quantiles);

/* Makes it empty again. */
void tb_quantiles_reset(struct tb_quantiles *quantiles);
void tb_quantiles_add(struct tb_quantiles *quantiles, uint32_t value);

/* By nearest rank, as SQL's percentile_disc. 0 if there are no values. */
uint32_t tb_quantiles_get(struct tb_quantiles *quantiles, unsigned percent);
