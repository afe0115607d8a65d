/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/handshake.h"

#include "meter/sequence.h"
#include "meter/stream.h"

#include <glib.h>

/* RFC 9768, section 3.1: a SYN with any other mix of the three bits asks for accurate ECN. */
enum tb_ecn tb_handshake_ecn_requested(uint16_t flags)
{
    unsigned bits = flags & (TB_TCP_AE | TB_TCP_CWR | TB_TCP_ECE);
    if (bits == 0)
        return TB_ECN_NONE;
    return bits == (TB_TCP_CWR | TB_TCP_ECE) ? TB_ECN_CLASSIC : TB_ECN_ACCURATE;
}

/* What a SYN-ACK's AE, CWR and ECE agree to, by what the SYN asked for. */
static enum tb_ecn ecn_agreed(enum tb_ecn requested, uint16_t flags)
{
    enum {
        N = TB_ECN_NONE,
        C = TB_ECN_CLASSIC,
        A = TB_ECN_ACCURATE
    };
    /* clang-format off */
    static const uint8_t agreed[3][8] = {
        /*                  000 001 010 011 100 101 110 111 */
        [TB_ECN_NONE]     = {N,  N,  N,  N,  N,  N,  N,  N},
        /* RFC 3168, section 6.1.1: ECE without CWR. */
        [TB_ECN_CLASSIC]  = {N,  C,  N,  N,  N,  C,  N,  N},
        /* RFC 9768, table 2: 101 is reserved, and the client then goes on in accurate mode;
         * 111 is a server that reflects the bits it does not know. */
        [TB_ECN_ACCURATE] = {N,  C,  A,  A,  A,  A,  A,  N},
    };
    /* clang-format on */
    return agreed[requested][flags >> 6 & 7];
}

void tb_handshake_begin(struct tb_connection *connection, const struct tb_segment *segment)
{
    connection->handshake_step_us = segment->time_us;
    connection->established = !tb_is_syn(segment);
    if (tb_is_syn(segment)) {
        connection->bits = TB_TRACK_SYN;
        connection->peer[TB_CLIENT].isn = segment->seq;
        connection->ecn_requested = tb_handshake_ecn_requested(segment->flags) & 3;
    } else if (tb_is_synack(segment)) {
        connection->began_with_synack = true;
        connection->peer[TB_CLIENT].isn = segment->ack - 1;
    }
}

/* A tap can deliver the SYN after its SYN-ACK. */
static bool awaits_syn(const struct tb_connection *connection)
{
    return connection->began_with_synack && !connection->peer[TB_CLIENT].has_next;
}

bool tb_handshake_is_retry(const struct tb_connection *connection, const struct tb_segment *segment)
{
    return connection->reset_outcome == TB_OUTCOME_REFUSED && tb_is_syn(segment) &&
           tb_connection_side(connection, segment->sender) == TB_CLIENT &&
           segment->seq == connection->peer[TB_CLIENT].isn;
}

bool tb_handshake_met_time_wait(const struct tb_connection *connection,
                                const struct tb_segment *segment)
{
    const struct tb_peer *client = &connection->peer[TB_CLIENT];
    return connection->reset_outcome == TB_OUTCOME_ABANDONED && tb_is_syn(segment) &&
           tb_connection_side(connection, segment->sender) == TB_CLIENT &&
           segment->seq == client->isn && !(connection->bits & TB_TRACK_SYNACK) &&
           connection->peer[TB_SERVER].has_next;
}

bool tb_handshake_accepts(const struct tb_segment *segment, const struct tb_segment *syn)
{
    return tb_is_synack(segment) && !(segment->flags & TB_TCP_RST) &&
           segment->sender != syn->sender &&
           tb_seq_within(segment->ack, syn->seq, tb_segment_end(syn));
}

bool tb_handshake_supersedes(struct tb_connection *connection, const struct tb_segment *segment)
{
    if (!tb_is_syn(segment) || tb_handshake_is_retry(connection, segment))
        return false;
    if (tb_connection_closed(connection)) {
        if (tb_handshake_met_time_wait(connection, segment))
            return false;
        connection->bits |= TB_TRACK_ROP;
        return true;
    }
    if (tb_connection_side(connection, segment->sender) == TB_SERVER) /* simultaneous open */
        return (connection->bits & (TB_TRACK_SYN | TB_TRACK_ACK)) != TB_TRACK_SYN;
    bool knows_isn = (connection->bits & TB_TRACK_SYN) || awaits_syn(connection);
    return !knows_isn || segment->seq != connection->peer[TB_CLIENT].isn;
}

static bool acknowledges_syn(const struct tb_arrival *arrival)
{
    return (arrival->segment->flags & TB_TCP_ACK) &&
           tb_seq_within(arrival->segment->ack, arrival->receiver->isn, arrival->receiver->next);
}

/* With SYN cookies or a load balancer, each SYN-ACK has another sequence number. The latest stands
 * for the moment, and the earlier ones are kept until the client's ACK chooses. */
static TB_RARE void replace_synack(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_peer *server = arrival->sender;
    bool answers =
        connection->bits & TB_TRACK_SYN ? acknowledges_syn(arrival) : connection->began_with_synack;
    if (!answers || (server->flags_so_far & TB_TCP_SYN && server->acked != server->isn))
        return;
    union tb_block *block =
        tb_block_own(arrival->pools, &tb_loss_own(arrival->pools, connection)->synacks);
    if (block && block->synacks.count < TB_MAX_SYNACKS)
        block->synacks.earlier[block->synacks.count++] =
            (struct tb_synack){server->isn, server->next, server->mss, server->window_scale,
                               connection->ecn_negotiated};
    tb_stream_restart(arrival, TB_SERVER, arrival->segment->seq, tb_segment_end(arrival->segment));
}

static TB_RARE void choose_synack(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    uint32_t *number = &tb_loss_of(arrival->pools, connection)->synacks;
    const union tb_block *block = tb_block_of(arrival->pools, *number);
    if (!block)
        return;
    for (uint32_t i = 0; i < block->synacks.count && !acknowledges_syn(arrival); i++) {
        const struct tb_synack *synack = &block->synacks.earlier[i];
        if (!tb_seq_within(arrival->segment->ack, synack->isn, synack->next))
            continue;
        tb_stream_restart(arrival, TB_SERVER, synack->isn, synack->next);
        arrival->receiver->mss = synack->mss;
        arrival->receiver->window_scale = synack->window_scale;
        connection->ecn_negotiated = (unsigned)synack->ecn & 3;
    }
    if (acknowledges_syn(arrival))
        tb_block_release(arrival->pools, number);
}

void tb_handshake_note_syn(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    if (sender->syn_count < 15)
        sender->syn_count++;
    else
        tb_increment(&tb_arrival_loss(arrival, arrival->side)->more_syns);
    if (segment->flags & TB_TCP_FIN)
        connection->bits |= TB_TRACK_ERR;
    if (tb_connection_closed(connection) && !tb_handshake_is_retry(connection, segment))
        connection->bits |= TB_TRACK_ROP;
    if (tb_connection_closed(connection) || (connection->bits & TB_TRACK_ACK))
        return;

    if (arrival->side == TB_SERVER && sender->has_next && segment->seq != sender->isn &&
        !(segment->flags & TB_TCP_RST))
        replace_synack(TB_COPY(arrival));
    /* The latest offer holds: a sender may retry with fewer options. */
    sender->mss = segment->mss;
    sender->window_scale = segment->window_scale;
    if (arrival->side == TB_CLIENT && tb_is_syn(segment) && awaits_syn(connection)) {
        connection->bits |= TB_TRACK_SYN | TB_TRACK_SYNACK;
        connection->established = false;
        enum tb_ecn requested = tb_handshake_ecn_requested(segment->flags);
        connection->ecn_requested = requested & 3;
        connection->ecn_negotiated = ecn_agreed(requested, arrival->receiver->flags_so_far) & 3;
        arrival->marks->event = TB_EVENT_ATTEMPT;
    }
}

void tb_handshake_track(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    if (connection->loss && arrival->side == TB_CLIENT && (segment->flags & TB_TCP_ACK))
        choose_synack(TB_COPY(arrival));
    if (!(connection->bits & TB_TRACK_SYN) || !acknowledges_syn(arrival))
        return;
    uint32_t elapsed = tb_elapsed(connection->handshake_step_us, segment->time_us);

    if (arrival->side == TB_SERVER && (segment->flags & TB_TCP_SYN)) {
        connection->ecn_negotiated = ecn_agreed(connection->ecn_requested, segment->flags) & 3;
        if (connection->bits & TB_TRACK_SYNACK)
            return;
        connection->bits |= TB_TRACK_SYNACK;
        connection->syn_to_synack_us = elapsed;
        connection->handshake_step_us = segment->time_us;
    } else if (arrival->side == TB_CLIENT && (connection->bits & TB_TRACK_SYNACK)) {
        connection->bits |= TB_TRACK_ACK;
        connection->established = true;
        connection->synack_to_ack_us = elapsed;
        arrival->marks->handshake_us = MAX(tb_handshake_time_us(connection), 1);
    }
}

bool tb_handshake_note_unreachable(struct tb_connection *connection,
                                   const struct tb_segment *quoted)
{
    if (connection->established || connection->unreachable ||
        (connection->bits & (TB_TRACK_SYNACK | TB_TRACK_RST)) ||
        tb_connection_side(connection, quoted->sender) != TB_CLIENT ||
        quoted->seq != connection->peer[TB_CLIENT].isn)
        return false;
    connection->unreachable = true;
    return true;
}

bool tb_handshake_had_no_time(const struct tb_connection *connection, int64_t now_us)
{
    enum {
        FIRST_TIMEOUT_US = 1000000 /* RFC 6298, section 2.1 */
    };
    return now_us - connection->first_us < FIRST_TIMEOUT_US && !connection->established &&
           !(connection->bits & TB_TRACK_RST) && !connection->unreachable &&
           now_us - connection->handshake_step_us < FIRST_TIMEOUT_US;
}

uint32_t tb_handshake_time_us(const struct tb_connection *connection)
{
    if (!(connection->bits & TB_TRACK_ACK))
        return 0;
    return tb_elapsed(0, (int64_t)connection->syn_to_synack_us + connection->synack_to_ack_us);
}
