/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the meter's counters show about its input that a user should be told. Each function gives a
 * sentence to say once, which the caller frees with g_free(), or NULL. */
#pragma once

#include "elements/counters.h"

/* Counts a packet whose segment has `unopened` set to this code. */
void tb_advice_count_unopened(struct tb_counters *counters, uint32_t code);

/* The input holds copies of its packets, and dedup is off. */
char *tb_advice_copies(const struct tb_counters *counters);

/* A real share of the input is in a wrapping that the meter does not open. */
char *tb_advice_unopened(const struct tb_counters *counters);
