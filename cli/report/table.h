/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A table with one row for each service, laid out to fit 120 columns. */
#pragma once

#include "analysis/analysis.h"

#define TABLE_WIDTH 120
#define MOST_COLUMNS 12

struct cell {
    char text[24];
};

struct table {
    const char *headings[MOST_COLUMNS + 1]; /* those after SERVICE; NULL ends them */
    /* Fills in a cell for each heading. Returns false to leave the service out. */
    bool (*fill)(const struct tb_health *health, struct cell *cells);
};

/* Prints the rows of the `limit` busiest services, and a blank line. Prints nothing if there is no
 * row. Columns that do not fit beside long addresses go on in a table of their own. */
void table_print(const struct table *table, struct tb_analysis *analysis, uint64_t limit);
