/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The page's chart: a row for each finding, one for all connections, and one for each outcome.
 * Rows of their own need no colour to be told apart, and a flood cannot flatten them. */
#pragma once

#include "report/html/timeline.h"

/* `findings` holds the struct tb_finding that the page lists, in its order. */
void add_chart(GString *out, const struct bars *bars, const GArray *findings, bool scaled);
