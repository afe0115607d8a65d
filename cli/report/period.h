/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What --since and --until kept from the analysis. */
#pragma once

#include "analysis/analysis.h"
#include "input/sieve.h"

/* Counts the records that were never read as lying outside the period. */
void period_count_skipped(struct tb_totals *totals, const struct tb_skipped *skipped);
