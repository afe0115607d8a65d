/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One direction's byte stream: where each segment falls in it, what was lost and on which side of
 * the tap, and what the other side has acknowledged. */
#pragma once

#include "meter/arrival.h"

enum tb_placement {
    TB_PLACED_NOWHERE, /* it takes no sequence number, or is a SYN of another handshake */
    TB_PLACED_AHEAD,   /* it moved `next` */
    TB_PLACED_LATE,    /* it starts below `next`, and has octets that the tap had not seen */
    TB_PLACED_AGAIN,   /* all of it had been seen */
    TB_PLACED_FAR      /* it may be a stray, and is kept as the sender's jump */
};

/* Follows a segment without RST, counts it if it is out of order, and marks its kind. */
enum tb_placement tb_stream_follow(const struct tb_arrival *arrival);

/* The same, for a segment that is known to start at its sender's `next`. */
enum tb_placement tb_stream_advance(const struct tb_arrival *arrival);

/* A RST has no place in the stream. True if its receiver would not accept it, and it was kept as
 * the jump. */
bool tb_stream_note_reset(const struct tb_arrival *arrival);

/* If the sender has a jump and this segment goes on where the stream stood, the jump was a stray.
 * This forgets it, and returns its closing bit. Else it returns 0. */
uint16_t tb_stream_refute_jump(const struct tb_arrival *arrival);

/* Takes note of the segment's acknowledgment number. Returns how many sequence numbers of the
 * receiver it newly covers. */
uint32_t tb_stream_acknowledge(const struct tb_arrival *arrival);

/* Starts a side's sequence space afresh. */
void tb_stream_restart(const struct tb_arrival *arrival, enum tb_side side, uint32_t isn,
                       uint32_t next);

/* Before the last report: counts as unseen all that was acknowledged and is still missing. */
void tb_stream_finish(struct tb_connection *connection, struct tb_loss_pools *pools);
