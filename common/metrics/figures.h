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

/* The upper bounds of a histogram's buckets. One more bucket takes what is above them all, so the
 * array ends with UINT32_MAX. */
#define TB_BOUNDS 16
extern const uint32_t tb_bounds_us[TB_BOUNDS + 1];

struct tb_histogram {
    uint64_t count;
    uint64_t sum_us;
    uint64_t buckets[TB_BOUNDS + 1]; /* each sample is in one only */
};

struct tb_figures {
    /* The slots of TB_EVENT_NONE and TB_KIND_NONE spare a branch, and mean nothing. */
    uint64_t events[TB_EVENTS];
    uint64_t segments[2][TB_KINDS]; /* the client's, then the server's */
    struct tb_histogram timings[TB_TIMINGS];
};

/* `sample_us` is above 0. */
void tb_histogram_add(struct tb_histogram *histogram, uint32_t sample_us);

/* Adds `from` to `to`, and zeroes it. */
void tb_figures_move(struct tb_figures *to, struct tb_figures *from);
