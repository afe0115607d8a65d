/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/loss.h"

#include "meter/offload.h"
#include "meter/sequence.h"
#include "meter/stall.h"

#include <glib.h>

enum {
    ASSUMED_LEG_US = 3000,     /* of a sender whose leg has not been measured */
    NEIGHBOURING_IDENTS = 256, /* identifications further apart may well be random */
    RECOVERY_US = 1000000      /* how long after resending a sender is likely to resend more */
};

struct tb_hole_opener tb_loss_opener(const struct tb_segment *segment)
{
    return (struct tb_hole_opener){.time_us = (uint32_t)segment->time_us,
                                   .timestamp = segment->timestamp,
                                   .ident = (uint16_t)segment->fragment_id,
                                   .has_timestamp = segment->has_timestamps};
}

TB_RARE void tb_loss_add_hole(const struct tb_arrival *arrival, enum tb_side side,
                              struct tb_hole hole)
{
    if (!tb_seq_before(hole.begin, hole.end))
        return;
    tb_loss_close_acknowledged_holes(arrival->connection, side, arrival->pools,
                                     &arrival->segment->time_us);
    union tb_block *block = tb_block_own(arrival->pools, &tb_arrival_loss(arrival, side)->holes);
    if (block)
        tb_holes_add(&block->holes, hole);
}

static void release_if_empty(struct tb_loss_pools *pools, struct tb_peer_loss *loss)
{
    if (tb_block_of(pools, loss->holes)->holes.count == 0)
        tb_block_release(pools, &loss->holes);
}

void tb_loss_forget_holes(const struct tb_arrival *arrival, enum tb_side side, uint32_t before)
{
    struct tb_peer_loss *loss = &tb_loss_of(arrival->pools, arrival->connection)->peer[side];
    if (!loss->holes)
        return;
    tb_holes_forget(&tb_block_of(arrival->pools, loss->holes)->holes, before);
    release_if_empty(arrival->pools, loss);
}

/* A sender numbers its octets in order. So a segment that fills a hole was sent again exactly if
 * it left the sender after the segment that showed the hole. */
static bool was_sent_again(const struct tb_arrival *arrival, const struct tb_peer_loss *loss,
                           const struct tb_hole_opener *opener)
{
    const struct tb_segment *segment = arrival->segment;
    if (opener->before_pickup)
        return false;
    if (opener->has_timestamp && segment->has_timestamps && segment->timestamp != opener->timestamp)
        return tb_seq_before(opener->timestamp, segment->timestamp);

    /* Most senders count their IPv4 identification up. Since a middlebox may number packets anew,
     * a higher one is believed only of a sender that is known to be resending. */
    int later = (int16_t)((uint16_t)segment->fragment_id - opener->ident);
    uint32_t now_us = (uint32_t)segment->time_us;
    if (later < 0 && later > -NEIGHBOURING_IDENTS)
        return false;
    if (later > 0 && later < NEIGHBOURING_IDENTS && loss->resent_us &&
        now_us - loss->resent_us < RECOVERY_US)
        return true;

    /* News of a loss takes at least the sender's leg to reach it and come back as a segment. */
    uint16_t leg = arrival->sender->shortest_leg;
    int64_t age_us = (int32_t)(now_us - opener->time_us);
    return tb_coarse(tb_elapsed(0, age_us * 10 / 9)) >= (leg ? leg : tb_coarse(ASSUMED_LEG_US));
}

static enum tb_segment_kind classify(const struct tb_arrival *arrival, struct tb_peer_loss *loss)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    uint32_t begin = segment->seq + (segment->flags & TB_TCP_SYN ? 1 : 0);
    uint32_t end = begin + segment->payload;
    enum tb_segment_kind kind =
        tb_seq_before(sender->next, end) ? TB_KIND_REORDERED : TB_KIND_REPEAT;

    struct tb_hole_opener opener;
    if (loss->holes &&
        tb_holes_fill(&tb_block_of(arrival->pools, loss->holes)->holes, begin, end, &opener)) {
        kind = was_sent_again(arrival, loss, &opener) ? TB_KIND_REPAIR : TB_KIND_REORDERED;
        release_if_empty(arrival->pools, loss);
    }
    /* In a stream that was picked up, what lies before the first segment has not been seen. */
    if (!(sender->flags_so_far & TB_TCP_SYN) && tb_seq_before(begin, sender->isn)) {
        tb_loss_add_hole(TB_COPY(arrival), arrival->side,
                         (struct tb_hole){end, sender->isn, {.before_pickup = true}});
        sender->isn = begin;
        if (kind == TB_KIND_REPEAT)
            kind = TB_KIND_REORDERED;
    }
    return kind;
}

static void count_lost(const struct tb_arrival *arrival, struct tb_peer_loss *loss,
                       enum tb_segment_kind kind, const struct tb_hole *lowest)
{
    const struct tb_segment *segment = arrival->segment;
    uint16_t segments = arrival->marks->data_segments;
    if (kind == TB_KIND_REPAIR) {
        if (!tb_stall_explains_repair(arrival, lowest))
            tb_add(&loss->lost_before_tap, segments);
        return;
    }
    loss->repeat_size = (uint16_t)MIN(tb_wire_segment_size(arrival), UINT16_MAX);
    /* If its ACK has passed the tap, the data arrived, and it is the ACK that was lost or late. */
    if (!tb_seq_before(arrival->sender->acked, segment->seq + segment->payload))
        loss->excused = (uint16_t)MIN(loss->excused + segments, UINT16_MAX);
    else if (!(segment->flags & TB_TCP_SYN))
        tb_stall_note_repeat(arrival);
}

TB_RARE void tb_loss_note_sack(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    enum tb_side side = tb_other_side(arrival->side);
    struct tb_loss_state *state = tb_loss_of(arrival->pools, arrival->connection);
    struct tb_peer_loss *loss = &state->peer[side];
    if (tb_seq_before(segment->ack, segment->sack_end))
        tb_stall_note_sack(arrival);
    /* A duplicate of one octet is a keep-alive. */
    if (segment->duplicate <= 1 || !loss->repeat_size || arrival->is_copy)
        return;
    tb_stall_settle(arrival->connection, state, side);
    uint32_t needless = (segment->duplicate - 1u) / loss->repeat_size + 1;
    uint32_t known = MIN(needless, loss->excused);
    loss->excused -= (uint16_t)known;
    loss->lost_beyond_tap -= MIN(needless - known, loss->lost_beyond_tap);
}

TB_RARE bool tb_loss_count_out_of_order(const struct tb_arrival *arrival)
{
    struct tb_peer_loss *loss = tb_arrival_loss(arrival, arrival->side);
    struct tb_hole lowest =
        loss->holes ? tb_block_of(arrival->pools, loss->holes)->holes.hole[0] : (struct tb_hole){0};
    enum tb_segment_kind kind = classify(arrival, loss);
    arrival->marks->kind = (uint8_t)kind;
    tb_increment(&loss->out_of_order);
    tb_increment(&loss->out_of_order_so_far);
    if (kind != TB_KIND_REORDERED) {
        tb_increment(kind == TB_KIND_REPEAT ? &loss->repeats : &loss->repairs);
        if (!arrival->is_copy) {
            loss->resent_us = (uint32_t)arrival->segment->time_us;
            count_lost(arrival, loss, kind, &lowest);
        }
    }
    return kind != TB_KIND_REPEAT;
}

void tb_loss_count_unseen(struct tb_connection *connection, enum tb_side side,
                          struct tb_loss_pools *pools, uint32_t length)
{
    /* A gap of one is nearly always a FIN, or what follows a keep-alive, and so no octet. */
    if (length > 1)
        tb_loss_own(pools, connection)->peer[side].unseen_octets += length;
}

void tb_loss_close_acknowledged_holes(struct tb_connection *connection, enum tb_side side,
                                      struct tb_loss_pools *pools, const int64_t *time_us)
{
    struct tb_peer_loss *loss = &tb_loss_of(pools, connection)->peer[side];
    if (!loss->holes)
        return;
    struct tb_holes *holes = &tb_block_of(pools, loss->holes)->holes;
    uint32_t acked = connection->peer[side].acked;
    while (holes->count > 0 && tb_seq_before(holes->hole[0].begin, acked)) {
        struct tb_hole hole = holes->hole[0];
        uint32_t end = tb_seq_before(acked, hole.end) ? acked : hole.end;
        bool is_young = time_us && (uint32_t)*time_us - hole.opener.time_us < TB_TAP_DISORDER_US;
        if (is_young && holes->count < TB_MAX_HOLES)
            break;
        if (!hole.opener.before_pickup)
            tb_loss_count_unseen(connection, side, pools, end - hole.begin);
        tb_holes_fill(holes, hole.begin, end, &hole.opener);
    }
    release_if_empty(pools, loss);
}
