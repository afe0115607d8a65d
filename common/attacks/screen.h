/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Spares the rules for floods and scans the attempts that cannot matter to them, which on ordinary
 * traffic is all. It holds each attempt for a while, and counts the failed ones by subject and
 * window. Only attempts near a count that could reach a threshold go on to be sorted. */
#pragma once

#include "attacks/finding.h"
#include "stats/sorter.h"

/* What a rule needs for a finding: so many hits on one subject within a window. */
struct tb_screen_rule {
    int64_t window_ms;
    uint32_t least;
    /* Fills in whom the attempt counts against, and returns at most how many hits it is worth. */
    double (*weigh)(const struct tb_event *attempt, struct tb_endpoint *subject);
};

/* Borrows `kept`, to which it adds. It takes up to about six times `memory`. */
struct tb_screen *tb_screen_new(const struct tb_screen_rule *rules, size_t count,
                                struct tb_sorter *kept, size_t memory);
void tb_screen_free(struct tb_screen *screen);

/* False if this attempt shows that others, which have been dropped, may have mattered. */
bool tb_screen_add(struct tb_screen *screen, const struct tb_event *attempt);

/* After the last attempt. */
void tb_screen_finish(struct tb_screen *screen);
