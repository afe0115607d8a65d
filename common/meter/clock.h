/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Steps of the capture's clock, as when NTP sets it. A step looks like a silence of the whole link.
 * So does a server that stalls, but no live TCP leaves a segment unacknowledged and unrepeated for
 * seconds. One connection that seems to have done so proves the step. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_clock_watch {
    int64_t longest_gap_us; /* between two packets so far, steps apart */
    int64_t gap_start_us;   /* the latest gap that may be a step */
    int64_t gap_end_us;
    bool is_proven;
};

/* For a gap that is longer than the longest so far, after that many packets. */
void tb_clock_note_gap(struct tb_clock_watch *watch, int64_t from_us, int64_t to_us,
                       uint64_t packets);

/* Whether a wait that has just ended holds a step, and so is no sample. `for_ack` says that it was
 * the wait for the acknowledgment of a segment that was sent once. */
bool tb_clock_spoils_wait(struct tb_clock_watch *watch, int64_t now_us, uint32_t wait_us,
                          bool for_ack);

#define TB_SHORTEST_STEP_US 3000000 /* the longest first retransmission timeout, RFC 1122 */
