/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the IP fragments of UDP datagrams together, in any order and with duplicates. */
#pragma once

#include "packet/decode.h"

/* Datagrams in progress; one more gives up the oldest. */
#define TB_DEFRAGMENT_LIMIT 256

/* Takes a datagram, valid during the call. If it was given up, `captured` covers what came without
 * a gap, and is less than `length`. One whose first fragment never came has no ports and nothing
 * captured. `frame` is the number of its latest fragment. */
typedef void tb_datagram_fn(void *context, const struct tb_datagram *datagram, uint64_t frame);

struct tb_defragmenter *tb_defragmenter_new(tb_datagram_fn *emit, void *context);

/* Gives up the datagrams in progress. */
void tb_defragmenter_free(struct tb_defragmenter *defragmenter);

/* A datagram that is no fragment goes straight through. */
void tb_defragment(struct tb_defragmenter *defragmenter, const struct tb_datagram *datagram,
                   uint64_t frame, int64_t time_us);
