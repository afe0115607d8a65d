/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a connection ends: the tracking bits of the FINs and the RST, and its outcome. */
#pragma once

#include "meter/arrival.h"

void tb_ending_track_reset(const struct tb_arrival *arrival);

/* For a segment without RST, until a RST has come. */
void tb_ending_track_fins(const struct tb_arrival *arrival);

/* Takes back the FIN or RST of a segment that proved a stray. `bit` is the one that it set. */
void tb_ending_retract(struct tb_connection *connection, enum tb_side side, uint16_t bit);

/* Whether the segment repeats a FIN that still waits for its acknowledgment. This counts them, and
 * is false past a bound. */
bool tb_ending_restarts_linger(const struct tb_arrival *arrival);

/* Whether a closed connection's FIN is being repeated, so that the next may come after the linger.
 */
bool tb_ending_is_backing_off(const struct tb_connection *connection);

/* The outcome as of now. `timed_out` says that the idle or handshake timer has run out. */
enum tb_outcome tb_ending_outcome(const struct tb_connection *connection, bool timed_out);
