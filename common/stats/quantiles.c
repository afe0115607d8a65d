/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/quantiles.h"

#include "stats/sorter.h"

void tb_quantiles_init(struct tb_quantiles *quantiles, unsigned limit)
{
    *quantiles = (struct tb_quantiles){.kept = g_array_new(false, false, sizeof(uint32_t)),
                                       .sorted = g_array_new(false, false, sizeof(uint32_t)),
                                       .stride = 1,
                                       .limit = limit};
}

void tb_quantiles_clear(struct tb_quantiles *quantiles)
{
    g_array_unref(quantiles->kept);
    g_array_unref(quantiles->sorted);
}

void tb_quantiles_reset(struct tb_quantiles *quantiles)
{
    g_array_set_size(quantiles->kept, 0);
    g_array_set_size(quantiles->sorted, 0);
    quantiles->seen = 0;
    quantiles->stride = 1;
}

void tb_quantiles_add(struct tb_quantiles *quantiles, uint32_t value)
{
    GArray *kept = quantiles->kept;
    if (quantiles->seen++ % quantiles->stride != 0)
        return;
    if (kept->len == quantiles->limit) {
        for (size_t i = 0; i < kept->len / 2; i++)
            g_array_index(kept, uint32_t, i) = g_array_index(kept, uint32_t, 2 * i);
        g_array_set_size(kept, kept->len / 2);
        quantiles->stride *= 2;
    }
    g_array_append_val(kept, value);
    g_array_set_size(quantiles->sorted, 0);
}

static int compare_values(const void *a, const void *b)
{
    TB_ORDER_BY(*(const uint32_t *)a, *(const uint32_t *)b);
    return 0;
}

uint32_t tb_quantiles_get(struct tb_quantiles *quantiles, unsigned percent)
{
    size_t count = quantiles->kept->len;
    if (count == 0)
        return 0;
    if (quantiles->sorted->len == 0) {
        g_array_append_vals(quantiles->sorted, quantiles->kept->data, quantiles->kept->len);
        g_array_sort(quantiles->sorted, compare_values);
    }
    return g_array_index(quantiles->sorted, uint32_t, MAX((count * percent + 99) / 100, 1) - 1);
}
