/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A table with one row for each service or other group, laid out to fit 120 columns. */
#pragma once

#include "report/groups.h"

#define TABLE_WIDTH 120
#define MOST_COLUMNS 12

struct cell {
    char text[24];
};

struct table {
    const char *headings[MOST_COLUMNS + 1]; /* those after the group's own; NULL ends them */
    /* Fills in a cell for each heading. Returns false to leave the service out. */
    bool (*fill)(const struct tb_health *health, struct cell *cells);
};

/* Prints the rows and a blank line, or nothing if there is no row, and returns how many there are.
 * Columns that do not fit beside long addresses go on in a table of their own. */
uint64_t table_print(const struct table *table, struct group_list *groups, const struct view *view);
