/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter's statistics: a value for each COUNTER row of the element table. */
#pragma once

#include "elements/elements.h"

/* Traffic that was lost to the records, and when. */
struct tb_loss {
    uint64_t packets;
    uint64_t octets;
    int64_t first_us;
    int64_t last_us;
};

static inline void tb_loss_add(struct tb_loss *loss, uint64_t packets, uint64_t octets,
                               int64_t time_us)
{
    loss->packets += packets;
    loss->octets += octets;
    if (!loss->first_us)
        loss->first_us = time_us;
    loss->last_us = time_us;
}

/* Packets in one kind of wrapping that the meter does not open. */
struct tb_unopened {
    uint64_t packets;
    uint32_t code; /* for tb_unopened_name() */
};

#define TB_UNOPENED_KINDS 8

struct tb_counters {
    uint64_t value[TB_COUNTERS_END - TB_COUNTERS_BEGIN];
    struct tb_loss ignored;                         /* all causes together */
    struct tb_unopened unopened[TB_UNOPENED_KINDS]; /* the most frequent kinds, in no order */
};

#define TB_COUNTER(counters, id) ((counters)->value[(id)-TB_COUNTERS_BEGIN])
