/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts connections by their start and their outcome, in bounded memory. */
#pragma once

#include "connections/summary.h"

#include <glib.h>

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

/* The timeline as it is drawn. */
struct bars {
    int64_t first_ms; /* of the earliest connection, and of the latest */
    int64_t last_ms;
    int64_t start_ms; /* of the first bar */
    int64_t step_ms;
    size_t count; /* 0 if there is no connection */
    double left_out;
    double connections[TIMELINE_ROWS][MOST_BARS];
};

void timeline_init(struct timeline *timeline);
void timeline_clear(struct timeline *timeline);
void timeline_add(struct timeline *timeline, const struct tb_summary *connection);

/* The bars go on to `until_ms`, if that is later. A clock that was never set would squeeze all
 * else into one bar, so connections that lie years from the bulk are left out. */
void timeline_bars(const struct timeline *timeline, int64_t until_ms, struct bars *bars);

/* The next longer step that people count in. It is a multiple of this one. */
int64_t longer_step(int64_t step_ms);
