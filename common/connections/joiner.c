/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/joiner.h"

#include "elements/bits.h"

enum {
    OPEN_LIMIT = 8, /* connections on one path at a time, since each probe on it has its own */
    RESUME_MS = 300 * 1000 /* the longest silence before a connection is picked up again */
};

/* A connection that may get more reports. */
struct pending {
    struct tb_summary connection;
    int64_t counted_until_ms; /* until then it counts once in an out-of-order finding */
};

struct joiner {
    const struct tb_joiner_sink *sink;
    struct pending open[OPEN_LIMIT]; /* all on one path; the oldest first */
    size_t count;
};

static void release_oldest(struct joiner *joiner)
{
    tb_summary_finish(&joiner->open[0].connection);
    joiner->sink->connection(joiner->sink->context, &joiner->open[0].connection);
    memmove(joiner->open, joiner->open + 1, --joiner->count * sizeof joiner->open[0]);
}

static void release_all(struct joiner *joiner)
{
    while (joiner->count > 0)
        release_oldest(joiner);
}

static bool continues(const struct tb_summary *connection, const struct tb_summary *report)
{
    return connection->flow_id == report->flow_id &&
           (connection->periodic || connection->server_half || report->server_half);
}

/* Whether a meter picked the connection up again, after an eviction or a restart. */
static bool resumes(const struct tb_summary *connection, const struct tb_summary *report)
{
    int64_t silence_ms = report->start_ms - connection->end_ms;
    return connection->cut_short && report->has_bits && !(report->bits & TB_TRACK_SYN) &&
           silence_ms >= 0 && silence_ms <= RESUME_MS;
}

static struct pending *find(struct joiner *joiner, const struct tb_summary *report)
{
    for (size_t i = joiner->count; i-- > 0;)
        if (continues(&joiner->open[i].connection, report))
            return &joiner->open[i];
    for (size_t i = joiner->count; i-- > 0;)
        if (resumes(&joiner->open[i].connection, report))
            return &joiner->open[i];
    return NULL;
}

static struct pending *join(struct joiner *joiner, const struct tb_summary *report)
{
    if (joiner->count > 0 &&
        (!report->identified || !tb_summary_same_path(&joiner->open[0].connection, report)))
        release_all(joiner);
    struct pending *open = find(joiner, report);
    if (open) {
        tb_summary_merge(&open->connection, report);
        return open;
    }
    if (joiner->count == OPEN_LIMIT)
        release_oldest(joiner);
    open = &joiner->open[joiner->count++];
    *open = (struct pending){.connection = *report, .counted_until_ms = -1};
    return open;
}

uint64_t tb_join_reports(struct tb_sorter *reports, int64_t gap_ms,
                         const struct tb_joiner_sink *sink)
{
    struct joiner joiner = {.sink = sink};
    struct tb_summary previous = {0};
    uint64_t repeats = 0;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(reports);
    for (const struct tb_summary *report; (report = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (tb_summary_repeats(&previous, report)) {
            repeats++;
            continue;
        }
        previous = *report;
        struct pending *open = join(&joiner, report);
        if (report->transfer.disorder.segments > 0) {
            sink->out_of_order(sink->context, report, report->start_ms <= open->counted_until_ms);
            open->counted_until_ms = report->start_ms + gap_ms;
        }
    }
    release_all(&joiner);
    tb_sort_cursor_free(cursor);
    return repeats;
}
