/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/table.h"

#include "meter/handshake.h"
#include "meter/report.h"
#include "meter/retry.h"
#include "meter/schedule.h"
#include "meter/sequence.h"
#include "meter/stream.h"

enum {
    SMALL_TABLE = 4096 /* connections; they fit the cache, so their timers keep an exact order */
};

bool tb_table_init(struct tb_table *table, const struct tb_meter_config *config,
                   struct tb_counters *counters, tb_record_fn *emit, void *emit_context)
{
    *table = (struct tb_table){
        .timers = {.entries = &table->entries,
                   .earliest_us = INT64_MAX,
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
    return tb_pool_init(&table->entries.pool[0], sizeof(struct tb_entry), table->limit) &&
           tb_pool_init(&table->entries.pool[1], TB_PACKED_ENTRY_SIZE, table->limit) &&
           tb_loss_pools_init(&table->tracker.pools, table->limit) && tb_index_init(&table->index);
}

void tb_table_destroy(struct tb_table *table)
{
    tb_index_destroy(&table->index);
    tb_pool_destroy(&table->entries.pool[0]);
    tb_pool_destroy(&table->entries.pool[1]);
    tb_loss_pools_destroy(&table->tracker.pools);
    g_free(table->servers);
}

static struct tb_entry *entry_at(const struct tb_table *table, uint32_t number)
{
    return tb_entry_at(&table->entries, number);
}

static inline __attribute__((always_inline)) void prefetch_neighbours(const struct tb_table *table,
                                                                      const struct tb_timer *timer)
{
    __builtin_prefetch(entry_at(table, timer->previous), 1);
    __builtin_prefetch(entry_at(table, timer->next), 1);
}

void tb_table_prefetch_links(const struct tb_table *table, uint32_t number, uint16_t flags)
{
    if (!number)
        return;
    const struct tb_entry *entry = entry_at(table, number);
    if (tb_entry_is_packed(number)) {
        prefetch_neighbours(table, &entry->expiry);
        if (!(flags & TB_TCP_SYN)) /* it is about to move to a full entry */
            prefetch_neighbours(table, &entry->report);
        return;
    }
    const struct tb_connection *connection = &entry->connection;
    if (flags & (connection->bits & TB_TRACK_FIN ? TB_TCP_FIN | TB_TCP_RST : TB_TCP_RST)) {
        prefetch_neighbours(table, &entry->expiry);
        prefetch_neighbours(table, &entry->report);
    } else if (!tb_timer_keeps_place(&table->timers, TB_TIMER_ESTABLISHED, &entry->expiry,
                                     table->clock_us) &&
               !tb_connection_closed(connection)) {
        prefetch_neighbours(table, &entry->expiry);
    }
    const struct tb_loss_state *loss = tb_loss_of(&table->tracker.pools, connection);
    __builtin_prefetch(&loss->peer[TB_CLIENT].out_of_order_so_far);
    __builtin_prefetch(&loss->peer[TB_SERVER].out_of_order_so_far);
}

static uint32_t find(const struct tb_table *table, const struct tb_key *key, uint32_t hash)
{
    uint32_t position = tb_index_home(&table->index, hash), number;
    do
        number = tb_index_next(&table->index, hash, &position);
    while (number && !tb_key_equal(&entry_at(table, number)->key, key));
    return number;
}

struct tb_connection *tb_table_open(struct tb_table *table, uint32_t number)
{
    struct tb_entry *entry = entry_at(table, number);
    if (!tb_entry_is_packed(number))
        return &entry->connection;
    tb_attempt_unpack(&entry->attempt, &table->unpacked);
    table->unpacked.timer_class = TB_TIMER_HANDSHAKE;
    return &table->unpacked;
}

/* Moves the unpacked connection from its packed entry to a full one, and returns that one's number.
 */
static uint32_t enlarge(struct tb_table *table, uint32_t packed, uint32_t hash)
{
    const struct tb_connection *connection = &table->unpacked;
    uint32_t number = tb_entry_take(&table->entries, false);
    entry_at(table, number)->connection = *connection;
    tb_timer_move(&table->timers, connection->timer_class, packed, number);
    if (connection->report_timer_runs)
        tb_timer_move(&table->timers, TB_TIMER_REPORT, packed, number);
    tb_index_renumber(&table->index, hash, packed, number);
    tb_entry_give(&table->entries, packed);
    return number;
}

static uint32_t enlarge_if_packed(struct tb_table *table, uint32_t number)
{
    if (!tb_entry_is_packed(number))
        return number;
    return enlarge(table, number, tb_table_hash(table, &tb_table_open(table, number)->key));
}

static void report(struct tb_table *table, struct tb_connection *connection,
                   enum tb_end_reason reason)
{
    tb_report(connection, &table->tracker.pools, reason, table->clock_us, &table->record);
    table->emit(table->emit_context, &table->record);
}

/* Such a connection is still there if the timers ahead of its own have held it up. */
static bool has_run_out(const struct tb_table *table, uint32_t number)
{
    return entry_at(table, number)->expiry.due_us < table->clock_us;
}

/* Everything that ends a connection, except taking it out of the index. */
static __attribute__((noinline, flatten)) void retire(struct tb_table *table, uint32_t number,
                                                      enum tb_end_reason reason)
{
    struct tb_connection *connection = tb_table_open(table, number);
    if (has_run_out(table, number))
        reason = TB_END_IDLE;
    tb_timer_stop(&table->timers, connection->timer_class, number);
    tb_schedule_stop_report(&table->timers, number, connection);
    /* A connection that has only paused may be older than the memory of its handshake. */
    if (connection->server_remembered && !tb_connection_closed(connection))
        tb_servers_remember(table->servers, connection, TB_SERVER_SERVED, table->clock_us);
    if (connection->loss)
        tb_retry_give_up(&table->tracker, connection);
    tb_stream_finish(connection, &table->tracker.pools);
    report(table, connection, reason);
    tb_loss_release(&table->tracker.pools, connection);
    tb_entry_give(&table->entries, number);
}

static uint32_t find_running(struct tb_table *table, const struct tb_key *key, uint32_t hash)
{
    uint32_t number = find(table, key, hash);
    if (!number || !has_run_out(table, number))
        return number;
    tb_index_remove(&table->index, hash, number);
    retire(table, number, TB_END_IDLE);
    return 0;
}

TB_RARE uint32_t tb_table_find(struct tb_table *table, const struct tb_key *key, uint32_t hash)
{
    return enlarge_if_packed(table, find_running(table, key, hash));
}

/* Connections often end in runs, so this also loads what the next two of the class will need. */
static void end_oldest(struct tb_table *table, enum tb_timer_class kind, enum tb_end_reason reason)
{
    uint32_t number = table->timers.list[kind].head;
    uint32_t next = entry_at(table, number)->expiry.next;
    if (next) {
        tb_index_prefetch(&table->index, tb_table_hash(table, &entry_at(table, next)->key));
        tb_entry_prefetch(&table->entries, entry_at(table, next)->expiry.next);
        tb_entry_prefetch_end(&table->entries, entry_at(table, next)->expiry.next);
    }
    tb_index_remove(&table->index, tb_table_hash(table, &entry_at(table, number)->key), number);
    retire(table, number, reason);
}

static TB_RARE void evict(struct tb_table *table)
{
    enum tb_timer_class kind = TB_TIMER_LINGER;
    while (!table->timers.list[kind].head)
        kind++;
    end_oldest(table, kind, TB_END_EVICTED);
    TB_COUNTER(table->counters, TB_EVICTIONS)++;
}

static __attribute__((noinline, flatten)) void
restart_timers(struct tb_table *table, uint32_t number, struct tb_connection *connection)
{
    tb_schedule_restart(&table->timers, number, connection, table->clock_us,
                        table->index.count > SMALL_TABLE);
}

/* Returns the number of a new entry for the connection that the segment begins, and moves on to
 * that connection's flow ID. */
static uint32_t add_entry(struct tb_table *table, const struct tb_segment *segment, bool packed)
{
    if (table->index.count == table->limit || !tb_index_reserve(&table->index))
        evict(table);
    uint32_t number = tb_entry_take(&table->entries, packed);
    tb_index_insert(&table->index, segment->hash, number);
    TB_COUNTER(table->counters, TB_CONNECTIONS)++;
    uint64_t *peak = &TB_COUNTER(table->counters, TB_TABLE_PEAK);
    *peak = MAX(*peak, table->index.count);
    /* Counting from the first packet's time keeps the IDs of a restarted meter apart from the old
     * ones, and those of a file the same in every run. */
    table->last_flow_id =
        (table->last_flow_id ? table->last_flow_id : (uint64_t)table->clock_us) + 1;
    return number;
}

static __attribute__((noinline, flatten)) uint32_t start_packed(struct tb_table *table,
                                                                const struct tb_segment *syn)
{
    uint32_t number = add_entry(table, syn, true);
    bool periodic = table->timers.list[TB_TIMER_REPORT].length_us > 0;
    tb_attempt_begin(&entry_at(table, number)->attempt, syn, table->last_flow_id, periodic);
    tb_timer_start(&table->timers, TB_TIMER_HANDSHAKE, number, table->clock_us);
    if (periodic)
        tb_timer_start(&table->timers, TB_TIMER_REPORT, number, table->clock_us);
    return number;
}

static __attribute__((noinline, flatten)) uint32_t
start_full(struct tb_table *table, const struct tb_segment *segment, struct tb_marks *marks)
{
    uint32_t number = add_entry(table, segment, false);
    struct tb_connection *connection = &entry_at(table, number)->connection;
    unsigned client = tb_servers_choose_client(table->servers, segment, table->clock_us);
    tb_track_begin(connection, segment, client, table->last_flow_id);
    tb_track(&table->tracker, connection, segment, marks);
    tb_schedule_start(&table->timers, number, connection, table->clock_us);
    return number;
}

/* Returns the number of the new connection's entry. */
static uint32_t start(struct tb_table *table, const struct tb_segment *segment,
                      struct tb_marks *marks)
{
    uint32_t number = tb_attempt_can_begin(segment) ? start_packed(table, segment)
                                                    : start_full(table, segment, marks);
    if (tb_is_syn(segment))
        marks->event = TB_EVENT_ATTEMPT;
    return number;
}

static uint32_t start_anew(struct tb_table *table, uint32_t number, const struct tb_segment *syn,
                           struct tb_marks *marks)
{
    tb_index_remove(&table->index, syn->hash, number);
    retire(table, number, TB_END_FORCED);
    return start(table, syn, marks);
}

static __attribute__((noinline, flatten)) void remember_server(struct tb_table *table,
                                                               struct tb_connection *connection,
                                                               const struct tb_segment *segment,
                                                               const struct tb_marks *marks)
{
    if (marks->event == TB_EVENT_ESTABLISHED)
        tb_servers_remember(table->servers, connection, TB_SERVER_ANSWERED, table->clock_us);
    if (!segment->payload || !connection->established ||
        !((connection->bits & TB_TRACK_SYN) || connection->began_with_synack))
        return;
    tb_servers_remember(table->servers, connection, TB_SERVER_SERVED, table->clock_us);
    connection->server_remembered = true;
}

/* Takes any segment. `number` is that of its connection's entry, or 0 if that is not known yet. */
static __attribute__((noinline, flatten)) uint32_t add(struct tb_table *table,
                                                       const struct tb_segment *segment,
                                                       uint32_t number, struct tb_marks *marks)
{
    if (!number)
        number = find_running(table, &segment->key, segment->hash);
    if (!number)
        return start(table, segment, marks);
    struct tb_connection *connection = tb_table_open(table, number);
    if (tb_handshake_supersedes(connection, segment))
        return start_anew(table, number, segment, marks);
    if (connection->reset_outcome == TB_OUTCOME_REFUSED) {
        struct tb_segment syn;
        enum tb_retry retry = tb_retry_follow(&table->tracker, connection, segment, &syn);
        if (retry == TB_RETRY_HELD)
            return number;
        if (retry == TB_RETRY_ACCEPTED) {
            number = start_anew(table, number, &syn, marks);
            connection = tb_table_open(table, number);
        }
    }

    if (tb_track(&table->tracker, connection, segment, marks))
        restart_timers(table, number, connection);
    if (!connection->server_remembered)
        remember_server(table, connection, segment, marks);
    if (!tb_entry_is_packed(number))
        return number;
    if (!tb_attempt_fits(connection, segment))
        return enlarge(table, number, segment->hash);
    tb_attempt_pack(connection, &entry_at(table, number)->attempt);
    return number;
}

uint32_t tb_table_add(struct tb_table *table, const struct tb_segment *segment, uint32_t guess,
                      struct tb_marks *marks)
{
    struct tb_entry *entry = entry_at(table, guess);
    bool is_right =
        entry->expiry.due_us > table->clock_us && tb_key_equal(&entry->key, &segment->key);
    struct tb_connection *connection = &entry->connection;
    if (!is_right || tb_entry_is_packed(guess) ||
        !tb_track_in_order(&table->tracker, connection, segment, marks))
        return add(table, segment, is_right ? guess : 0, marks);
    /* It is still open, so in a large table its timers nearly always stay where they are. */
    if (connection->timer_class != TB_TIMER_ESTABLISHED || !connection->report_timer_runs ||
        table->index.count <= SMALL_TABLE ||
        !tb_timer_keeps_place(&table->timers, TB_TIMER_ESTABLISHED, &entry->expiry,
                              table->clock_us))
        restart_timers(table, guess, connection);
    else
        entry->expiry.due_us = table->clock_us + table->timers.list[TB_TIMER_ESTABLISHED].length_us;
    if (!connection->server_remembered)
        remember_server(table, connection, segment, marks);
    return guess;
}

static void report_periodically(struct tb_table *table, uint32_t number)
{
    number = enlarge_if_packed(table, number);
    struct tb_entry *entry = entry_at(table, number);
    tb_schedule_stop_report(&table->timers, number, &entry->connection);
    if (entry->connection.unreported && entry->report.due_us < entry->expiry.due_us) {
        report(table, &entry->connection, TB_END_PERIODIC);
        tb_schedule_start_report(&table->timers, number, &entry->connection, table->clock_us);
    }
}

TB_RARE void tb_table_expire(struct tb_table *table)
{
    struct tb_timers *timers = &table->timers;
    while (tb_timer_due(timers, TB_TIMER_REPORT) < table->clock_us) {
        uint32_t number = timers->list[TB_TIMER_REPORT].head;
        struct tb_entry *entry = entry_at(table, number);
        /* If the clock jumped past both timers, they act in the order they ran out. */
        if (tb_entry_is_packed(number) && entry->report.due_us >= entry->expiry.due_us) {
            tb_timer_stop(timers, TB_TIMER_REPORT, number);
            entry->attempt.report_timer_runs = false;
        } else {
            report_periodically(table, number);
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
            tb_entry_prefetch(&table->entries, entry_at(table, number)->expiry.next);
            tb_entry_prefetch_end(&table->entries, entry_at(table, number)->expiry.next);
            retire(table, number, TB_END_FORCED);
        }
    }
    tb_index_clear(&table->index);
}

TB_RARE void tb_table_trim(struct tb_table *table)
{
    tb_pool_trim(&table->entries.pool[0]);
    tb_pool_trim(&table->entries.pool[1]);
    tb_loss_pools_trim(&table->tracker.pools);
    tb_index_trim(&table->index);
}
