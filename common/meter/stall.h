/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Data that does not get through. Beyond the tap, one segment is sent again and again. Before it, a
 * hole is never filled. If only large segments are stuck the path has an MTU black hole, and
 * otherwise one end has stopped hearing. A stall that ends was only loss. */
#pragma once

#include "meter/arrival.h"

/* For a repeat of octets that are not acknowledged. It counts as lost once they are. */
void tb_stall_note_repeat(const struct tb_arrival *arrival);

/* For a repair, with the lowest hole as it was before. True if the repair is no loss, because its
 * sender is getting round a black hole with smaller segments. */
bool tb_stall_explains_repair(const struct tb_arrival *arrival, const struct tb_hole *hole);

void tb_stall_note_keep_alive(const struct tb_arrival *arrival);

/* For a segment with a SACK block beyond its acknowledgment number. */
void tb_stall_note_sack(const struct tb_arrival *arrival);

/* For an ICMP error that says that a segment of this connection was too big. */
void tb_stall_note_too_big(struct tb_connection *connection, struct tb_loss_pools *pools,
                           const struct tb_segment *quoted);

/* Ends a side's stall if its data has got through since, and counts the repeats as lost. */
void tb_stall_settle(const struct tb_connection *connection, struct tb_loss_state *loss,
                     enum tb_side side);

/* Ends it in any case. */
void tb_stall_count_as_lost(struct tb_peer_loss *loss);

/* Adds the problem that a side's data shows as of `now_us`. With `surely`, it takes more repeats,
 * as for a mark, which cannot be taken back. */
void tb_stall_diagnose(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                       enum tb_side side, int64_t now_us, bool surely,
                       struct tb_diagnosis *diagnosis);
