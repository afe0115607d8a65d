/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/retry.h"

#include "meter/handshake.h"

TB_RARE void tb_retry_give_up(struct tb_tracker *tracker, struct tb_connection *connection)
{
    uint32_t *number = &tb_loss_of(&tracker->pools, connection)->retry;
    const union tb_block *held = tb_block_of(&tracker->pools, *number);
    if (!held)
        return;
    tb_track(tracker, connection, &held->retry, &(struct tb_marks){0});
    tb_block_release(&tracker->pools, number);
}

TB_RARE enum tb_retry tb_retry_follow(struct tb_tracker *tracker, struct tb_connection *connection,
                                      const struct tb_segment *segment, struct tb_segment *syn)
{
    struct tb_loss_pools *pools = &tracker->pools;
    uint32_t *number = &tb_loss_of(pools, connection)->retry;
    union tb_block *held = tb_block_of(pools, *number);
    if (held && tb_handshake_accepts(segment, &held->retry)) {
        *syn = held->retry;
        tb_block_release(pools, number);
        connection->bits |= TB_TRACK_ROP;
        return TB_RETRY_ACCEPTED;
    }

    bool is_retry = tb_handshake_is_retry(connection, segment);
    if (is_retry || (segment->flags & TB_TCP_RST))
        tb_retry_give_up(tracker, connection);
    held = is_retry ? tb_block_own(pools, &tb_loss_own(pools, connection)->retry) : NULL;
    if (!held)
        return TB_RETRY_NONE;
    held->retry = *segment;
    return TB_RETRY_HELD;
}
