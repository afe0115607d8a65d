/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/table.h"

#include <glib.h>

enum {
    FIRST_SLOTS = 1024,
    CACHE_LINE = 64
};

void tb_keyed_init(struct tb_keyed_table *table, size_t key_size)
{
    *table = (struct tb_keyed_table){.slots = g_new0(struct tb_table_slot, FIRST_SLOTS),
                                     .slot_count = FIRST_SLOTS,
                                     .key_size = key_size,
                                     .seed = (uint64_t)g_random_int() << 32 | g_random_int()};
}

void tb_keyed_clear(struct tb_keyed_table *table, void (*free_entry)(void *entry))
{
    size_t position = 0;
    for (void *entry; free_entry && (entry = tb_keyed_next(table, &position));)
        free_entry(entry);
    g_free(table->slots);
    *table = (struct tb_keyed_table){0};
}

void *tb_keyed_find(const struct tb_keyed_table *table, const void *key, uint64_t hash)
{
    size_t mask = table->slot_count - 1;
    for (size_t at = (size_t)hash & mask; table->slots[at].entry; at = (at + 1) & mask)
        if (table->slots[at].hash == hash &&
            memcmp(table->slots[at].entry, key, table->key_size) == 0)
            return table->slots[at].entry;
    return NULL;
}

const void *tb_keyed_prefetch_entry(const struct tb_keyed_table *table, uint64_t hash, size_t size)
{
    size_t mask = table->slot_count - 1, at = (size_t)hash & mask;
    while (table->slots[at].entry && table->slots[at].hash != hash)
        at = (at + 1) & mask;
    const char *entry = table->slots[at].entry;
    for (size_t offset = 0; entry && offset < size; offset += CACHE_LINE)
        __builtin_prefetch(entry + offset);
    return entry;
}

static void place(struct tb_keyed_table *table, struct tb_table_slot slot)
{
    size_t mask = table->slot_count - 1, at = (size_t)slot.hash & mask;
    while (table->slots[at].entry)
        at = (at + 1) & mask;
    table->slots[at] = slot;
}

void tb_keyed_insert(struct tb_keyed_table *table, void *entry, uint64_t hash)
{
    if (++table->count > table->slot_count / 2) {
        g_autofree struct tb_table_slot *old = table->slots;
        size_t old_count = table->slot_count;
        table->slot_count *= 2;
        table->slots = g_new0(struct tb_table_slot, table->slot_count);
        for (size_t i = 0; i < old_count; i++)
            if (old[i].entry)
                place(table, old[i]);
    }
    place(table, (struct tb_table_slot){hash, entry});
}

/* Later entries move back into the gap, so that no search ends early. */
void tb_keyed_remove(struct tb_keyed_table *table, const void *entry, uint64_t hash)
{
    size_t mask = table->slot_count - 1, gap = (size_t)hash & mask;
    while (table->slots[gap].entry != entry)
        gap = (gap + 1) & mask;
    for (size_t at = (gap + 1) & mask; table->slots[at].entry; at = (at + 1) & mask) {
        if (((at - table->slots[at].hash) & mask) >= ((at - gap) & mask)) {
            table->slots[gap] = table->slots[at];
            gap = at;
        }
    }
    table->slots[gap].entry = NULL;
    table->count--;
}

void *tb_keyed_next(const struct tb_keyed_table *table, size_t *position)
{
    while (*position < table->slot_count)
        if (table->slots[(*position)++].entry)
            return table->slots[*position - 1].entry;
    return NULL;
}
