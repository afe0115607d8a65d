/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Warnings about the exports that a command reads. The first few are shown, and the rest counted.
 */
#pragma once

#include "reader/reader.h"

#include <stdbool.h>

/* Start with zeros. */
struct problems {
    uint64_t count;
    bool damaged;
};

void problems_add(struct problems *problems, const struct tb_problem *problem);

/* Says how many were not shown. False if any was damage. */
bool problems_finish(const struct problems *problems);

/* Says how many sFlow samples gave no record, and why. */
void problems_tell_of_samples(const struct tb_reader_totals *totals);
