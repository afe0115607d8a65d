/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Findings and the health table on standard output, for people and as JSON lines. */
#pragma once

#include "report/groups.h"

void print_finding(const struct tb_finding *finding);
void print_finding_json(const struct tb_finding *finding);

/* Returns how many groups it showed. */
uint64_t print_health_tables(struct group_list *groups, const struct view *view);

/* For the `limit` busiest of the services that have any. */
void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit);
