/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One segment on its way through the tracker. Each part of the tracker takes this. */
#pragma once

#include "meter/clock.h"
#include "meter/loss_state.h"
#include "meter/marks.h"

struct tb_arrival {
    const struct tb_segment *segment;
    struct tb_connection *connection;
    struct tb_peer *sender;
    struct tb_peer *receiver;
    struct tb_loss_pools *pools;
    struct tb_marks *marks;
    struct tb_clock_watch *clock;
    int64_t previous_us; /* when the sender's previous segment passed; set off the short cut only */
    enum tb_side side;   /* the sender's */
    bool is_copy;        /* a mirror port delivered this segment before */
};

/* For passing an arrival to a TB_RARE function. If that got the original's address, the compiler
 * would keep it in memory for every segment, and load its members again after most stores. */
#define TB_COPY(arrival) ((const struct tb_arrival[]){*(arrival)})

/* A side's loss state, for writing. */
static inline struct tb_peer_loss *tb_arrival_loss(const struct tb_arrival *arrival,
                                                   enum tb_side side)
{
    return &tb_loss_own(arrival->pools, arrival->connection)->peer[side];
}
