/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A later IP fragment has no ports, and must follow the first fragment of its packet into that
 * one's slot. Every process of a group reads all fragments, so all of them decide alike. */
#pragma once

#include "fanout/slot.h"

#include <pcap/pcap.h>

/* A fragment that has overtaken the first one waits this long for it. */
#define TB_PIECE_WAIT_US 100000

struct tb_piece {
    const struct pcap_pkthdr *header;
    const uint8_t *data;
    int64_t time_us;
};

/* Takes each frame with its slot. */
typedef void tb_piece_fn(void *context, const struct tb_piece *piece, unsigned slot);

struct tb_pieces *tb_pieces_new(tb_piece_fn *deliver, void *context);
void tb_pieces_free(struct tb_pieces *pieces);

/* Delivers a frame, after any fragments that waited for it; or keeps a copy of it. */
void tb_pieces_add(struct tb_pieces *pieces, const struct tb_piece *piece,
                   const struct tb_route *route);

/* Delivers the fragments that have waited long enough by that time. */
void tb_pieces_expire(struct tb_pieces *pieces, int64_t time_us);
