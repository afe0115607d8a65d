/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The slow-handshake rule: a service's latest handshakes against all its earlier ones. */
#pragma once

#include "attacks/finding.h"
#include "attacks/handshakes.h"
#include "stats/sorter.h"

/* Borrows all three, and adds to `findings`. With `in_order`, it follows all services at once, as
 * their handshakes come. Without, it sorts them by service first, and never fails. */
struct tb_slowdowns *tb_slowdowns_new(const struct tb_thresholds *thresholds,
                                      struct tb_sorter *findings, struct tb_scratch *scratch,
                                      bool in_order);
void tb_slowdowns_free(struct tb_slowdowns *all);

/* These return false once a handshake has come too late, or there are too many services. */
bool tb_slowdowns_add(struct tb_slowdowns *all, const struct tb_timed_handshake *handshake);
bool tb_slowdowns_finish(struct tb_slowdowns *all);
