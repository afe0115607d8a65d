/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/loss.h"

#include "meter/sequence.h"

enum {
    ASSUMED_LEG_US = 3000,     /* of a sender whose leg has not been measured */
    TAP_DISORDER_US = 10000,   /* how late a tap with several queues may deliver a segment */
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
        tb_loss_add_hole(arrival, arrival->side,
                         (struct tb_hole){end, sender->isn, {.before_pickup = true}});
        sender->isn = begin;
        if (kind == TB_KIND_REPEAT)
            kind = TB_KIND_REORDERED;
    }
    return kind;
}

TB_RARE bool tb_loss_count_out_of_order(const struct tb_arrival *arrival)
{
    struct tb_peer_loss *loss = tb_arrival_loss(arrival, arrival->side);
    enum tb_segment_kind kind = classify(arrival, loss);
    arrival->marks->kind = (uint8_t)kind;
    tb_increment(&loss->out_of_order);
    tb_increment(&loss->out_of_order_so_far);
    if (kind != TB_KIND_REORDERED) {
        tb_increment(kind == TB_KIND_REPEAT ? &loss->repeats : &loss->repairs);
        if (!arrival->is_copy)
            loss->resent_us = (uint32_t)arrival->segment->time_us;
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
        bool is_young = time_us && (uint32_t)*time_us - hole.opener.time_us < TAP_DISORDER_US;
        if (is_young && holes->count < TB_MAX_HOLES)
            break;
        if (!hole.opener.before_pickup)
            tb_loss_count_unseen(connection, side, pools, end - hole.begin);
        tb_holes_fill(holes, hole.begin, end, &hole.opener);
    }
    release_if_empty(pools, loss);
}
