/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/stream.h"

#include "meter/sequence.h"

static struct tb_rare *own_rare(struct tb_connection *connection, enum tb_side side,
                                struct tb_pool *pool)
{
    if (!connection->rare[side]) {
        connection->rare[side] = tb_pool_take(pool);
        *tb_connection_rare(connection, side, pool) = (struct tb_rare){0};
    }
    return tb_connection_rare(connection, side, pool);
}

static void increment(uint32_t *counter)
{
    *counter += *counter < UINT32_MAX;
}

/* SYN and FIN each take a sequence number, but a FIN that comes with SYN is no FIN. */
static uint32_t end_of(const struct tb_segment *segment)
{
    return segment->seq + segment->payload + (segment->flags & (TB_TCP_SYN | TB_TCP_FIN) ? 1 : 0);
}

static void count_out_of_order(struct tb_peer *peer, struct tb_rare *rare,
                               const struct tb_segment *segment)
{
    uint32_t begin = segment->seq + (segment->flags & TB_TCP_SYN ? 1 : 0);
    uint32_t end = begin + segment->payload;
    bool has_new_bytes = tb_holes_fill(&rare->holes, begin, end) || tb_seq_before(peer->next, end);

    /* In a stream that was picked up, what lies before the first segment has not been seen. */
    if (!(peer->flags_so_far & TB_TCP_SYN) && tb_seq_before(begin, peer->isn)) {
        if (tb_seq_before(end, peer->isn))
            tb_holes_add(&rare->holes, end, peer->isn);
        peer->isn = begin;
        has_new_bytes = true;
    }
    increment(&rare->out_of_order);
    increment(&rare->out_of_order_so_far);
    if (!has_new_bytes)
        increment(&rare->retransmits);
}

/* Keeps what is remembered within comparing distance of `next`. */
static void move_horizon(struct tb_connection *connection, enum tb_side side, struct tb_pool *pool)
{
    struct tb_peer *peer = &connection->peer[side];
    uint32_t horizon = peer->next - TB_SEQ_HORIZON;
    if (connection->rare[side])
        tb_holes_forget(&own_rare(connection, side, pool)->holes, horizon);
    if (!(peer->flags_so_far & TB_TCP_SYN) && tb_seq_before(peer->isn, horizon))
        peer->isn = horizon;
}

static void follow_sequence(struct tb_connection *connection, enum tb_side side,
                            const struct tb_segment *segment, struct tb_pool *pool)
{
    struct tb_peer *peer = &connection->peer[side];
    if (!(connection->has_next & 1u << side)) {
        tb_stream_restart(connection, side, segment, pool);
        return;
    }

    uint32_t next = peer->next, end = end_of(segment);
    if (tb_seq_before(segment->seq, next)) {
        bool keep_alive = segment->payload == 1 && segment->seq == next - 1;
        if (segment->payload && !keep_alive)
            count_out_of_order(peer, own_rare(connection, side, pool), segment);
    } else if (segment->seq != next) {
        tb_holes_add(&own_rare(connection, side, pool)->holes, next, segment->seq);
    }
    if (tb_seq_before(next, end)) {
        peer->next = end;
        if ((next ^ end) >= TB_SEQ_HORIZON / 4) /* once in each quarter of the horizon */
            move_horizon(connection, side, pool);
    }
}

void tb_stream_restart(struct tb_connection *connection, enum tb_side side,
                       const struct tb_segment *segment, struct tb_pool *rare_pool)
{
    connection->has_next = (connection->has_next | 1u << side) & 3;
    connection->peer[side].isn = segment->seq;
    connection->peer[side].next = end_of(segment);
    if (connection->rare[side])
        own_rare(connection, side, rare_pool)->holes.count = 0;
}

void tb_stream_observe(struct tb_connection *connection, enum tb_side side,
                       const struct tb_segment *segment, struct tb_pool *rare_pool)
{
    connection->peer[side].options |= (uint32_t)segment->options;
    if (segment->options >> 32)
        own_rare(connection, side, rare_pool)->high_options |= (uint32_t)(segment->options >> 32);
    if ((segment->flags & TB_TCP_SYN) && connection->syn_count[side] < UINT8_MAX)
        connection->syn_count[side]++;
    else if (segment->flags & TB_TCP_SYN)
        increment(&own_rare(connection, side, rare_pool)->more_syns);
    if (segment->congestion)
        increment(&own_rare(connection, side, rare_pool)->ce_packets);
    if (segment->window == 0 && !(segment->flags & (TB_TCP_SYN | TB_TCP_FIN | TB_TCP_RST)))
        increment(&own_rare(connection, side, rare_pool)->zero_windows);
    if (!(segment->flags & TB_TCP_RST))
        follow_sequence(connection, side, segment, rare_pool);
}
