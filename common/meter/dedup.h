/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognises the second copy of a packet that a mirror port delivered twice. */
#pragma once

#include "packet/segment.h"

#define TB_DEDUP_SETS 32768
#define TB_DEDUP_WAYS 4

struct tb_dedup_entry {
    uint64_t digest;
    int64_t time_us;
};

/* A fixed cache: when it is overrun, a copy is metered; no original is ever dropped. */
struct tb_dedup {
    struct tb_dedup_entry entry[TB_DEDUP_SETS][TB_DEDUP_WAYS];
};

/* Remembers a segment or later fragment, whose hash is set. True if an equal one was seen within
 * the window. The window runs from the original, so that an endless row of equal packets is not
 * hidden for ever. */
bool tb_dedup_seen(struct tb_dedup *dedup, const struct tb_segment *segment, int64_t window_us);
