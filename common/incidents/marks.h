/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The marks that can be set, or taken back, only when all reports are in. */
#pragma once

#include "attacks/finding.h"
#include "incidents/places.h"

/* Marks the times that are well above the usual one of their service, or of their client's
 * network. Where too few tell what is usual, they are no longer judged. */
void tb_mark_slow(const struct tb_axis axes[TB_AXES], const struct tb_thresholds *thresholds);

/* Each later report of a connection repeats its problem. Leaves the mark on the earliest. Returns 1
 * << each problem that there is. */
unsigned tb_mark_problems_once(const struct tb_samples_kept *kept);

/* Leaves out what the attack did. */
void tb_excuse_attack(const struct tb_axis axes[TB_AXES], const struct tb_finding *finding);
