/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The rules: which connections each one counts, and against which thresholds. */
#pragma once

#include "attacks/background.h"
#include "stats/sorter.h"

struct tb_rules {
    const struct tb_thresholds *thresholds;
    struct tb_sorter *findings;
    struct tb_sorter *events[TB_ATTACKS];
    struct tb_screen *screen; /* before the events of syn-flood */
    struct tb_background background;
    struct tb_scratch *scratch;
    struct tb_slowdowns *slowdowns;
    bool failed; /* connections came too far out of order, and the findings are void */
};

/* Borrows all three, and adds struct tb_finding to `findings`. With `in_order`, openings are
 * expected nearly in order of time, and the ordinary ones are not sorted. */
void tb_rules_init(struct tb_rules *rules, const struct tb_thresholds *thresholds,
                   struct tb_sorter *findings, struct tb_scratch *scratch, bool in_order);
void tb_rules_clear(struct tb_rules *rules);

/* See struct tb_joiner_sink. */
void tb_rules_add_out_of_order(struct tb_rules *rules, const struct tb_summary *report,
                               bool already_counted);
void tb_rules_add_opening(struct tb_rules *rules, const struct tb_summary *connection);
void tb_rules_add_connection(struct tb_rules *rules, const struct tb_summary *connection);

/* Once. Returns as tb_window_search() does. */
bool tb_rules_apply(struct tb_rules *rules);
