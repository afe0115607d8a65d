/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter's records on standard output, as a table for people. */
#pragma once

#include "elements/record.h"

struct table {
    bool per_direction;
    bool has_heading;
};

void print_row(struct table *table, const struct tb_record *record);
