/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times of --since and --until. */
#pragma once

#include "analysis/analysis.h"
#include "input/sieve.h"

/* Takes a length of time before `now_ms`, such as "15m", a date with an optional time and zone, or
 * "@" and the seconds since 1970. A time without a zone is UTC, as the report's own are. */
bool parse_moment(const char *text, int64_t now_ms, int64_t *ms, GError **error);

/* Counts the records that were never read as lying outside the period. */
void period_count_skipped(struct tb_totals *totals, const struct tb_skipped *skipped);
