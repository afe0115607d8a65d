/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the reports of each connection together, so that it counts once. */
#pragma once

#include "connections/summary.h"
#include "stats/sorter.h"

#define TB_RESUME_MS (300 * 1000) /* the longest silence before a connection is picked up again */

/* For one connection, each report comes in order of time, and the whole connection last. */
struct tb_joiner_sink {
    /* Receives each report that is no repeat, and its connection up to and with that report. */
    void (*report)(void *context, const struct tb_summary *report, const struct tb_summary *so_far);
    /* Receives each report that has tb_summary.disorder. `already_counted` says that its
     * connection had another such report within `gap_ms`. */
    void (*out_of_order)(void *context, const struct tb_summary *report, bool already_counted);
    /* Receives each connection once, as soon as it is known how its handshake went. */
    void (*opening)(void *context, const struct tb_summary *so_far);
    void (*connection)(void *context, const struct tb_summary *connection);
    void *context;
    int64_t gap_ms;
};

/* A connection that may get more reports. */
struct tb_pending {
    struct tb_summary connection;
    struct tb_pending *older;
    int64_t counted_until_ms; /* until then it counts once in an out-of-order finding */
    bool opening_told;
};

/* The connections on one path: one pair of addresses and ports in one VLAN. All zeros at first. */
struct tb_joiner {
    struct tb_pending *newest;
    unsigned count;
};

/* Takes the path's reports in the order of tb_summary_compare(), without repeats. Returns whether
 * this one began a connection. */
bool tb_joiner_add(struct tb_joiner *joiner, const struct tb_summary *report,
                   const struct tb_joiner_sink *sink);

/* Hands out the path's connections, or drops them if `sink` is NULL. */
void tb_joiner_release(struct tb_joiner *joiner, const struct tb_joiner_sink *sink);

/* Hands out a report that is a whole connection, finishing it in place. */
void tb_join_alone(struct tb_summary *report, const struct tb_joiner_sink *sink);

/* For all paths. `reports` is sorted by tb_summary_compare(). Returns how many reports were left
 * out as exact repeats. */
uint64_t tb_join_reports(struct tb_sorter *reports, const struct tb_joiner_sink *sink);
