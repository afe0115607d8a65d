/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One line of a networks file, as pmacct, a person or a spreadsheet wrote it. */
#pragma once

#include "select/prefix.h"

/* What the earlier lines showed. All zeros at first. */
struct tb_network_columns {
    bool has_heading, has_entries;
    unsigned name; /* the column that the heading calls "name", from 1; else 0 */
};

struct tb_network_line {
    struct tb_net_place place; /* all zeros for a blank line, a comment or a heading */
    char *name;                /* may be NULL; the caller frees it */
    bool by_as;                /* the name is that of an autonomous system */
};

/* `parsed` is all zeros before. */
bool tb_network_line_parse(struct tb_network_columns *columns, const char *line,
                           struct tb_network_line *parsed, GError **error);
