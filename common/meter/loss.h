/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where data was lost. A segment that passes the tap twice was lost beyond it, one that fills a
 * hole after being sent again was lost before it, and a hole that is acknowledged was lost by the
 * tap itself. */
#pragma once

#include "meter/arrival.h"

#define TB_TAP_DISORDER_US 10000 /* how late a tap with several queues may deliver a segment */

struct tb_hole_opener tb_loss_opener(const struct tb_segment *segment);

void tb_loss_add_hole(const struct tb_arrival *arrival, enum tb_side side, struct tb_hole hole);
void tb_loss_forget_holes(const struct tb_arrival *arrival, enum tb_side side, uint32_t before);

/* Counts and marks a segment whose payload starts below `next`. True if it has octets that the tap
 * had not seen. */
bool tb_loss_count_out_of_order(const struct tb_arrival *arrival);

/* For a segment with a SACK block, in a connection that has a loss state. A repeat that its
 * receiver reports as a duplicate lost no data. */
void tb_loss_note_sack(const struct tb_arrival *arrival);

/* Counts as unseen what the other side has acknowledged of a side's holes. Given the time, it
 * spares a hole so young that the tap may still deliver its segments. */
void tb_loss_close_acknowledged_holes(struct tb_connection *connection, enum tb_side side,
                                      struct tb_loss_pools *pools, const int64_t *time_us);

/* Counts a gap of that many sequence numbers as unseen. */
void tb_loss_count_unseen(struct tb_connection *connection, enum tb_side side,
                          struct tb_loss_pools *pools, uint32_t length);
