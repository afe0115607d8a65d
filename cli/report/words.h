/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Findings in words, for the terminal and the HTML page. The caller frees each string or list. */
#pragma once

#include "analysis/analysis.h"

#define TIME_TEXT 40

/* "2026-01-31 14:00:00", in UTC; or for JSON, as RFC 3339 has it. Returns `text`. */
const char *time_text(int64_t ms, bool json, char text[TIME_TEXT]);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* A service, a host, or a network such as "192.0.2.0/24". */
char *finding_subject(const struct tb_finding *finding);

/* Such as "syn-flood on 192.0.2.1:80". */
char *finding_title(const struct tb_finding *finding);

/* Its figures, its peers and the like: a few phrases, each for a line. */
GStrv finding_details(const struct tb_finding *finding);

/* What to say if there is no finding, which depends on the rules that could run. */
char *verdict_without_findings(const struct tb_totals *totals);

/* A set of 1u << enum tb_attack as "a, b and c", where `conjunction` is " and ". */
char *attack_names(unsigned attacks, const char *conjunction);
