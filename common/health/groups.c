/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/groups.h"

#include "stats/table.h"

enum {
    MEMORY_FOR_A_PLACE = 128,    /* of tb_scratch.memory, for each group in the table */
    EXACT_CONNECTIONS = 1 << 21, /* with times; past that many, percentiles are rounded */
    FEW_GROUPS = 256,            /* which stay in the cache */
    STAGE = 4,                   /* connections between the steps of prefetching */
    QUEUED = 4 * STAGE,
    HEAD_SIZE = offsetof(struct tb_health, handshake)
};

struct keyed_connection {
    struct tb_group_key key;
    struct tb_summary connection;
};

struct queued {
    struct keyed_connection keyed;
    uint64_t hash;
    const struct tb_health_builder *likely;
};

/* An entry of the table is a struct tb_health_builder. While nothing but its head is used, as for
 * a service that a scan tried, only that is allocated. */
struct tb_groups {
    const struct tb_group_by *by;
    struct tb_scratch *scratch;
    struct tb_health_rules rules;
    struct tb_keyed_table whole, heads;
    struct tb_health_builder spare; /* all zeros between calls, but for its head */
    uint64_t timed_connections;
    struct queued queue[QUEUED];
    uint64_t queued; /* so far */
    struct tb_sorter *overflow, *results;
    struct tb_group_totals totals;
};

static void service_key(const void *context, const struct tb_summary *connection, void *key)
{
    (void)context;
    memcpy(key, &connection->service, sizeof connection->service);
}

const struct tb_group_by tb_by_service = {sizeof(struct tb_endpoint), service_key, NULL};

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct tb_group_key));
}

struct tb_groups *tb_groups_new(const struct tb_group_by *by,
                                const struct tb_thresholds *thresholds, struct tb_scratch *scratch)
{
    struct tb_groups *groups = g_new0(struct tb_groups, 1);
    groups->by = by;
    groups->scratch = scratch;
    groups->rules.thresholds = thresholds;
    tb_keyed_init(&groups->whole, MAX(by->key_size, sizeof(uint64_t)));
    tb_keyed_init(&groups->heads, groups->whole.key_size);
    groups->heads.seed = groups->whole.seed;
    groups->overflow = tb_sorter_new_sparse(sizeof(struct keyed_connection),
                                            offsetof(struct keyed_connection, connection.transfer),
                                            compare_keys, scratch);
    return groups;
}

static void free_builder(void *builder)
{
    tb_health_builder_clear(builder);
    g_free(builder);
}

void tb_groups_free(struct tb_groups *groups)
{
    tb_sorter_free(groups->overflow);
    tb_sorter_free(groups->results);
    tb_keyed_clear(&groups->whole, free_builder);
    tb_keyed_clear(&groups->heads, g_free);
    g_free(groups);
}

static void add_to_head(struct tb_groups *groups, void *head, uint64_t hash,
                        const struct tb_summary *connection)
{
    static const uint8_t unused[sizeof groups->spare - HEAD_SIZE];
    memcpy(&groups->spare, head, HEAD_SIZE);
    tb_health_add(&groups->spare, connection, &groups->rules);
    if (memcmp((uint8_t *)&groups->spare + HEAD_SIZE, unused, sizeof unused) == 0) {
        memcpy(head, &groups->spare, HEAD_SIZE);
        return;
    }
    tb_keyed_remove(&groups->heads, head, hash);
    g_free(head);
    tb_keyed_insert(&groups->whole, g_memdup2(&groups->spare, sizeof groups->spare), hash);
    memset(&groups->spare, 0, sizeof groups->spare);
}

static void add_to_overflow(struct tb_groups *groups, const struct tb_group_key *key,
                            const struct tb_summary *connection)
{
    struct keyed_connection keyed;
    keyed.key = *key;
    memcpy(&keyed.connection, connection, sizeof *connection);
    tb_sorter_add(groups->overflow, &keyed);
}

static void add(struct tb_groups *groups, const struct tb_group_key *key, uint64_t hash,
                const struct tb_summary *connection)
{
    struct tb_health_builder *builder = tb_keyed_find(&groups->whole, key, hash);
    if (builder) {
        tb_health_add(builder, connection, &groups->rules);
        return;
    }
    void *head = tb_keyed_find(&groups->heads, key, hash);
    if (!head &&
        groups->whole.count + groups->heads.count < groups->scratch->memory / MEMORY_FOR_A_PLACE) {
        head = memcpy(g_malloc0(HEAD_SIZE), key, sizeof *key);
        tb_keyed_insert(&groups->heads, head, hash);
    }
    if (head)
        add_to_head(groups, head, hash, connection);
    else
        add_to_overflow(groups, key, connection);
}

static void add_queued(struct tb_groups *groups, uint64_t number)
{
    const struct queued *queued = &groups->queue[number % QUEUED];
    add(groups, &queued->keyed.key, queued->hash, &queued->keyed.connection);
}

/* With many groups, a connection waits while its slot, its group and then the ends of that group's
 * series are fetched. */
static void advance_queue(struct tb_groups *groups)
{
    uint64_t newest = groups->queued++;
    struct queued *second = &groups->queue[(newest - STAGE) % QUEUED];
    const struct queued *third = &groups->queue[(newest - STAGE - STAGE) % QUEUED];
    tb_keyed_prefetch(&groups->whole, groups->queue[newest % QUEUED].hash);
    second->likely = tb_keyed_prefetch_entry(&groups->whole, second->hash, sizeof *second->likely);
    if (third->likely)
        tb_health_prefetch(third->likely);
    if (groups->queued >= QUEUED)
        add_queued(groups, groups->queued);
}

void tb_groups_add(struct tb_groups *groups, const struct tb_summary *connection)
{
    groups->timed_connections += tb_health_keeps_times(connection);
    groups->rules.round_times = groups->timed_connections > EXACT_CONNECTIONS;

    struct queued *next = &groups->queue[groups->queued % QUEUED];
    next->keyed.key = (struct tb_group_key){0};
    groups->by->key_of(groups->by->context, connection, &next->keyed.key);
    next->hash = tb_keyed_hash(&groups->whole, &next->keyed.key);
    if (groups->whole.count <= FEW_GROUPS) {
        add(groups, &next->keyed.key, next->hash, connection);
        return;
    }
    tb_summary_copy(&next->keyed.connection, connection);
    advance_queue(groups);
}

static const struct tb_health *finish_group(struct tb_groups *groups,
                                            struct tb_health_builder *builder)
{
    tb_health_finish(builder, &groups->rules);
    groups->totals.groups++;
    groups->totals.approximate_times |= tb_health_is_approximate(&builder->health);
    return &builder->health;
}

static void finish_spare(struct tb_groups *groups)
{
    tb_sorter_add(groups->results, finish_group(groups, &groups->spare));
    memset(&groups->spare, 0, sizeof groups->spare);
}

static void finish_overflow(struct tb_groups *groups)
{
    struct tb_health *health = &groups->spare.health;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(groups->overflow);
    memset(health, 0, sizeof *health);
    for (const struct keyed_connection *keyed; (keyed = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (health->connections > 0 && compare_keys(&health->key, &keyed->key) != 0)
            finish_spare(groups);
        health->key = keyed->key;
        tb_health_add(&groups->spare, &keyed->connection, &groups->rules);
    }
    if (health->connections > 0)
        finish_spare(groups);
    tb_sort_cursor_free(cursor);
    g_clear_pointer(&groups->overflow, tb_sorter_free);
}

struct tb_group_totals tb_groups_finish(struct tb_groups *groups, tb_compare_fn *order)
{
    for (uint64_t left = MIN(groups->queued, QUEUED - 1); left > 0; left--)
        add_queued(groups, groups->queued - left);
    groups->results =
        tb_sorter_new_sparse(sizeof(struct tb_health), HEAD_SIZE, order, groups->scratch);
    void *entry;
    for (size_t position = 0; (entry = tb_keyed_next(&groups->heads, &position));) {
        memcpy(&groups->spare, entry, HEAD_SIZE);
        finish_spare(groups);
    }
    tb_keyed_clear(&groups->heads, g_free);
    for (size_t position = 0; (entry = tb_keyed_next(&groups->whole, &position));)
        tb_sorter_lend(groups->results, finish_group(groups, entry));
    finish_overflow(groups);
    return groups->totals;
}

struct tb_sort_cursor *tb_groups_cursor(struct tb_groups *groups)
{
    return tb_sort_cursor_new(groups->results);
}
