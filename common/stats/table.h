/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A hash table of entries that begin with a key of fixed size. The caller owns the entries. */
#pragma once

#include "base/hash.h"

#include <stddef.h>
#include <string.h>

struct tb_table_slot {
    uint64_t hash;
    void *entry; /* NULL if the slot is free */
};

struct tb_keyed_table {
    struct tb_table_slot *slots;
    size_t slot_count; /* a power of two */
    size_t count;
    size_t key_size;
    uint64_t seed;
};

/* `key_size` is at least 8. */
void tb_keyed_init(struct tb_keyed_table *table, size_t key_size);

/* `free_entry` may be NULL. */
void tb_keyed_clear(struct tb_keyed_table *table, void (*free_entry)(void *entry));

static inline uint64_t tb_keyed_hash(const struct tb_keyed_table *table, const void *key)
{
    uint64_t hash = table->seed, word;
    size_t last = table->key_size - sizeof word;
    for (size_t at = 0; at < last; at += sizeof word) {
        memcpy(&word, (const char *)key + at, sizeof word);
        hash = tb_hash_add(hash, word);
    }
    memcpy(&word, (const char *)key + last, sizeof word);
    return tb_hash_add(tb_hash_add(hash, word), table->seed);
}

/* In these, `hash` is tb_keyed_hash() of the key. */
void *tb_keyed_find(const struct tb_keyed_table *table, const void *key, uint64_t hash);
void tb_keyed_insert(struct tb_keyed_table *table, void *entry, uint64_t hash);
void tb_keyed_remove(struct tb_keyed_table *table, const void *entry, uint64_t hash);

/* To hide the wait for memory in a large table: first this, and some time later the next. */
static inline void tb_keyed_prefetch(const struct tb_keyed_table *table, uint64_t hash)
{
    __builtin_prefetch(&table->slots[hash & (table->slot_count - 1)]);
}

/* Prefetches the first `size` octets of the entry that is most likely the key's. Returns it, or
 * NULL. */
const void *tb_keyed_prefetch_entry(const struct tb_keyed_table *table, uint64_t hash, size_t size);

/* Goes through the entries in no particular order, from `*position` = 0. NULL at the end. */
void *tb_keyed_next(const struct tb_keyed_table *table, size_t *position);
