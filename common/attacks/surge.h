/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When a flood began and ended. Its windows also hold the service's ordinary failures, from up to a
 * window before and after it. Those come more slowly than the threshold, so they are cut off. */
#pragma once

#include "attacks/finding.h"

/* A moment, and by how much the hits until then are ahead of the threshold's rate. */
struct tb_surge_point {
    int64_t time_ms;
    double hits;
    double lead;
};

struct tb_surge {
    int64_t window_ms;
    double least;
    int64_t first_met_ms;
    double hits;
    struct tb_surge_point start; /* the lowest lead before `first_met_ms` */
    GArray *ends; /* from `oldest_end` on: the highest lead of the last window, then what follows */
    size_t oldest_end;
};

/* `first_met_ms` is when a window first held `least` hits. */
void tb_surge_begin(struct tb_surge *surge, int64_t window_ms, uint32_t least,
                    int64_t first_met_ms);

/* The finding's events, in order of time. */
void tb_surge_add(struct tb_surge *surge, const struct tb_event *event);

/* Narrows the finding's times, if enough hits lie between the new ones. Frees what the surge holds.
 */
void tb_surge_finish(struct tb_surge *surge, struct tb_finding *finding);
