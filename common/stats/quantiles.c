/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/quantiles.h"

#include "stats/select.h"

#include <glib.h>

void tb_quantiles_clear(struct tb_quantiles *quantiles)
{
    g_free(quantiles->kept);
    *quantiles = (struct tb_quantiles){0};
}

void tb_quantiles_add(struct tb_quantiles *quantiles, uint32_t value)
{
    if (quantiles->seen++ & ((UINT64_C(1) << quantiles->halvings) - 1))
        return;
    if (quantiles->count == TB_KEPT_QUANTILES) {
        quantiles->count /= 2;
        for (size_t i = 0; i < quantiles->count; i++)
            quantiles->kept[i] = quantiles->kept[2 * i];
        quantiles->halvings++;
    } else if (quantiles->count == quantiles->room) {
        quantiles->room = (uint16_t)MAX(2 * quantiles->room, 8);
        quantiles->kept = g_renew(uint32_t, quantiles->kept, quantiles->room);
    }
    quantiles->kept[quantiles->count++] = value;
}

struct tb_quartiles tb_quantiles_get(const struct tb_quantiles *quantiles)
{
    uint32_t values[TB_KEPT_QUANTILES];
    size_t count = quantiles->count;
    if (count == 0)
        return (struct tb_quartiles){0};
    memcpy(values, quantiles->kept, count * sizeof *values);
    size_t middle = (size_t)tb_percentile_rank(count, 50);
    size_t upper = (size_t)tb_percentile_rank(count, 75);
    uint32_t median = tb_select(values, count, middle);
    return (struct tb_quartiles){median,
                                 tb_select(values + middle, count - middle, upper - middle)};
}
