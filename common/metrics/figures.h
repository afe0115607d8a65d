/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is counted for one service. Every figure only ever grows. */
#pragma once

#include "elements/problems.h"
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

/* What only a connection's records can tell, so it is counted when they are made. */
enum tb_total {
    TB_TOTAL_BARE_RESETS,
    TB_TOTAL_RESET_ATTEMPTS,
    TB_TOTAL_UNEXPLAINED_RESETS,
    TB_TOTAL_ENDED,
    TB_TOTAL_GIVEN_UP_US,
    TB_TOTAL_SERVER_TIME_US,
    TB_TOTAL_TIMED_RESPONSES,
    TB_TOTAL_SEEN_OCTETS,
    TB_TOTAL_UNSEEN_OCTETS,
    TB_TOTALS
};

struct tb_figures {
    /* The slots of TB_EVENT_NONE and TB_KIND_NONE spare a branch, and mean nothing. */
    uint64_t events[TB_EVENTS];
    uint64_t segments[2][TB_KINDS]; /* the client's, then the server's */
    /* Loss and what it is a share of both come from records, since a D-SACK takes a loss back. */
    uint64_t data_segments[2]; /* by sender, and as on the wire */
    uint64_t lost[2][2];       /* by the side of the tap, and then by sender */
    uint64_t problems[TB_PROBLEMS];
    uint64_t totals[TB_TOTALS];
    struct tb_histogram timings[TB_TIMINGS];
};

/* `sample_us` is above 0. */
void tb_histogram_add(struct tb_histogram *histogram, uint32_t sample_us);

/* One more connection for each problem in this value of tcpProblemBits. */
void tb_figures_add_problems(struct tb_figures *figures, uint16_t bits);

/* Adds `from` to `to`, and zeroes it. */
void tb_figures_move(struct tb_figures *to, struct tb_figures *from);
