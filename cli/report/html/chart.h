/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The page's chart: a row for each finding and incident, then rows of connections, latency and
 * loss. Rows of their own need no colour to be told apart, and a flood cannot flatten them. */
#pragma once

#include "report/html/timeline.h"

/* A finding or an incident that has a card on the page. */
struct mark {
    const char *kind; /* "finding" or "incident" */
    char *title;
    int64_t first_ms, last_ms;
};

/* An array of struct mark that owns their titles. Each one's number is its place in it, from 1. */
GArray *marks_new(void);

struct chart {
    const struct bars *bars;
    const GArray *marks;
    const GArray *silences; /* of struct tb_silence */
    const struct tb_thresholds *thresholds;
    bool scaled; /* see struct timeline */
};

void add_chart(GString *out, const struct chart *chart);
