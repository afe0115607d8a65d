/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a segment does to its connection. docs/reference/elements.md states the rules. */
#pragma once

#include "meter/clock.h"
#include "meter/dedup.h"
#include "meter/loss_state.h"
#include "meter/marks.h"

/* What all connections share. */
struct tb_tracker {
    struct tb_loss_pools pools;
    struct tb_clock_watch clock;
    struct tb_dedup *recent; /* for noticing copies; NULL if they never get this far */
    int64_t copy_window_us;
    uint64_t copies; /* noticed so far */
};

/* Prepares a connection for its first segment, which then goes to tb_track(). `client` is an
 * endpoint of the key. */
void tb_track_begin(struct tb_connection *connection, const struct tb_segment *segment,
                    unsigned client, uint64_t flow_id);

/* Adds to `marks`. Returns whether the connection's timer starts afresh, which it does unless the
 * connection was lingering and still is. */
bool tb_track(struct tb_tracker *tracker, struct tb_connection *connection,
              const struct tb_segment *segment, struct tb_marks *marks);

/* A short cut for most segments: the next in order of an open connection, without SYN, FIN or RST.
 * It does what tb_track() would. For any other segment it does nothing, and returns false. */
bool tb_track_in_order(struct tb_tracker *tracker, struct tb_connection *connection,
                       const struct tb_segment *segment, struct tb_marks *marks);

/* Adds traffic and nothing else, as later fragments do. */
void tb_track_traffic(struct tb_peer *peer, uint32_t packets, uint64_t octets);
