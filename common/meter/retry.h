/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A refused SYN that is sent again is the same attempt, unless it is accepted this time: then a new
 * connection begins at that SYN. So the SYN is held until its answer comes. */
#pragma once

#include "meter/tracker.h"

enum tb_retry {
    TB_RETRY_NONE,    /* the segment goes to the tracker as usual */
    TB_RETRY_HELD,    /* it is such a SYN, and is now held */
    TB_RETRY_ACCEPTED /* it accepts the held SYN, which `syn` receives */
};

/* For each segment of a refused connection, before it is tracked. */
enum tb_retry tb_retry_follow(struct tb_tracker *tracker, struct tb_connection *connection,
                              const struct tb_segment *segment, struct tb_segment *syn);

/* Counts a held SYN, if there is one, as part of the refusal. */
void tb_retry_give_up(struct tb_tracker *tracker, struct tb_connection *connection);
