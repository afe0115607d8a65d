/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The rows of bars in the page's chart. A row of which nothing was measured is left out. */
#pragma once

#include "report/html/timeline.h"

/* One for all connections, and one for each outcome. */
void add_connection_lanes(GString *out, const struct bars *bars);

void add_latency_lanes(GString *out, const struct bars *bars);
void add_loss_lanes(GString *out, const struct bars *bars, const struct tb_thresholds *thresholds);
