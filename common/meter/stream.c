/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/stream.h"

#include "meter/loss.h"
#include "meter/sequence.h"
#include "meter/stall.h"
#include "meter/window.h"

#include <glib.h>

enum {
    UNSCALED_WINDOW = 65535,
    /* A sender may go back by a whole window, and the tap may not know the window's scale. */
    FAR_BEHIND = 1 << 26,
    /* A capture that missed a lot may well miss this much again before the next segment. */
    NEAR_A_JUMP = 1 << 24
};

/* How far a side may send past what was acknowledged: the largest window that it was offered,
 * rounded up. */
static uint32_t reach_of(const struct tb_peer *sender, const struct tb_peer *receiver)
{
    return MAX(2u << receiver->window_bits << tb_window_shift(receiver, sender), UNSCALED_WINDOW);
}

static bool is_far_ahead(const struct tb_peer *sender, const struct tb_peer *receiver, uint32_t seq)
{
    uint32_t front = tb_seq_before(sender->next, sender->acked) ? sender->acked : sender->next;
    return tb_seq_before(front, seq) && seq - front > reach_of(sender, receiver);
}

static bool is_far(const struct tb_arrival *arrival)
{
    const struct tb_peer *sender = arrival->sender;
    uint32_t seq = arrival->segment->seq;
    if (!tb_seq_before(seq, sender->next))
        return is_far_ahead(sender, arrival->receiver, seq);
    /* Until something confirms it, the stream's first segment may itself have been the stray. */
    uint32_t reach = reach_of(sender, arrival->receiver);
    return sender->next - seq > (sender->next_is_confirmed ? MAX(reach, FAR_BEHIND) : 2 * reach);
}

static void start_stream(struct tb_peer *peer, uint32_t isn, uint32_t next)
{
    peer->has_next = true;
    peer->isn = peer->acked = isn;
    peer->next = next;
}

void tb_stream_restart(const struct tb_arrival *arrival, enum tb_side side, uint32_t isn,
                       uint32_t next)
{
    struct tb_peer *peer = &arrival->connection->peer[side];
    start_stream(peer, isn, next);
    peer->timing = TB_WAIT_NOTHING;
    peer->has_jump = false;
    tb_block_release(arrival->pools,
                     &tb_loss_of(arrival->pools, arrival->connection)->peer[side].holes);
}

/* Keeps what is remembered within comparing distance of `next`. */
static TB_RARE void move_horizon(const struct tb_arrival *arrival, enum tb_side side)
{
    struct tb_peer *peer = &arrival->connection->peer[side];
    uint32_t horizon = peer->next - TB_SEQ_HORIZON;
    tb_loss_forget_holes(arrival, side, horizon);
    if (tb_seq_before(peer->acked, horizon))
        peer->acked = horizon;
    if (!(peer->flags_so_far & TB_TCP_SYN) && tb_seq_before(peer->isn, horizon))
        peer->isn = horizon;
}

static void move_next(const struct tb_arrival *arrival, enum tb_side side, uint32_t next)
{
    struct tb_peer *peer = &arrival->connection->peer[side];
    uint32_t changed_bits = peer->next ^ next;
    peer->next = next;
    if (changed_bits >= TB_SEQ_HORIZON / 4) /* once in each quarter of the horizon */
        move_horizon(TB_COPY(arrival), side);
}

static TB_RARE void keep_jump(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_jump *jump = &tb_arrival_loss(arrival, arrival->side)->jump;
    *jump = (struct tb_jump){
        .begin = segment->seq,
        .end = tb_segment_end(segment),
        .opener = tb_loss_opener(segment),
        .closing_bit = arrival->sender->has_jump ? jump->closing_bit : 0,
        .is_reset = segment->flags & TB_TCP_RST,
    };
    arrival->sender->has_jump = true;
}

static TB_RARE void confirm_jump(const struct tb_arrival *arrival, enum tb_side side)
{
    struct tb_peer *peer = &arrival->connection->peer[side];
    const struct tb_jump *jump = &tb_arrival_loss(arrival, side)->jump;
    /* The stream cannot go back past what was acknowledged, so such segments are old data. */
    if (peer->next_is_confirmed && tb_seq_before(jump->begin, peer->acked))
        return;
    peer->has_jump = false;
    if (!peer->next_is_confirmed || tb_seq_before(jump->begin, peer->next)) {
        tb_stream_restart(arrival, side, jump->begin, jump->end);
        return;
    }
    tb_loss_add_hole(TB_COPY(arrival), side,
                     (struct tb_hole){peer->next, jump->begin, jump->opener});
    move_next(arrival, side, jump->end);
}

static bool segment_confirms_jump(const struct tb_arrival *arrival)
{
    if (!arrival->sender->has_jump)
        return false;
    const struct tb_jump *jump = &tb_arrival_loss(arrival, arrival->side)->jump;
    uint32_t seq = arrival->segment->seq;
    bool is_the_same = seq == jump->begin && tb_segment_end(arrival->segment) == jump->end;
    return !jump->is_reset && !is_the_same &&
           tb_seq_within(seq, jump->begin - UNSCALED_WINDOW, jump->end + NEAR_A_JUMP);
}

static bool acknowledgment_confirms_jump(const struct tb_arrival *arrival)
{
    const struct tb_jump *jump = &tb_arrival_loss(arrival, tb_other_side(arrival->side))->jump;
    const struct tb_segment *segment = arrival->segment;
    if (jump->is_reset || tb_seq_before(jump->begin, arrival->receiver->next))
        return false;
    return segment->ack - jump->end <= UNSCALED_WINDOW ||
           (segment->sack_end && segment->sack_end - jump->end <= UNSCALED_WINDOW);
}

/* A RST that is only a little off may have overtaken its sender's last data. So its receiver must
 * have gone on too, and the sender must have heard that or have waited. */
static bool both_went_on(const struct tb_arrival *arrival, const struct tb_jump *reset)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t reset_us = reset->opener.time_us;
    int64_t receiver_us = tb_latest_us(arrival->connection, tb_other_side(arrival->side));
    return !(segment->flags & TB_TCP_RST) && tb_since(reset_us, (uint32_t)receiver_us) > 0 &&
           (tb_seq_before(arrival->receiver->acked, segment->ack) ||
            tb_since(reset_us, (uint32_t)segment->time_us) >= TB_TAP_DISORDER_US);
}

uint16_t tb_stream_refute_jump(const struct tb_arrival *arrival)
{
    if (!arrival->sender->has_jump || arrival->segment->seq != arrival->sender->next)
        return 0;
    const struct tb_jump *jump = &tb_arrival_loss(arrival, arrival->side)->jump;
    if (jump->is_near && !both_went_on(arrival, jump))
        return 0;
    arrival->sender->has_jump = false;
    return jump->closing_bit;
}

/* RFC 5961, section 3.2: a RST is accepted only at the next sequence number that its receiver
 * expects. From the tap, that may be any from the one acknowledged to the one sent. */
static bool is_acceptable_reset(const struct tb_arrival *arrival)
{
    const struct tb_peer *sender = arrival->sender;
    uint32_t seq = arrival->segment->seq;
    return seq == sender->next || seq == sender->acked;
}

bool tb_stream_note_reset(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    if (!connection->established || !arrival->sender->has_next)
        return false;
    if (is_acceptable_reset(arrival)) {
        /* Whatever an earlier RST was, this one ends the connection. */
        for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
            if (connection->peer[side].has_jump && tb_arrival_loss(arrival, side)->jump.is_near)
                connection->peer[side].has_jump = false;
        return false;
    }
    bool is_near = !is_far(arrival);
    if (is_near && tb_connection_closed(connection))
        return false;
    keep_jump(TB_COPY(arrival));
    tb_arrival_loss(arrival, arrival->side)->jump.is_near = is_near;
    return true;
}

/* What a sender sends into a shut window is a probe, and is thrown away. So sending those octets
 * again is neither loss nor disorder. */
static bool follows_probe(const struct tb_arrival *arrival)
{
    const struct tb_peer *sender = arrival->sender;
    const struct tb_peer_loss *receiver =
        &tb_loss_of(arrival->pools, arrival->connection)->peer[tb_other_side(arrival->side)];
    if (arrival->segment->seq != sender->acked)
        return false;
    return arrival->receiver->window_is_shut ||
           (receiver->shut.since_ms && sender->next == sender->acked + 1);
}

static enum tb_placement follow_from_behind(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t next = arrival->sender->next, end = tb_segment_end(segment);
    enum tb_placement placement = TB_PLACED_AGAIN;
    if (segment->payload <= 1 && segment->seq == next - 1 &&
        !(segment->flags & (TB_TCP_SYN | TB_TCP_FIN))) {
        arrival->marks->kind = TB_KIND_KEEP_ALIVE;
        tb_stall_note_keep_alive(arrival);
    } else if (segment->payload && follows_probe(arrival)) {
        bool is_new = tb_seq_before(next, end);
        arrival->marks->kind = is_new ? TB_KIND_DATA : TB_KIND_KEEP_ALIVE;
        placement = is_new ? TB_PLACED_LATE : TB_PLACED_AGAIN;
    } else if (segment->payload > 1 || (segment->payload == 1 && segment->seq != next - 1)) {
        placement = tb_loss_count_out_of_order(TB_COPY(arrival)) ? TB_PLACED_LATE : TB_PLACED_AGAIN;
    } else if (segment->payload == 1) { /* its one octet with a SYN or FIN */
        arrival->marks->kind = TB_KIND_NONE;
    }
    if (tb_seq_before(next, end))
        move_next(arrival, arrival->side, end);
    return end == segment->seq ? TB_PLACED_NOWHERE : placement;
}

/* False if the segment has no place in the stream. */
static bool find_place(const struct tb_arrival *arrival, enum tb_placement *placement)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    if ((segment->flags & TB_TCP_SYN) && segment->seq != sender->isn) {
        *placement = TB_PLACED_NOWHERE;
        return false;
    }
    if (is_far(arrival)) {
        if (!segment_confirms_jump(arrival)) {
            keep_jump(TB_COPY(arrival));
            *placement = TB_PLACED_FAR;
            return false;
        }
        confirm_jump(TB_COPY(arrival), arrival->side);
    }
    return true;
}

/* Marks the segment as one that brings nothing old, and returns the placement of such a one. */
static enum tb_placement mark_as_new(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    arrival->marks->kind = segment->payload ? TB_KIND_DATA : TB_KIND_NONE;
    return tb_segment_end(segment) == segment->seq ? TB_PLACED_NOWHERE : TB_PLACED_AHEAD;
}

static void advance(const struct tb_arrival *arrival)
{
    arrival->sender->next_is_confirmed = true;
    move_next(arrival, arrival->side, tb_segment_end(arrival->segment));
}

enum tb_placement tb_stream_advance(const struct tb_arrival *arrival)
{
    enum tb_placement placement = mark_as_new(arrival);
    advance(arrival);
    return placement;
}

enum tb_placement tb_stream_follow(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    enum tb_placement placement = mark_as_new(arrival);
    if (!sender->has_next) {
        start_stream(sender, segment->seq, tb_segment_end(segment));
        sender->next_is_confirmed = segment->flags & TB_TCP_SYN;
        if (tb_is_syn(segment) && arrival->connection->began_with_synack)
            sender->acked = segment->seq + 1; /* the tap delivered its acknowledgment first */
        return placement;
    }

    if (segment->seq != sender->next) {
        if (!find_place(arrival, &placement))
            return placement;
        if (tb_seq_before(segment->seq, sender->next))
            return follow_from_behind(arrival);
        if (segment->seq != sender->next)
            tb_loss_add_hole(TB_COPY(arrival), arrival->side,
                             (struct tb_hole){sender->next, segment->seq, tb_loss_opener(segment)});
    }
    advance(arrival);
    return placement;
}

/* What was acknowledged past `next` is counted only when its segments can no longer be on their
 * way, since a tap may deliver an acknowledgment before the data. */
static void count_unseen_tail(struct tb_connection *connection, enum tb_side side,
                              struct tb_loss_pools *pools)
{
    struct tb_peer *peer = &connection->peer[side];
    if (!connection->established || !tb_seq_before(peer->next, peer->acked))
        return;
    tb_loss_count_unseen(connection, side, pools, peer->acked - peer->next);
    peer->next = peer->acked;
}

uint32_t tb_stream_acknowledge(const struct tb_arrival *arrival)
{
    struct tb_peer *receiver = arrival->receiver;
    enum tb_side side = tb_other_side(arrival->side);
    uint32_t ack = arrival->segment->ack;
    if (receiver->has_jump && acknowledgment_confirms_jump(arrival))
        confirm_jump(TB_COPY(arrival), side);
    if (!receiver->has_next || !tb_seq_before(receiver->acked, ack))
        return 0;
    if (tb_seq_before(receiver->next, ack)) {
        if (!arrival->connection->established || is_far_ahead(receiver, arrival->sender, ack))
            return 0;
        if (ack - receiver->next > TB_SEQ_HORIZON / 4)
            count_unseen_tail(arrival->connection, side, arrival->pools);
    }
    uint32_t covered = ack - receiver->acked;
    receiver->acked = ack;
    receiver->next_is_confirmed = true;
    if (arrival->connection->loss)
        tb_loss_close_acknowledged_holes(arrival->connection, side, arrival->pools,
                                         &arrival->segment->time_us);
    return covered;
}

void tb_stream_finish(struct tb_connection *connection, struct tb_loss_pools *pools)
{
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++) {
        if (connection->loss)
            tb_loss_close_acknowledged_holes(connection, side, pools, NULL);
        count_unseen_tail(connection, side, pools);
    }
}
