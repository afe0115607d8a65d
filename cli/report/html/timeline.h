/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts connections by their start and their outcome, and latency and loss by when they were
 * measured, in bounded memory. */
#pragma once

#include "report/html/axis.h"
#include "report/html/measures.h"

/* After the outcomes comes a row for attempts whose records the exporter shed. */
enum {
    ROW_SHED = TB_OUTCOMES,
    TIMELINE_ROWS
};

#define MOST_BARS 120

struct timeline {
    GHashTable *bins;
    struct bin *latest;
    int64_t bin_ms;
    bool scaled; /* a sampled connection counts for all that it stands for */
};

/* What falls within one stretch of time. */
struct slice {
    double connections[TIMELINE_ROWS];
    double failed[TIMELINE_ROWS]; /* those of them that were not established, or were reset */
    struct measures measures;
};

/* The timeline as it is drawn. */
struct bars {
    int64_t first_ms; /* of the earliest connection or measurement, and of the latest */
    int64_t last_ms;
    struct axis axis; /* without bars if there is no connection */
    double left_out;
    struct slice slices[MOST_BARS];
};

void timeline_init(struct timeline *timeline);
void timeline_clear(struct timeline *timeline);
void timeline_add(struct timeline *timeline, const struct tb_summary *connection);

/* Spreads what a report measured over its own time. */
void timeline_measure(struct timeline *timeline, const struct tb_summary *report,
                      const struct tb_summary *so_far);

/* The bars reach out to the findings' end at `until_ms`, and some way into the time without records
 * from `silent_from_ms` and to `silent_to_ms`. Each may be 0. A clock that was never set would
 * squeeze all else into one bar, so connections that lie years from the bulk are left out. The
 * caller frees the result. */
struct bars *timeline_bars(const struct timeline *timeline, int64_t until_ms,
                           int64_t silent_from_ms, int64_t silent_to_ms);
