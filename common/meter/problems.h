/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names what went wrong in a connection. docs/reference/problems.md states the rules. Some problems
 * are settled when they are found. Others, such as a stall, hold only until a packet refutes them.
 */
#pragma once

#include "meter/arrival.h"

/* For a segment with SYN from the server after the client's ACK. */
void tb_problems_note_late_synack(const struct tb_arrival *arrival);

/* For the first RST of an established connection. */
void tb_problems_note_reset(const struct tb_arrival *arrival);

/* Marks the arrival if it is the first to show a problem. The connection has a loss state. */
void tb_problems_mark(const struct tb_arrival *arrival);

/* The problems as of now, without those that another explains. */
struct tb_diagnosis tb_problems_diagnose(const struct tb_connection *connection,
                                         const struct tb_loss_pools *pools, int64_t now_us);

/* A quick test, for most segments. If it is false, tb_problems_mark() would do nothing. */
bool tb_problems_are_possible(const struct tb_connection *connection,
                              const struct tb_loss_pools *pools);
