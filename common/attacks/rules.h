/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The rules: which connections each one counts, and against which thresholds. */
#pragma once

#include "connections/summary.h"
#include "stats/sorter.h"

struct tb_rules {
    const struct tb_thresholds *thresholds;
    struct tb_sorter *events[TB_ATTACKS];
};

/* Borrows both. */
void tb_rules_init(struct tb_rules *rules, const struct tb_thresholds *thresholds,
                   struct tb_scratch *scratch);
void tb_rules_clear(struct tb_rules *rules);

/* See struct tb_joiner_sink. */
void tb_rules_add_out_of_order(struct tb_rules *rules, const struct tb_summary *report,
                               bool already_counted);
void tb_rules_add_connection(struct tb_rules *rules, const struct tb_summary *connection);

/* Once. Adds struct tb_finding to `findings`, and returns as tb_window_search() does. */
bool tb_rules_apply(struct tb_rules *rules, struct tb_sorter *findings);
