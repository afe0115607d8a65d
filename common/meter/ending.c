/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/ending.h"

#include "meter/sequence.h"

enum {
    MOST_LINGER_RESTARTS = 15 /* as often as Linux sends a segment again */
};

static bool has_fin(const struct tb_segment *segment)
{
    return (segment->flags & (TB_TCP_FIN | TB_TCP_SYN | TB_TCP_RST)) == TB_TCP_FIN;
}

static bool is_unreachable(const struct tb_connection *connection)
{
    return connection->unreachable && !(connection->bits & TB_TRACK_SYNACK);
}

static bool only_one_side_is_seen(const struct tb_connection *connection)
{
    const struct tb_peer *client = &connection->peer[TB_CLIENT],
                         *server = &connection->peer[TB_SERVER];
    return !(client->has_next || client->flags_so_far) ||
           !(server->has_next || server->flags_so_far);
}

static bool is_stray(const struct tb_connection *connection)
{
    return !(connection->bits & TB_TRACK_SYN) && only_one_side_is_seen(connection) &&
           !connection->peer[TB_CLIENT].sent_payload && !connection->peer[TB_SERVER].sent_payload;
}

static bool all_sides_sent_fin(const struct tb_connection *connection)
{
    return (connection->bits & TB_TRACK_FIN2) ||
           ((connection->bits & TB_TRACK_FIN) && only_one_side_is_seen(connection));
}

static enum tb_outcome outcome_of_reset(const struct tb_connection *connection, enum tb_side side)
{
    /* A tap that missed the SYN still shows a client that answers the SYN-ACK with a RST. */
    bool rejects_synack = side == TB_CLIENT && connection->began_with_synack &&
                          !connection->peer[TB_CLIENT].has_next &&
                          !connection->peer[TB_SERVER].sent_payload;
    if (!connection->established && side == TB_SERVER)
        return TB_OUTCOME_REFUSED;
    if (!connection->established || rejects_synack)
        return is_unreachable(connection) ? TB_OUTCOME_UNREACHABLE : TB_OUTCOME_ABANDONED;
    if (is_stray(connection))
        return TB_OUTCOME_STRAY;
    if (all_sides_sent_fin(connection))
        return TB_OUTCOME_CLOSED;
    if (connection->bits & TB_TRACK_FIN)
        return TB_OUTCOME_CLOSED_ABRUPTLY;
    return side == TB_CLIENT ? TB_OUTCOME_CLIENT_RESET : TB_OUTCOME_SERVER_RESET;
}

enum tb_outcome tb_ending_outcome(const struct tb_connection *connection, bool timed_out)
{
    if (connection->bits & TB_TRACK_RST)
        return connection->reset_outcome;
    if (!connection->established) {
        if (is_unreachable(connection))
            return TB_OUTCOME_UNREACHABLE;
        if (!timed_out)
            return TB_OUTCOME_CONNECTING;
        return connection->bits & TB_TRACK_SYNACK ? TB_OUTCOME_HALF_OPEN : TB_OUTCOME_UNANSWERED;
    }
    if (!timed_out && !all_sides_sent_fin(connection))
        return TB_OUTCOME_OPEN;
    if (is_stray(connection))
        return TB_OUTCOME_STRAY;
    return all_sides_sent_fin(connection) ? TB_OUTCOME_CLOSED : TB_OUTCOME_IDLE;
}

static void mark_ending(const struct tb_arrival *arrival, enum tb_outcome outcome)
{
    /* The ICMP error has the mark of "unreachable". */
    if (!arrival->connection->ending_marked && outcome != TB_OUTCOME_UNREACHABLE)
        arrival->marks->event = (uint8_t)outcome;
    arrival->connection->ending_marked = true;
}

void tb_ending_track_reset(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    if (connection->bits & TB_TRACK_RST)
        return;
    enum tb_outcome outcome = outcome_of_reset(connection, arrival->side);
    connection->reset_outcome = outcome & 15;
    connection->bits |= TB_TRACK_RST;
    mark_ending(arrival, outcome);
}

static void track_first_fin(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    connection->bits |= TB_TRACK_FIN;
    connection->first_fin_side = arrival->side & 1;
    arrival->sender->fin_end = tb_segment_end(arrival->segment);
    /* If the FIN is the first that the tap has of this connection, the other side may yet show. */
    bool has_history =
        (connection->bits & TB_TRACK_SYN) ||
        (arrival->sender->sent_payload && arrival->sender->isn != arrival->segment->seq);
    if (has_history && all_sides_sent_fin(connection))
        mark_ending(arrival, TB_OUTCOME_CLOSED);
}

void tb_ending_track_fins(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    if (!(connection->bits & TB_TRACK_FIN)) {
        if (has_fin(segment) && connection->established)
            track_first_fin(arrival);
        return;
    }

    bool acknowledges =
        (segment->flags & TB_TCP_ACK) && !tb_seq_before(segment->ack, arrival->receiver->fin_end);
    if (arrival->side == connection->first_fin_side) {
        if (acknowledges && (connection->bits & TB_TRACK_FIN2))
            connection->bits |= TB_TRACK_FIN2_ACK;
        return;
    }
    if (acknowledges)
        connection->bits |= TB_TRACK_FIN_ACK;
    if (has_fin(segment) && !(connection->bits & TB_TRACK_FIN2)) {
        connection->bits |= TB_TRACK_FIN2;
        arrival->sender->fin_end = tb_segment_end(segment);
        mark_ending(arrival, TB_OUTCOME_CLOSED);
    }
}

/* FINs are not followed after a RST. */
static void note_fin_behind_reset(struct tb_connection *connection, enum tb_side side)
{
    struct tb_peer *peer = &connection->peer[side];
    if (!(peer->flags_so_far & TB_TCP_FIN) || (connection->bits & (TB_TRACK_FIN | TB_TRACK_ERR)) ||
        !connection->established)
        return;
    connection->bits |= TB_TRACK_FIN;
    connection->first_fin_side = side & 1;
    peer->fin_end = peer->next;
}

TB_RARE void tb_ending_retract(struct tb_connection *connection, enum tb_side side, uint16_t bit)
{
    if (bit == TB_TRACK_RST) {
        connection->bits &= (uint16_t)~TB_TRACK_RST;
        connection->reset_outcome = TB_OUTCOME_UNKNOWN;
        connection->dialogue.tidy_reset = false;
        note_fin_behind_reset(connection, tb_other_side(side));
    } else if (connection->bits & TB_TRACK_RST) {
        return; /* a real RST has ended the connection since */
    } else if (!(connection->bits & TB_TRACK_FIN2)) {
        connection->bits &= (uint16_t)~TB_TRACK_FULL_CLOSE;
    } else { /* the other side's FIN remains, as the first */
        connection->bits &= (uint16_t) ~(TB_TRACK_FIN2 | TB_TRACK_FIN2_ACK);
        if (bit == TB_TRACK_FIN)
            connection->bits &= (uint16_t)~TB_TRACK_FIN_ACK;
        connection->first_fin_side = tb_other_side(side) & 1;
    }
    if (!tb_connection_closed(connection)) {
        connection->bits &= (uint16_t) ~(TB_TRACK_ROP | TB_TRACK_ROD);
        connection->after_close = 0;
        connection->ending_marked = false;
    }
}

bool tb_ending_is_backing_off(const struct tb_connection *connection)
{
    return connection->linger_restarts > 0 && connection->linger_restarts < MOST_LINGER_RESTARTS &&
           !(connection->bits & TB_TRACK_RST) &&
           (connection->bits & TB_TRACK_FULL_CLOSE) != TB_TRACK_FULL_CLOSE;
}

bool tb_ending_restarts_linger(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    bool first = arrival->side == connection->first_fin_side;
    uint16_t sent = first ? TB_TRACK_FIN : TB_TRACK_FIN2;
    uint16_t acknowledged = first ? TB_TRACK_FIN_ACK : TB_TRACK_FIN2_ACK;
    bool fin_waits = (connection->bits & (sent | acknowledged)) == sent;
    if (!has_fin(arrival->segment) || arrival->is_copy || !fin_waits ||
        connection->linger_restarts == MOST_LINGER_RESTARTS)
        return false;
    connection->linger_restarts++;
    return true;
}
