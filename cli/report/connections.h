/* SPDX-License-Identifier: GPL-2.0-or-later */
/* report --connections: one line for each connection, in order of time or by a figure. */
#pragma once

#include "analysis/analysis.h"
#include "report/view.h"

/* Whether they can be sorted as the view says. */
bool connections_check(const struct view *view, GError **error);

/* Borrows both. */
struct connection_list *connections_new(const struct view *view, struct tb_scratch *scratch);
void connections_free(struct connection_list *list);

/* Fills the list from an analysis. */
struct tb_consumer connections_consumer(struct connection_list *list);

/* Returns how many it printed. */
uint64_t connections_print(struct connection_list *list);
