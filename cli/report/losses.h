/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What exporters say that they lost within a period. Their statistics give totals since they
 * started, so this adds up the increases. */
#pragma once

#include "base/period.h"
#include "flow/profile.h"

enum loss_kind {
    LOST_RECORDS,
    SHED_RECORDS, /* those of them that were dropped first, as never established */
    LOST_PACKETS,
    LOSS_KINDS
};

struct losses {
    struct tb_period period;
    GHashTable *series;     /* by exporter, across its rotated files */
    GHashTable *by_profile; /* the same, by each profile */
};

void losses_init(struct losses *losses, const struct tb_period *period);
void losses_clear(struct losses *losses);

/* Takes an options record. */
void losses_add(struct losses *losses, const struct tb_profile *profile,
                const struct tb_data_record *record);

/* An exporter's losses are all given for the profile in which the first of them showed. */
uint64_t losses_of(const struct losses *losses, const struct tb_profile *profile,
                   enum loss_kind kind);
