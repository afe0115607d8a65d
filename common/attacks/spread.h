/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The floods that the rule for one service cannot see: SYNs over a network, over a host's ports or
 * on a closed port, and lone ACKs, RSTs and SYN-ACKs on any target.
 *
 * It searches from the widest target to the narrowest. A wide finding stands only if its hits are
 * really spread. It then takes them, so that no later rule names them again. */
#pragma once

#include "attacks/background.h"
#include "attacks/screen.h"

/* The rows that it needs in the screen. */
enum {
    TB_SPREAD_HOST_ROW,
    TB_SPREAD_NETWORK_ROW,
    TB_SPREAD_ROWS
};

void tb_spread_screen_rows(const struct tb_thresholds *thresholds,
                           struct tb_screen_rule rows[TB_SPREAD_ROWS]);

struct tb_spread_input {
    const struct tb_thresholds *thresholds;
    const struct tb_background *background;
    const struct tb_screen *screen; /* which begins with those rows */
    struct tb_scratch *scratch;
    struct tb_sorter *findings; /* to which it adds */
};

/* Takes the sorter of events, and returns one without those that its findings took. */
struct tb_sorter *tb_spread_search(const struct tb_spread_input *input, struct tb_sorter *events);
