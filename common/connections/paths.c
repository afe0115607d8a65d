/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/paths.h"

#include "connections/closed.h"
#include "stats/table.h"

enum {
    /* A report waits for so many others, which lets the halves of an export per direction, and
     * messages that overtook each other, fall into order. */
    WAITING = 64,
    MEMORY_FOR_A_CONNECTION = 128, /* of `memory`, for each that is open */
    SWEEP_MS = 60 * 1000,
    PATIENCE_MS = 300 * 1000 /* for the report of a connection that was picked up again */
};

struct waiting {
    struct tb_summary report;
    struct path *path;    /* NULL once the report has been joined */
    struct waiting *next; /* on its path, by tb_summary_compare() */
};

struct path {
    uint8_t key[TB_PATH_SIZE];
    uint64_t hash;
    struct waiting *waiting;
    struct tb_joiner joiner;
    struct tb_summary *previous; /* the report that was joined last, while there are connections */
    struct path *next_unused;
};

struct tb_paths {
    const struct tb_joiner_sink *sink;
    struct tb_keyed_table table;
    struct tb_closed closed;
    struct path *unused;
    size_t open, most_open; /* connections */
    uint64_t arrivals, repeats;
    uint64_t swept_at; /* arrivals */
    int64_t swept_ms;
    bool failed;
    struct waiting ring[WAITING];
};

struct tb_paths *tb_paths_new(const struct tb_joiner_sink *sink, size_t memory)
{
    struct tb_paths *paths = g_new0(struct tb_paths, 1);
    paths->sink = sink;
    paths->most_open = memory / MEMORY_FOR_A_CONNECTION;
    tb_keyed_init(&paths->table, TB_PATH_SIZE);
    paths->failed = !tb_closed_init(&paths->closed, memory);
    return paths;
}

static void free_path(void *entry)
{
    struct path *path = entry;
    tb_joiner_release(&path->joiner, NULL);
    g_free(path->previous);
    g_free(path);
}

void tb_paths_free(struct tb_paths *paths)
{
    tb_keyed_clear(&paths->table, free_path);
    tb_closed_clear(&paths->closed);
    for (struct path *next; paths->unused; paths->unused = next) {
        next = paths->unused->next_unused;
        g_free(paths->unused);
    }
    g_free(paths);
}

static uint64_t hash_of_halves(const struct path *path, const struct tb_summary *summary)
{
    return tb_hash_add(path->hash, summary->flow_id);
}

/* Notes until when a later report might still be joined to a connection that has ended. */
static void note_closed(struct tb_paths *paths, const struct path *path,
                        const struct tb_summary *connection)
{
    int64_t end_ms = connection->end_ms;
    if (connection->cut_short)
        tb_closed_note(&paths->closed, path->hash, end_ms + TB_RESUME_MS);
    if (connection->one_direction)
        tb_closed_note(&paths->closed, hash_of_halves(path, connection), end_ms + TB_RESUME_MS);
}

static void close_path(struct tb_paths *paths, struct path *path)
{
    for (const struct tb_pending *open = path->joiner.newest; open; open = open->older)
        note_closed(paths, path, &open->connection);
    if (path->previous)
        tb_closed_note(&paths->closed, path->hash, path->previous->start_ms);
    paths->open -= path->joiner.count;
    tb_joiner_release(&path->joiner, paths->sink);
    g_clear_pointer(&path->previous, g_free);
    tb_keyed_remove(&paths->table, path, path->hash);
    path->next_unused = paths->unused;
    paths->unused = path;
}

static bool may_go_on(const struct tb_summary *connection, int64_t now_ms)
{
    return connection->periodic || connection->server_half ||
           (connection->cut_short && now_ms <= connection->end_ms + TB_RESUME_MS + PATIENCE_MS);
}

static bool is_in_use(const struct path *path, int64_t now_ms)
{
    for (const struct tb_pending *open = path->joiner.newest; open; open = open->older)
        if (may_go_on(&open->connection, now_ms))
            return true;
    return path->waiting;
}

static void join(struct tb_paths *paths, struct path *path, struct tb_summary *report)
{
    if (path->previous && tb_summary_repeats(path->previous, report)) {
        paths->repeats++;
        return;
    }
    paths->failed |= path->previous
                         ? tb_summary_compare(path->previous, report) > 0
                         : tb_closed_covers(&paths->closed, path->hash, report->start_ms);
    if (!path->previous && !path->waiting && !may_go_on(report, INT64_MIN)) {
        tb_closed_note(&paths->closed, path->hash, report->start_ms);
        note_closed(paths, path, report);
        tb_join_alone(report, paths->sink);
        return;
    }
    paths->open -= path->joiner.count;
    if (tb_joiner_add(&path->joiner, report, paths->sink) && report->server_half)
        paths->failed |=
            tb_closed_covers(&paths->closed, hash_of_halves(path, report), report->start_ms);
    paths->open += path->joiner.count;
    paths->failed |= paths->open > paths->most_open;
    if (!path->previous)
        path->previous = g_new(struct tb_summary, 1);
    *path->previous = *report;
}

/* Joins the report, after those of its path that belong before it. */
static void stop_waiting(struct tb_paths *paths, const struct waiting *due)
{
    struct path *path = due->path;
    if (!path)
        return;
    while (due->path) {
        struct waiting *first = path->waiting;
        path->waiting = first->next;
        first->path = NULL;
        join(paths, path, &first->report);
    }
    if (!is_in_use(path, INT64_MIN))
        close_path(paths, path);
}

/* Closes the paths whose connections were cut short and not picked up again, or else all. */
static void sweep(struct tb_paths *paths, int64_t now_ms, bool all)
{
    g_autoptr(GPtrArray) idle = g_ptr_array_new();
    size_t position = 0;
    for (struct path *path; (path = tb_keyed_next(&paths->table, &position));)
        if (all || !is_in_use(path, now_ms))
            g_ptr_array_add(idle, path);
    for (size_t i = 0; i < idle->len; i++)
        close_path(paths, idle->pdata[i]);
    paths->swept_ms = now_ms;
    paths->swept_at = paths->arrivals;
}

static struct path *path_of(struct tb_paths *paths, const struct tb_summary *report)
{
    uint64_t hash = tb_keyed_hash(&paths->table, report);
    struct path *path = tb_keyed_find(&paths->table, report, hash);
    if (path)
        return path;
    path = paths->unused ? paths->unused : g_new0(struct path, 1);
    paths->unused = path->next_unused;
    memcpy(path->key, report, sizeof path->key);
    path->hash = hash;
    tb_keyed_insert(&paths->table, path, hash);
    __builtin_prefetch(tb_closed_bucket(&paths->closed, hash), 1);
    return path;
}

bool tb_paths_add(struct tb_paths *paths, const struct tb_summary *report)
{
    if (paths->failed)
        return false;
    struct waiting *arrival = &paths->ring[paths->arrivals++ % WAITING];
    tb_summary_copy(&arrival->report, report);
    arrival->path = path_of(paths, report);
    struct waiting **place = &arrival->path->waiting;
    while (*place && tb_summary_compare(&(*place)->report, &arrival->report) <= 0)
        place = &(*place)->next;
    arrival->next = *place;
    *place = arrival;

    stop_waiting(paths, &paths->ring[paths->arrivals % WAITING]);
    /* The second condition keeps the work for each report bounded. */
    if (arrival->report.start_ms > paths->swept_ms + SWEEP_MS &&
        paths->arrivals - paths->swept_at > paths->table.slot_count / 4)
        sweep(paths, arrival->report.start_ms, false);
    return !paths->failed;
}

bool tb_paths_finish(struct tb_paths *paths, uint64_t *repeats)
{
    for (size_t i = 0; i < WAITING; i++)
        stop_waiting(paths, &paths->ring[(paths->arrivals + i) % WAITING]);
    sweep(paths, 0, true);
    *repeats = paths->repeats;
    return !paths->failed;
}
