/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the page's tables share. A cell has its column's label, and a value to sort by. */
#pragma once

#include "health/health.h"

#include <glib.h>

void add_attempts_cell(GString *out, const struct tb_health *health);
void add_share_cell(GString *out, const char *label, struct tb_share share);
void add_median_cell(GString *out, const char *label, const struct tb_distribution *times);

/* The box that shows the later rows of a long table. page.css has the same number of `unfolded`. */
void add_unfolder(GString *out, size_t rows, size_t unfolded);
