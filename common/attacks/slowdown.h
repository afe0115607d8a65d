/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The slow-handshake rule: a service's latest handshakes against all its earlier ones. */
#pragma once

#include "attacks/finding.h"
#include "stats/sorter.h"

/* `events` is sorted by tb_event_compare(). */
void tb_find_slowdowns(const struct tb_thresholds *thresholds, struct tb_sorter *events,
                       struct tb_sorter *findings);
