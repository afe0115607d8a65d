/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Spares the rules for floods and scans the attempts that cannot matter to them, which on ordinary
 * traffic is all. It holds each attempt for a while, and counts the failed ones by subject and
 * window. Only attempts near a count that could reach a threshold go on to be sorted. */
#pragma once

#include "attacks/finding.h"
#include "attacks/target.h"
#include "stats/sorter.h"

/* Whom an event counts for. */
enum tb_screen_side {
    TB_ON_SUBJECT,
    TB_ON_PEER,
    TB_ON_EITHER /* its hits are on its subject, but it is in the shares of both */
};

/* What a rule needs for a finding: so many hits on one subject within a window. */
struct tb_screen_rule {
    int64_t window_ms;
    uint32_t least;
    double (*weigh)(const struct tb_event *attempt); /* at most how many hits it is worth */
    enum tb_target_level level;
    enum tb_screen_side side;
};

/* Borrows `kept`, to which it adds. It takes up to about six times `memory`. Without `in_order` it
 * only counts, and keeps everything. */
struct tb_screen *tb_screen_new(const struct tb_screen_rule *rules, size_t count,
                                struct tb_sorter *kept, size_t memory, bool in_order);
void tb_screen_free(struct tb_screen *screen);

/* False if this attempt shows that others, which have been dropped, may have mattered. */
bool tb_screen_add(struct tb_screen *screen, const struct tb_event *attempt);

/* After the last attempt. */
void tb_screen_finish(struct tb_screen *screen);

/* After that: whether any count of this rule was high, and whether one of this end's was near. */
bool tb_screen_was_busy(const struct tb_screen *screen, size_t rule);
bool tb_screen_is_near(const struct tb_screen *screen, size_t rule, const struct tb_endpoint *end,
                       int64_t time_ms);
