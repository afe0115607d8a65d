/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The table's entries. There are two sizes, each with its pool, and an entry's number tells which.
 */
#pragma once

#include "meter/attempt.h"
#include "meter/pool.h"

struct tb_timer {
    int64_t due_us; /* it has run out when the clock is past this */
    uint32_t previous;
    uint32_t next;
};

/* A packed entry ends after its attempt. */
struct tb_entry {
    struct tb_timer expiry;
    struct tb_timer report;
    union {
        struct tb_key key;
        struct tb_attempt attempt;
        struct tb_connection connection;
    };
};

#define TB_PACKED_ENTRY_SIZE (offsetof(struct tb_entry, attempt) + sizeof(struct tb_attempt))

/* The index adds 11 to 22 octets, by how full it is. */
_Static_assert(TB_PACKED_ENTRY_SIZE <= 136, "a half-open connection may take 160 octets");
_Static_assert(sizeof(struct tb_entry) <= 344, "an established one may take 368 octets");

struct tb_entries {
    struct tb_pool pool[2]; /* the full ones, then the packed ones */
};

/* Number 0 is no entry. It may be read, and is all zeros. */
static inline bool tb_entry_is_packed(uint32_t number)
{
    return number & 1;
}

static inline struct tb_entry *tb_entry_at(const struct tb_entries *entries, uint32_t number)
{
    return tb_pool_item(&entries->pool[number & 1], number >> 1);
}

static inline uint32_t tb_entry_take(struct tb_entries *entries, bool packed)
{
    return tb_pool_take(&entries->pool[packed]) << 1 | packed;
}

/* The entry may still be read. It gets a key that no segment has, with the higher endpoint first.
 */
static inline void tb_entry_give(struct tb_entries *entries, uint32_t number)
{
    struct tb_key *key = &tb_entry_at(entries, number)->key;
    key->address[0][0] = 1;
    key->address[1][0] = 0;
    tb_pool_give(&entries->pool[number & 1], number >> 1);
}

/* Unless this is inlined, gcc finds that it has no effect and drops the call. */
static inline __attribute__((always_inline)) void
tb_entry_prefetch(const struct tb_entries *entries, uint32_t number)
{
    const char *entry = (const char *)tb_entry_at(entries, number);
    __builtin_prefetch(entry, 1);
    __builtin_prefetch(entry + 64, 1);
    __builtin_prefetch(entry + 128, 1);
    /* Of a packed entry this loads too much, but that costs less than a branch would. */
    __builtin_prefetch(entry + 192, 1);
    __builtin_prefetch(entry + 256, 1);
    __builtin_prefetch(entry + offsetof(struct tb_entry, connection.first_us) - 1, 1);
}

/* Most segments do not need the end of an entry. A report does. */
static inline __attribute__((always_inline)) void
tb_entry_prefetch_end(const struct tb_entries *entries, uint32_t number)
{
    __builtin_prefetch((const char *)(tb_entry_at(entries, number) + 1) - 1, 1);
}
