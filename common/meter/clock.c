/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/clock.h"

enum {
    ENOUGH_PACKETS = 64, /* to know what gaps are usual on this link */
    ABRUPT = 5           /* times the longest gap before */
};

__attribute__((noinline)) void tb_clock_note_gap(struct tb_clock_watch *watch, int64_t from_us,
                                                 int64_t to_us, uint64_t packets)
{
    int64_t gap_us = to_us - from_us;
    if (from_us == 0) /* the first packet */
        return;
    if (gap_us < TB_SHORTEST_STEP_US || gap_us / ABRUPT < watch->longest_gap_us ||
        packets < ENOUGH_PACKETS) {
        watch->longest_gap_us = gap_us;
        return;
    }
    watch->gap_start_us = from_us;
    watch->gap_end_us = to_us;
    watch->is_proven = false;
}

bool tb_clock_spoils_wait(struct tb_clock_watch *watch, int64_t now_us, uint32_t wait_us,
                          bool for_ack)
{
    if (now_us < watch->gap_end_us || now_us - wait_us > watch->gap_start_us || !watch->gap_end_us)
        return false;
    watch->is_proven |= for_ack;
    return watch->is_proven;
}
