/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The receive window: a receiver that holds it shut, and one that keeps it too small for the path.
 */
#pragma once

#include "meter/arrival.h"

/* For a segment without RST. `covered` is what tb_stream_acknowledge() returned. */
void tb_window_track(const struct tb_arrival *arrival, uint32_t covered);

/* Adds the problem of a side that has held its window shut for too long. */
void tb_window_diagnose(const struct tb_connection *connection, const struct tb_loss_state *loss,
                        enum tb_side side, struct tb_diagnosis *diagnosis);

/* The shift that applies to a peer's windows, or 0 if the handshake was not seen. */
static inline unsigned tb_window_shift(const struct tb_peer *peer, const struct tb_peer *other)
{
    enum {
        WINDOW_SCALE_OPTION = 1 << 3,
        LARGEST_SCALE = 14 /* RFC 7323, section 2.3 */
    };
    unsigned scale = other->options & WINDOW_SCALE_OPTION ? peer->window_scale : 0;
    return scale < LARGEST_SCALE ? scale : LARGEST_SCALE;
}
