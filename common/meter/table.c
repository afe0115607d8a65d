/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/table.h"

#include "meter/handshake.h"
#include "meter/report.h"
#include "meter/stream.h"

bool tb_table_init(struct tb_table *table, const struct tb_meter_config *config,
                   struct tb_counters *counters, tb_record_fn *emit, void *emit_context)
{
    *table = (struct tb_table){
        .timers = {.earliest_us = INT64_MAX,
                   .list = {[TB_TIMER_LINGER] = {.length_us = config->linger_us},
                            [TB_TIMER_HANDSHAKE] = {.length_us = config->handshake_timeout_us},
                            [TB_TIMER_HALF_OPEN] = {.length_us = config->idle_timeout_us},
                            [TB_TIMER_ONE_SIDED] = {.length_us = config->idle_timeout_us},
                            [TB_TIMER_ESTABLISHED] = {.length_us = config->idle_timeout_us},
                            [TB_TIMER_REPORT] = {.length_us = config->active_timeout_us}}},
        .tracker = {.copy_window_us = config->dedup_window_us},
        .servers = g_new0(struct tb_servers, 1),
        .limit = config->max_connections,
        .counters = counters,
        .emit = emit,
        .emit_context = emit_context,
    };
    tb_hash_key_random(&table->secret);
    table->servers->secret = table->secret;
    table->servers->ports = config->server_ports;
    if (!tb_pool_init(&table->pool, sizeof(struct tb_entry), table->limit))
        return false;
    table->timers.entries = tb_pool_item(&table->pool, 0);
    return tb_loss_pools_init(&table->tracker.pools, table->limit) && tb_index_init(&table->index);
}

void tb_table_destroy(struct tb_table *table)
{
    tb_index_destroy(&table->index);
    tb_pool_destroy(&table->pool);
    tb_loss_pools_destroy(&table->tracker.pools);
    g_free(table->servers);
}

static struct tb_connection *connection_at(const struct tb_table *table, uint32_t number)
{
    return &table->timers.entries[number].connection;
}

static void prefetch_entry(const struct tb_table *table, uint32_t number)
{
    const char *entry = (const char *)&table->timers.entries[number];
    for (size_t at = 0; at < sizeof(struct tb_entry); at += 64)
        __builtin_prefetch(entry + at, 1);
}

uint32_t tb_table_prefetch(const struct tb_table *table, uint32_t hash)
{
    uint32_t position = tb_index_home(&table->index, hash);
    uint32_t number = tb_index_next(&table->index, hash, &position);
    prefetch_entry(table, number);
    return number;
}

void tb_table_prefetch_links(const struct tb_table *table, uint32_t number)
{
    const struct tb_entry *entries = table->timers.entries, *entry = &entries[number];
    __builtin_prefetch(&entries[entry->expiry.previous].expiry, 1);
    __builtin_prefetch(&entries[entry->expiry.next].expiry, 1);
    __builtin_prefetch(tb_loss_of(&table->tracker.pools, &entry->connection));
}

static uint32_t find(const struct tb_table *table, const struct tb_key *key, uint32_t hash)
{
    uint32_t position = tb_index_home(&table->index, hash), number;
    do
        number = tb_index_next(&table->index, hash, &position);
    while (number && !tb_key_equal(&connection_at(table, number)->key, key));
    return number;
}

struct tb_connection *tb_table_find(const struct tb_table *table, const struct tb_key *key,
                                    uint32_t hash)
{
    uint32_t number = find(table, key, hash);
    return number ? connection_at(table, number) : NULL;
}

static void report(struct tb_table *table, struct tb_connection *connection,
                   enum tb_end_reason reason)
{
    tb_report(connection, &table->tracker.pools, reason, &table->record);
    table->emit(table->emit_context, &table->record);
}

static void stop_report_timer(struct tb_table *table, uint32_t number)
{
    struct tb_connection *connection = connection_at(table, number);
    if (connection->report_timer_runs)
        tb_timer_stop(&table->timers, TB_TIMER_REPORT, number);
    connection->report_timer_runs = false;
}

/* The SYN that a refused client sent again, if its answer has not come. */
static const struct tb_segment *held_retry(const struct tb_table *table,
                                           const struct tb_connection *connection)
{
    const struct tb_loss_pools *pools = &table->tracker.pools;
    const union tb_block *block = tb_block_of(pools, tb_loss_of(pools, connection)->retry);
    return block ? &block->retry : NULL;
}

/* That SYN was not accepted either, so it belongs to the refusal. */
static void count_held_retry(struct tb_table *table, struct tb_connection *connection)
{
    struct tb_loss_pools *pools = &table->tracker.pools;
    const struct tb_segment *retry = held_retry(table, connection);
    if (!retry)
        return;
    tb_track(&table->tracker, connection, retry, &(struct tb_marks){0});
    tb_block_release(pools, &tb_loss_of(pools, connection)->retry);
}

/* Everything that ends a connection, except taking it out of the index. */
static void retire(struct tb_table *table, uint32_t number, enum tb_end_reason reason)
{
    struct tb_connection *connection = connection_at(table, number);
    tb_timer_stop(&table->timers, connection->timer_class, number);
    stop_report_timer(table, number);
    /* A connection that only paused may outlast the memory of its handshake. */
    if (connection->server_remembered && !tb_connection_closed(connection))
        tb_servers_remember(table->servers, connection, TB_SERVER_SERVED, table->clock_us);
    if (connection->loss)
        count_held_retry(table, connection);
    tb_stream_finish(connection, &table->tracker.pools);
    report(table, connection, reason);
    tb_loss_release(&table->tracker.pools, connection);
    tb_pool_give(&table->pool, number);
}

/* Connections often end in runs, so this also loads what the next two of the class will need. */
static void end_oldest(struct tb_table *table, enum tb_timer_class kind, enum tb_end_reason reason)
{
    uint32_t number = table->timers.list[kind].head;
    uint32_t next = table->timers.entries[number].expiry.next;
    if (next) {
        tb_index_prefetch(&table->index, tb_table_hash(table, &connection_at(table, next)->key));
        prefetch_entry(table, table->timers.entries[next].expiry.next);
    }
    tb_index_remove(&table->index, tb_table_hash(table, &connection_at(table, number)->key),
                    number);
    retire(table, number, reason);
}

static void evict(struct tb_table *table)
{
    enum tb_timer_class kind = TB_TIMER_LINGER;
    while (!table->timers.list[kind].head)
        kind++;
    end_oldest(table, kind, TB_END_EVICTED);
    TB_COUNTER(table->counters, TB_EVICTIONS)++;
}

static enum tb_timer_class class_of(const struct tb_connection *connection)
{
    if (tb_connection_closed(connection))
        return TB_TIMER_LINGER;
    if (!connection->past_syns)
        return TB_TIMER_HANDSHAKE;
    if (!connection->established)
        return TB_TIMER_HALF_OPEN;
    bool confirmed = (connection->bits & TB_TRACK_SYN) ||
                     (connection->peer[TB_CLIENT].has_next && connection->peer[TB_SERVER].has_next);
    return confirmed ? TB_TIMER_ESTABLISHED : TB_TIMER_ONE_SIDED;
}

static void start_expiry_timer(struct tb_table *table, uint32_t number)
{
    struct tb_connection *connection = connection_at(table, number);
    connection->timer_class = class_of(connection) & 7;
    tb_timer_start(&table->timers, connection->timer_class, number, table->clock_us);
}

static bool reports_periodically(const struct tb_table *table,
                                 const struct tb_connection *connection)
{
    return table->timers.list[TB_TIMER_REPORT].length_us > 0 && !tb_connection_closed(connection);
}

static void start_report_timer(struct tb_table *table, uint32_t number)
{
    tb_timer_start(&table->timers, TB_TIMER_REPORT, number, table->clock_us);
    connection_at(table, number)->report_timer_runs = true;
}

static struct tb_connection *start(struct tb_table *table, const struct tb_segment *segment,
                                   struct tb_marks *marks)
{
    if (table->index.count == table->limit || !tb_index_reserve(&table->index))
        evict(table);
    uint32_t number = tb_pool_take(&table->pool);
    tb_index_insert(&table->index, segment->hash, number);
    TB_COUNTER(table->counters, TB_CONNECTIONS)++;
    uint64_t *peak = &TB_COUNTER(table->counters, TB_TABLE_PEAK);
    *peak = MAX(*peak, table->index.count);

    /* Counting from the first packet's time keeps the IDs of a restarted meter apart from the old
     * ones, and those of a file the same in every run. */
    if (!table->last_flow_id)
        table->last_flow_id = (uint64_t)table->clock_us;
    struct tb_connection *connection = connection_at(table, number);
    unsigned client = tb_servers_choose_client(table->servers, segment, table->clock_us);
    tb_track_begin(connection, segment, client, ++table->last_flow_id);
    tb_track(&table->tracker, connection, segment, marks);
    if (connection->bits & TB_TRACK_SYN)
        marks->event = TB_EVENT_ATTEMPT;
    start_expiry_timer(table, number);
    if (reports_periodically(table, connection))
        start_report_timer(table, number);
    return connection;
}

static struct tb_connection *start_anew(struct tb_table *table, uint32_t number,
                                        const struct tb_segment *syn, struct tb_marks *marks)
{
    tb_index_remove(&table->index, syn->hash, number);
    retire(table, number, TB_END_FORCED);
    return start(table, syn, marks);
}

static void remember_server(struct tb_table *table, struct tb_connection *connection,
                            const struct tb_segment *segment, const struct tb_marks *marks)
{
    if (marks->event == TB_EVENT_ESTABLISHED)
        tb_servers_remember(table->servers, connection, TB_SERVER_ANSWERED, table->clock_us);
    if (connection->server_remembered || !segment->payload || !connection->established ||
        !((connection->bits & TB_TRACK_SYN) || connection->began_with_synack))
        return;
    tb_servers_remember(table->servers, connection, TB_SERVER_SERVED, table->clock_us);
    connection->server_remembered = true;
}

static void restart_timers(struct tb_table *table, uint32_t number)
{
    struct tb_connection *connection = connection_at(table, number);
    bool lingered = connection->timer_class == TB_TIMER_LINGER;
    tb_timer_stop(&table->timers, connection->timer_class, number);
    start_expiry_timer(table, number);
    if (!reports_periodically(table, connection)) {
        stop_report_timer(table, number);
    } else if (lingered) { /* what closed it proved a stray */
        start_report_timer(table, number);
    } else if (!connection->report_timer_runs) { /* it ran out while there was nothing to report */
        tb_timer_resume(&table->timers, TB_TIMER_REPORT, number);
        connection->report_timer_runs = true;
    }
}

/* A refused SYN that is sent again is the same attempt, unless it is accepted this time. So it is
 * held until its answer comes. Returns whether this segment is such a SYN, and is now held. */
static bool hold_retry(struct tb_table *table, struct tb_connection *connection,
                       const struct tb_segment *segment)
{
    struct tb_loss_pools *pools = &table->tracker.pools;
    bool is_retry = tb_handshake_is_retry(connection, segment);
    if (is_retry || (segment->flags & TB_TCP_RST))
        count_held_retry(table, connection);
    union tb_block *block =
        is_retry ? tb_block_own(pools, &tb_loss_own(pools, connection)->retry) : NULL;
    if (block)
        block->retry = *segment;
    return block != NULL;
}

/* If the segment accepts the held SYN, the refusal is reported and a new connection begins at that
 * SYN. Returns the number of the connection that the segment belongs to. */
static uint32_t follow_accepted_retry(struct tb_table *table, uint32_t number,
                                      const struct tb_segment *segment, struct tb_marks *marks)
{
    struct tb_loss_pools *pools = &table->tracker.pools;
    struct tb_connection *connection = connection_at(table, number);
    const struct tb_segment *retry = held_retry(table, connection);
    if (!retry || !tb_handshake_accepts(segment, retry))
        return number;
    struct tb_segment syn = *retry;
    tb_block_release(pools, &tb_loss_of(pools, connection)->retry);
    connection->bits |= TB_TRACK_ROP;
    start_anew(table, number, &syn, marks);
    return find(table, &syn.key, syn.hash);
}

struct tb_connection *tb_table_add(struct tb_table *table, const struct tb_segment *segment,
                                   struct tb_marks *marks)
{
    uint32_t number = find(table, &segment->key, segment->hash);
    if (!number)
        return start(table, segment, marks);
    struct tb_connection *connection = connection_at(table, number);
    if (tb_handshake_supersedes(connection, segment))
        return start_anew(table, number, segment, marks);
    if (connection->reset_outcome == TB_OUTCOME_REFUSED) {
        if (hold_retry(table, connection, segment))
            return connection;
        number = follow_accepted_retry(table, number, segment, marks);
        connection = connection_at(table, number);
    }

    if (tb_track(&table->tracker, connection, segment, marks))
        restart_timers(table, number);
    remember_server(table, connection, segment, marks);
    return connection;
}

void tb_table_expire(struct tb_table *table)
{
    struct tb_timers *timers = &table->timers;
    while (tb_timer_due(timers, TB_TIMER_REPORT) < table->clock_us) {
        uint32_t number = timers->list[TB_TIMER_REPORT].head;
        struct tb_entry *entry = &timers->entries[number];
        stop_report_timer(table, number);
        /* If the clock jumped past both timers, they act in the order they ran out. */
        if (entry->connection.unreported && entry->report.due_us < entry->expiry.due_us) {
            report(table, &entry->connection, TB_END_PERIODIC);
            start_report_timer(table, number);
        }
    }
    for (enum tb_timer_class kind = 0; kind < TB_TIMER_REPORT; kind++)
        while (tb_timer_due(timers, kind) < table->clock_us)
            end_oldest(table, kind, TB_END_IDLE);

    timers->earliest_us = INT64_MAX;
    for (enum tb_timer_class kind = 0; kind <= TB_TIMER_REPORT; kind++)
        timers->earliest_us = MIN(timers->earliest_us, tb_timer_due(timers, kind));
}

void tb_table_flush(struct tb_table *table)
{
    for (enum tb_timer_class kind = 0; kind < TB_TIMER_REPORT; kind++) {
        for (uint32_t number; (number = table->timers.list[kind].head);) {
            prefetch_entry(table, table->timers.entries[number].expiry.next);
            retire(table, number, TB_END_FORCED);
        }
    }
    tb_index_clear(&table->index);
}

void tb_table_trim(struct tb_table *table)
{
    tb_pool_trim(&table->pool);
    tb_loss_pools_trim(&table->tracker.pools);
    tb_index_trim(&table->index);
}
