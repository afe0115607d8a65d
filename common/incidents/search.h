/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes the place and period that stand out most for one kind, leaves their reports out, and looks
 * again. */
#pragma once

#include "incidents/census.h"

struct tb_cluster {
    struct tb_area place;
    struct tb_step_range stretch;
    struct tb_step_range peak; /* a part of it that is surely worse still, or else all of it */
    double usual;              /* the rate that it is compared with */
    double sureness;           /* see tb_contrast() */
    double score;              /* what it explains, on a scale that all places share */
    bool against_peers;
    uint64_t connections; /* with the mark, among those kept */
};

/* Returns the struct tb_cluster that are incidents. Their samples are left `taken`, and so are
 * those of a noisy client. `any_taken` tells whether there are such samples. */
GArray *tb_search(const struct tb_kind *kind, const struct tb_axis axes[TB_AXES],
                  const struct tb_steps *steps, bool *any_taken);
