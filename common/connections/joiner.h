/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the reports of each connection together, so that it counts once. */
#pragma once

#include "connections/summary.h"
#include "stats/sorter.h"

struct tb_joiner_sink {
    /* Receives each report that has tb_summary.disorder. `already_counted` says that its
     * connection had another such report within `gap_ms`. */
    void (*out_of_order)(void *context, const struct tb_summary *report, bool already_counted);
    /* Receives each whole connection. Those of one service come in a row. */
    void (*connection)(void *context, const struct tb_summary *connection);
    void *context;
};

/* `reports` is sorted by tb_summary_compare(). Returns how many
 * reports were left out as exact repeats. */
uint64_t tb_join_reports(struct tb_sorter *reports, int64_t gap_ms,
                         const struct tb_joiner_sink *sink);
