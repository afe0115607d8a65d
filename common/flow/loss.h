/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Loss: which segments count as lost on which side of the tap, and what they are a share of. */
#pragma once

#include "flow/transfer.h"
#include "stats/share.h"

enum tb_loss_basis {
    TB_LOSS_OF_DATA_SEGMENTS,
    TB_LOSS_OF_PACKETS, /* there was payload, but the meter did not count data segments yet */
    TB_LOSS_NO_PAYLOAD  /* the shares are of packets, and count only where nothing else does */
};

/* Between the tap and one end. */
struct tb_side_loss {
    struct tb_share to_server, to_client;
};

struct tb_path_loss {
    struct tb_side_loss client_side, server_side;
    enum tb_loss_basis basis;
};

/* Whether the meter could tell on which side of the tap a segment was lost. */
bool tb_transfer_places_loss(const struct tb_transfer *transfer);

/* Of a connection, or of one report. `client` and `server` are what each of them sent. */
struct tb_path_loss tb_loss_in(const struct tb_transfer *transfer,
                               const struct tb_side_facts *client,
                               const struct tb_side_facts *server);

/* Of one record. False if it cannot tell, has too many copies, or was never established. */
bool tb_flow_loss(const struct tb_flow *flow, const struct tb_transfer *transfer,
                  struct tb_path_loss *loss);

void tb_side_loss_add(struct tb_side_loss *sum, const struct tb_side_loss *more);

/* The figure for a side is that of its worse direction. `of_data` says whether the shares are of
 * data segments. */
struct tb_share tb_worse_direction(const struct tb_side_loss *side, bool of_data);

/* Whether that share reaches trouble-loss, and would still reach half of it with two losses fewer.
 */
bool tb_loss_stands_out(struct tb_share loss, const struct tb_thresholds *thresholds);

static inline uint64_t tb_lost_segments(const struct tb_side_loss *side)
{
    return tb_sum(side->to_server.part, side->to_client.part);
}
