/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The connection table: finding, starting, timing and ending connections. */
#pragma once

#include "elements/record.h"
#include "meter/index.h"
#include "meter/meter.h"
#include "meter/servers.h"
#include "meter/timers.h"
#include "meter/tracker.h"

struct tb_table {
    struct tb_hash_key secret;
    /* Another thread may be decoding, so what it reads shares no cache line with what changes. */
    char cache_line[64];
    struct tb_index index;
    struct tb_entries entries;
    struct tb_timers timers;
    struct tb_tracker tracker;
    struct tb_servers *servers;
    int64_t clock_us;
    uint64_t last_flow_id;
    uint32_t limit;
    struct tb_counters *counters;
    tb_record_fn *emit;
    void *emit_context;
    struct tb_connection unpacked; /* the packed entry that is being worked on */
    struct tb_record record;
};

/* False if memory cannot be reserved; tb_table_destroy() is still due then. The table must not
 * move afterwards. */
bool tb_table_init(struct tb_table *table, const struct tb_meter_config *config,
                   struct tb_counters *counters, tb_record_fn *emit, void *emit_context);
void tb_table_destroy(struct tb_table *table);

static inline uint32_t tb_table_hash(const struct tb_table *table, const struct tb_key *key)
{
    return (uint32_t)(tb_key_hash(key, key->scope, &table->secret) >> 32);
}

/* Starts loading what an entry points to, as far as a segment with these flags needs it. It does no
 * harm if the entry has gone since. */
void tb_table_prefetch_links(const struct tb_table *table, uint32_t number, uint16_t flags);

/* The number of the connection's entry, or 0. The entry is not packed. A number is valid until the
 * next call that changes the table. */
uint32_t tb_table_find(struct tb_table *table, const struct tb_key *key, uint32_t hash);

/* Meters a segment whose hash is set, at the table's clock. Adds to `marks`, and returns the number
 * of its connection's entry. That of a first fragment is not packed. `guess` is what
 * tb_index_guess() returned at any earlier time; if that is still right, it saves a search. */
uint32_t tb_table_add(struct tb_table *table, const struct tb_segment *segment, uint32_t guess,
                      struct tb_marks *marks);

/* An entry's connection. That of a packed entry is a copy, which the next call overwrites. */
struct tb_connection *tb_table_open(struct tb_table *table, uint32_t number);

/* Reports what has run out by the table's clock. */
void tb_table_expire(struct tb_table *table);

/* Reports and removes every connection. */
void tb_table_flush(struct tb_table *table);

/* Gives memory that is no longer in use back to the kernel. */
void tb_table_trim(struct tb_table *table);
