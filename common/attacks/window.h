/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sliding window that most rules use. It moves over each subject's events, and makes one
 * finding of each stretch of time in which the hits reach both the rule's count and its share. */
#pragma once

#include "attacks/finding.h"
#include "stats/sorter.h"

/* Sampled hits are scaled up only if they outnumber the events that cancel them by this many
 * standard deviations. With nothing against them, that takes TB_LEAST_SCALED hits. */
#define TB_LEAST_DEVIATIONS 4
#define TB_LEAST_SCALED (TB_LEAST_DEVIATIONS * TB_LEAST_DEVIATIONS)

enum tb_measure {
    TB_MEASURE_WINDOW,   /* the sums over the window, with sampled events scaled up */
    TB_MEASURE_TOGETHER, /* the sums over the connections that are open together */
    TB_MEASURE_ONE_PEER, /* each peer's own sums over the window */
    TB_MEASURE_PEERS     /* the peers with a hit, as a share of all in the window */
};

struct tb_window_rule {
    enum tb_attack attack;
    enum tb_measure measure;
    int64_t window_ms;
    bool narrow_times; /* to when the hits came faster than the threshold; see surge.h */
    uint32_t least;
    double least_share; /* percent */

    /* Optional. Receives the events that no finding used. The flood rule passes them to the scan
     * rule. */
    void (*pass_on)(void *context, const struct tb_event *event);
    void *context;

    /* Optional. Returns false to drop a finding that has met the thresholds. */
    bool (*confirm)(void *context, struct tb_finding *finding);

    /* Optional. Receives each event that becomes evidence, before its finding is confirmed. */
    void (*note_hit)(void *context, const struct tb_event *event);
};

/* Stretches with no more than this between them are one finding. */
static inline int64_t tb_longest_pause_ms(int64_t window_ms)
{
    return 2 * window_ms;
}

/* `events` is sorted by tb_event_compare(). Adds to `findings`. Returns false if a window held more
 * peers than it can keep apart, so that a finding may have been missed. */
bool tb_window_search(const struct tb_window_rule *rule, struct tb_sorter *events,
                      struct tb_sorter *findings);
