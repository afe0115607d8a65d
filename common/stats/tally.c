/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/tally.h"

#include <math.h>

enum {
    INDEX_BITS = 14, /* a standard error of 0.8% */
    REGISTERS = 1 << INDEX_BITS
};

static guint count_hash(const void *count)
{
    return ((const struct tb_endpoint_count *)count)->hash;
}

static gboolean count_equal(const void *a, const void *b)
{
    return tb_endpoint_compare(a, b) == 0;
}

void tb_counts_init(struct tb_counts *counts)
{
    counts->table = g_hash_table_new_full(count_hash, count_equal, g_free, NULL);
    counts->seed = (uint64_t)g_random_int() << 32 | g_random_int();
}

void tb_counts_clear(struct tb_counts *counts)
{
    g_hash_table_unref(counts->table);
}

struct tb_endpoint_count *tb_counts_find(struct tb_counts *counts,
                                         const struct tb_endpoint *endpoint, bool create)
{
    struct tb_endpoint_count key = {.endpoint = *endpoint,
                                    .hash = (uint32_t)tb_endpoint_hash(endpoint, counts->seed)};
    struct tb_endpoint_count *count = g_hash_table_lookup(counts->table, &key);
    if (!count && create && g_hash_table_size(counts->table) < TB_TALLY_LIMIT) {
        count = g_memdup2(&key, sizeof key);
        g_hash_table_add(counts->table, count);
    }
    return count;
}

void tb_tally_init(struct tb_tally *tally)
{
    tb_counts_init(&tally->counts);
    tally->registers = NULL;
}

void tb_tally_clear(struct tb_tally *tally)
{
    tb_counts_clear(&tally->counts);
    g_free(tally->registers);
}

void tb_tally_reset(struct tb_tally *tally)
{
    g_hash_table_remove_all(tally->counts.table);
    g_clear_pointer(&tally->registers, g_free);
}

/* The seed is fixed, so that the same records give the same estimate. */
static void sketch(uint8_t *registers, const struct tb_endpoint *endpoint)
{
    uint64_t hash = tb_endpoint_hash(endpoint, UINT64_C(0x243f6a8885a308d3));
    uint8_t rank = (uint8_t)(__builtin_clzll(hash << INDEX_BITS | REGISTERS / 2) + 1);
    uint8_t *slot = &registers[hash >> (64 - INDEX_BITS)];
    *slot = MAX(*slot, rank);
}

static void sketch_count(void *count, void *unused, void *registers)
{
    (void)unused;
    sketch(registers, count);
}

static gboolean drops_to_zero(void *count, void *unused, void *context)
{
    (void)unused;
    (void)context;
    return --((struct tb_endpoint_count *)count)->hits == 0;
}

void tb_tally_add(struct tb_tally *tally, const struct tb_endpoint *endpoint)
{
    struct tb_endpoint_count *count = tb_counts_find(&tally->counts, endpoint, true);
    if (count) {
        count->hits++;
    } else {
        if (!tally->registers) {
            tally->registers = g_malloc0(REGISTERS);
            g_hash_table_foreach(tally->counts.table, sketch_count, tally->registers);
        }
        g_hash_table_foreach_remove(tally->counts.table, drops_to_zero, NULL);
    }
    if (tally->registers)
        sketch(tally->registers, endpoint);
}

uint64_t tb_tally_distinct(const struct tb_tally *tally)
{
    if (!tally->registers)
        return g_hash_table_size(tally->counts.table);
    /* The limit is past the range in which HyperLogLog needs a correction. */
    double sum = 0;
    for (size_t i = 0; i < REGISTERS; i++)
        sum += ldexp(1, -tally->registers[i]);
    return (uint64_t)fmax(0.7213 * REGISTERS * REGISTERS / sum, TB_TALLY_LIMIT + 1);
}

static bool outranks(const struct tb_endpoint_count *a, const struct tb_endpoint_count *b)
{
    if (a->hits != b->hits)
        return a->hits > b->hits;
    return tb_endpoint_compare(&a->endpoint, &b->endpoint) < 0;
}

size_t tb_tally_top(const struct tb_tally *tally, struct tb_endpoint_count *top, size_t room)
{
    GHashTableIter iterator;
    void *count;
    size_t used = 0;
    g_hash_table_iter_init(&iterator, tally->counts.table);
    while (g_hash_table_iter_next(&iterator, &count, NULL)) {
        size_t place = used;
        while (place > 0 && outranks(count, &top[place - 1]))
            place--;
        if (place == room)
            continue;
        used += used < room;
        memmove(top + place + 1, top + place, (used - place - 1) * sizeof *top);
        top[place] = *(struct tb_endpoint_count *)count;
    }
    return used;
}
