/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/ident.h"

#include "meter/sequence.h"

#include <glib.h>

enum {
    LARGEST_GAP = 16,
    PAUSE_US = 50000,            /* a busy host sends something else in this time */
    SHORTEST_TIMEOUT_US = 190000 /* before a lone segment is sent again */
};

static int64_t pause_us(const struct tb_arrival *arrival)
{
    return arrival->segment->time_us - tb_latest_us(arrival->connection, arrival->side);
}

static TB_RARE bool follow_gap(const struct tb_arrival *arrival, int gap)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    const struct tb_peer *receiver = arrival->receiver;
    if (segment->seq != sender->next) /* the stream itself shows what is missing */
        return false;
    bool is_small = gap > 0 && gap <= LARGEST_GAP;
    if (!is_small || !segment->payload || pause_us(arrival) < SHORTEST_TIMEOUT_US ||
        sender->ident_trust != TB_IDENT_TRUSTED) {
        sender->ident_trust = TB_IDENT_USELESS;
        return false;
    }
    /* If it owed an ACK, that may be all that is missing. */
    if (!tb_seq_before(receiver->acked, receiver->next) || gap > 1)
        tb_add(&tb_arrival_loss(arrival, arrival->side)->lost_before_tap,
               MIN(arrival->marks->data_segments, (uint32_t)gap));
    return true;
}

bool tb_ident_follow(const struct tb_arrival *arrival)
{
    struct tb_peer *sender = arrival->sender;
    uint16_t ident = (uint16_t)arrival->segment->fragment_id;
    int gap = (int16_t)(ident - sender->next_ident);
    bool shows_loss = false;
    if (sender->ident_trust == TB_IDENT_USELESS || arrival->is_copy)
        return false;
    if (sender->ident_trust < TB_IDENT_USELESS) {
        sender->ident_trust = ident == 0                                    ? TB_IDENT_USELESS
                              : sender->ident_trust == TB_IDENT_ZERO_SYNACK ? TB_IDENT_TRUSTED
                                                                            : TB_IDENT_ON_TRIAL;
    } else if (gap) {
        shows_loss = follow_gap(TB_COPY(arrival), gap);
        if (gap < 0)
            return false;
    } else if (sender->ident_trust < TB_IDENT_TRUSTED && pause_us(arrival) >= PAUSE_US) {
        sender->ident_trust++;
    }
    /* With offload, one captured packet takes a number for each segment. */
    sender->next_ident = (uint16_t)(ident + MAX(arrival->marks->data_segments, 1));
    return shows_loss;
}
