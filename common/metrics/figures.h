/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is counted for one service. Every figure only ever grows. */
#pragma once

#include "meter/marks.h"

enum tb_timing {
    TB_TIMING_HANDSHAKE,
    TB_TIMING_CLIENT_LEG,
    TB_TIMING_SERVER_LEG,
    TB_TIMING_RESPONSE,
    TB_TIMINGS
};

/* The upper bounds of a histogram's buckets. One more bucket takes what is above them all. */
#define TB_BOUNDS 16
extern const uint32_t tb_bounds_us[TB_BOUNDS];

struct tb_histogram {
    uint64_t buckets[TB_BOUNDS + 1]; /* each sample is in one only */
    uint64_t sum_us;
};

struct tb_figures {
    /* The slots of TB_EVENT_NONE and TB_KIND_NONE spare a branch, and mean nothing. */
    uint64_t events[TB_EVENTS];
    uint64_t segments[2][TB_KINDS]; /* the client's, then the server's */
    bool has_samples;
    struct tb_histogram timings[TB_TIMINGS];
};

void tb_figures_add_samples(struct tb_figures *figures, const struct tb_marks *marks);

/* Adds `from` to `to`, and zeroes it. */
void tb_figures_move(struct tb_figures *to, struct tb_figures *from);
