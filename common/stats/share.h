/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A count, and the count that it is a part of. */
#pragma once

#include "stats/count.h"

/* Not known if `whole` is 0. */
struct tb_share {
    uint64_t part, whole;
};

static inline void tb_share_add(struct tb_share *share, uint64_t part, uint64_t whole)
{
    share->part = tb_sum(share->part, part);
    share->whole = tb_sum(share->whole, whole);
}

static inline double tb_share_percent(struct tb_share share)
{
    return tb_percent(share.part < share.whole ? share.part : share.whole, share.whole);
}
