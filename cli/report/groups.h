/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The services, or other groups, in the order and number that the user asked for. */
#pragma once

#include "analysis/analysis.h"
#include "report/view.h"

struct group_list;
typedef void group_fn(void *context, const struct tb_health *health);

/* Whether they can be sorted as the view says. */
bool groups_check(const struct view *view, GError **error);

/* For the analysis. NULL for its default. */
tb_compare_fn *groups_order(const struct view *view);

/* Borrows all three, once the analysis has finished. */
struct group_list *groups_new(struct tb_analysis *analysis, const struct view *view,
                              struct tb_scratch *scratch);
void groups_free(struct group_list *groups);

/* Returns how many it visited. */
uint64_t groups_visit(struct group_list *groups, group_fn *visit, void *context);

/* As JSON or CSV. */
void groups_print_rows(struct group_list *groups);
