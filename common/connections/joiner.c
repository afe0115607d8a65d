/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/joiner.h"

#include "elements/bits.h"

enum {
    OPEN_LIMIT = 8 /* connections on one path at a time, since each probe on it has its own */
};

static void hand_out(struct tb_summary *connection, bool opening_told,
                     const struct tb_joiner_sink *sink)
{
    tb_summary_finish(connection);
    if (!opening_told)
        sink->opening(sink->context, connection);
    sink->connection(sink->context, connection);
}

static void release_oldest(struct tb_joiner *joiner, const struct tb_joiner_sink *sink)
{
    struct tb_pending **oldest = &joiner->newest;
    while ((*oldest)->older)
        oldest = &(*oldest)->older;
    if (sink)
        hand_out(&(*oldest)->connection, (*oldest)->opening_told, sink);
    g_clear_pointer(oldest, g_free);
    joiner->count--;
}

void tb_joiner_release(struct tb_joiner *joiner, const struct tb_joiner_sink *sink)
{
    while (joiner->newest)
        release_oldest(joiner, sink);
}

static bool continues(const struct tb_summary *connection, const struct tb_summary *report)
{
    bool is_its_half = report->server_half && connection->one_direction &&
                       report->start_ms - connection->end_ms <= TB_RESUME_MS;
    return connection->flow_id == report->flow_id &&
           (connection->periodic || connection->server_half || is_its_half);
}

/* Whether a meter picked the connection up again, after an eviction or a restart. */
static bool resumes(const struct tb_summary *connection, const struct tb_summary *report)
{
    int64_t silence_ms = report->start_ms - connection->end_ms;
    return connection->cut_short && report->has_bits && !(report->bits & TB_TRACK_SYN) &&
           silence_ms >= 0 && silence_ms <= TB_RESUME_MS;
}

static struct tb_pending *find(const struct tb_joiner *joiner, const struct tb_summary *report)
{
    for (struct tb_pending *open = joiner->newest; open; open = open->older)
        if (continues(&open->connection, report))
            return open;
    for (struct tb_pending *open = joiner->newest; open; open = open->older)
        if (resumes(&open->connection, report))
            return open;
    return NULL;
}

static struct tb_pending *begin(struct tb_joiner *joiner, const struct tb_summary *report,
                                const struct tb_joiner_sink *sink)
{
    if (joiner->newest && joiner->count == OPEN_LIMIT)
        release_oldest(joiner, sink);
    struct tb_pending *open = g_new(struct tb_pending, 1);
    memcpy(&open->connection, report, sizeof *report);
    open->older = joiner->newest;
    open->counted_until_ms = -1;
    open->opening_told = false;
    joiner->count++;
    return joiner->newest = open;
}

/* A connection may last for days, and the rules on handshakes cannot wait for its end. */
static void tell_if_established(struct tb_pending *open, const struct tb_joiner_sink *sink)
{
    if (open->opening_told || !open->connection.attempt)
        return;
    struct tb_summary so_far = open->connection;
    tb_summary_finish(&so_far);
    open->opening_told = tb_outcome_in(so_far.outcome, TB_CLASS_ESTABLISHED);
    if (open->opening_told)
        sink->opening(sink->context, &so_far);
}

bool tb_joiner_add(struct tb_joiner *joiner, const struct tb_summary *report,
                   const struct tb_joiner_sink *sink)
{
    struct tb_pending *open = find(joiner, report);
    bool begins = !open;
    if (begins)
        open = begin(joiner, report, sink);
    else
        tb_summary_merge(&open->connection, report);
    sink->report(sink->context, report, &open->connection);
    if (report->transfer.disorder.segments > 0) {
        sink->out_of_order(sink->context, report, report->start_ms <= open->counted_until_ms);
        open->counted_until_ms = report->start_ms + sink->gap_ms;
    }
    if (open->connection.periodic || open->connection.cut_short)
        tell_if_established(open, sink);
    return begins;
}

void tb_join_alone(struct tb_summary *report, const struct tb_joiner_sink *sink)
{
    sink->report(sink->context, report, report);
    if (report->transfer.disorder.segments > 0)
        sink->out_of_order(sink->context, report, false);
    hand_out(report, false, sink);
}

uint64_t tb_join_reports(struct tb_sorter *reports, const struct tb_joiner_sink *sink)
{
    struct tb_joiner joiner = {0};
    struct tb_summary previous = {0};
    uint64_t repeats = 0;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(reports);
    for (const struct tb_summary *report; (report = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (tb_summary_repeats(&previous, report)) {
            repeats++;
            continue;
        }
        if (!report->identified || !tb_summary_same_path(&previous, report))
            tb_joiner_release(&joiner, sink);
        previous = *report;
        tb_joiner_add(&joiner, report, sink);
    }
    tb_joiner_release(&joiner, sink);
    tb_sort_cursor_free(cursor);
    return repeats;
}
