/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the user wants a table. */
#pragma once

#include "select/grouping.h"

enum format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_CSV
};

struct view {
    enum format format;
    bool is_grouped;             /* by --by or --every; else each service has a row */
    struct tb_grouping grouping; /* its networks are set in either case */
    const char *sort;            /* a JSON key, or NULL */
    uint64_t limit;              /* of the rows; in order of time, of each step's */
    const struct tb_thresholds *thresholds;
};
