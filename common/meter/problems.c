/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/problems.h"

#include "meter/diagnosis.h"
#include "meter/sequence.h"
#include "meter/stall.h"
#include "meter/window.h"

#include <glib.h>
#include <stdlib.h>

enum {
    CROSSING_US = 100000,      /* past two legs: a SYN-ACK this soon may have crossed the ACK */
    LEAST_HEAD_START_US = 500, /* by which a RST must be early; a capture's times are no better */
    OTHER_TTL = 2,             /* a parallel path may be one hop longer */
    LONGEST_ACK_DELAY_US = 500000 /* RFC 9293, section 3.8.6.3 */
};

#define BIT(id) TB_PROBLEM_BIT(TB_PROBLEM_##id)

/* What each problem causes too, and so is not named beside it. */
static const uint16_t effects[TB_PROBLEMS] = {
    [TB_PROBLEM_ACCEPT_QUEUE] =
        BIT(MTU_BLACK_HOLE) | BIT(DEAD_CONNECTION) | BIT(NO_ANSWER) | BIT(SLOW_GREETING),
    [TB_PROBLEM_MTU_BLACK_HOLE] = BIT(DEAD_CONNECTION) | BIT(NO_ANSWER),
    [TB_PROBLEM_DEAD_CONNECTION] = BIT(NO_ANSWER),
    [TB_PROBLEM_MIDDLEBOX_RESET] = BIT(NO_ANSWER),
    [TB_PROBLEM_SERVER_NOT_READING] = BIT(NO_ANSWER) | BIT(SMALL_WINDOW),
    [TB_PROBLEM_CLIENT_NOT_READING] = BIT(NO_ANSWER) | BIT(SMALL_WINDOW),
};

/* With a full queue, Linux drops all that the client sends and repeats its SYN-ACK. One lost ACK
 * has that effect too, and so has TCP_DEFER_ACCEPT. So it takes one more sign: an ignored request,
 * an ignored SYN, or a second ignored ACK. */
void tb_problems_note_late_synack(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_peer *server = arrival->sender, *client = arrival->receiver;
    uint32_t gap_us = tb_elapsed(arrival->previous_us, arrival->segment->time_us);
    if (arrival->is_copy || arrival->segment->seq != server->isn || server->sent_payload ||
        client->acked != client->isn + 1 || tb_connection_closed(connection))
        return;
    struct tb_loss_state *loss = tb_loss_own(arrival->pools, connection);
    if (!loss->ignored_acks && gap_us < (uint64_t)connection->synack_to_ack_us +
                                            2 * (uint64_t)tb_leg_us(server) + CROSSING_US)
        return;
    if (loss->ignored_acks < UINT8_MAX)
        loss->ignored_acks++;
    tb_add(&loss->queued_ms, gap_us / 1000);
    if (client->sent_payload || client->syn_count > 1 || loss->ignored_acks > 1)
        tb_diagnosis_add(&loss->found, TB_PROBLEM_ACCEPT_QUEUE,
                         (struct tb_problem_details){.time_ms = loss->queued_ms +
                                                                connection->syn_to_synack_us / 1000,
                                                     .side = TB_ON_SERVER_SIDE});
}

/* How long ago, at most, the segment that drew this RST passed the tap. UINT32_MAX if any earlier
 * one may have drawn it. */
static uint32_t reaction_us(const struct tb_arrival *arrival)
{
    const struct tb_segment *reset = arrival->segment;
    const struct tb_peer *sender = arrival->sender, *receiver = arrival->receiver;
    if (receiver->timing != TB_WAIT_ACKNOWLEDGMENT)
        return UINT32_MAX;
    uint32_t since_data_us = tb_since(receiver->timed_us, (uint32_t)reset->time_us);
    if (reset->flags & TB_TCP_ACK)
        return tb_seq_within(reset->ack, receiver->timed - 1, receiver->next) ? since_data_us
                                                                              : UINT32_MAX;
    /* A bare RST does not say what it answers, but an earlier ACK would have drawn it earlier. */
    uint32_t silence_us = tb_elapsed(arrival->previous_us, reset->time_us);
    uint64_t round_trip_us = (uint64_t)tb_leg_us(sender) + tb_leg_us(receiver);
    if (silence_us - MIN(since_data_us, silence_us) > 2 * round_trip_us + LONGEST_ACK_DELAY_US)
        return since_data_us;
    const struct tb_connection *connection = arrival->connection;
    bool sent_only_synack = arrival->side == TB_SERVER && (connection->bits & TB_TRACK_ACK) &&
                            !sender->sent_payload && receiver->acked == receiver->isn + 1;
    return sent_only_synack && sender->syn_count == 1
               ? silence_us - MIN(connection->synack_to_ack_us, silence_us)
               : UINT32_MAX;
}

void tb_problems_note_reset(const struct tb_arrival *arrival)
{
    const struct tb_segment *reset = arrival->segment;
    const struct tb_peer *sender = arrival->sender;
    if (arrival->connection->bits & TB_TRACK_FIN) /* it ends nothing that was not ending */
        return;
    uint32_t leg_us = tb_leg_us(sender), reaction = reaction_us(arrival);
    bool is_early =
        sender->leg_is_sure && reaction < leg_us / 2 && leg_us - reaction >= LEAST_HEAD_START_US;
    bool has_other_ttl =
        sender->ttl && !sender->ttl_varies && abs(reset->ttl - sender->ttl) >= OTHER_TTL;
    if (!is_early && !has_other_ttl)
        return;
    tb_loss_own(arrival->pools, arrival->connection)->middlebox = (struct tb_problem_details){
        .silence_ms = tb_elapsed(arrival->previous_us, reset->time_us) / 1000,
        .side = (uint8_t)tb_side_of_tap(arrival->side)};
}

/* A hole, or an ACK for more than the tap saw, shows that the server did answer. */
static bool said_nothing(const struct tb_connection *connection, const struct tb_loss_state *loss)
{
    const struct tb_peer *server = &connection->peer[TB_SERVER];
    return !loss->peer[TB_SERVER].holes && !tb_seq_before(server->next, server->acked);
}

/* A FIN does not yet show whether the answer was lost. The server's reply to it does. */
static bool is_close_answered(const struct tb_connection *connection)
{
    return connection->bits & (TB_TRACK_FIN_ACK | TB_TRACK_RST);
}

static struct tb_diagnosis diagnose(const struct tb_connection *connection,
                                    const struct tb_loss_pools *pools, int64_t now_us,
                                    bool for_mark)
{
    const struct tb_loss_state *loss = tb_loss_of(pools, connection);
    struct tb_diagnosis diagnosis = loss->found;
    bool is_ending = connection->bits & (TB_TRACK_FIN | TB_TRACK_RST);
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++) {
        tb_stall_diagnose(connection, pools, side,
                          tb_connection_closed(connection) ? connection->last_us : now_us,
                          for_mark && !is_ending, &diagnosis);
        tb_window_diagnose(connection, loss, side, &diagnosis);
    }
    if (loss->middlebox.side)
        tb_diagnosis_add(&diagnosis, TB_PROBLEM_MIDDLEBOX_RESET, loss->middlebox);
    if (loss->gave_up_ms && said_nothing(connection, loss) &&
        (!for_mark || is_close_answered(connection)))
        tb_diagnosis_add(
            &diagnosis, TB_PROBLEM_NO_ANSWER,
            (struct tb_problem_details){.time_ms = loss->gave_up_ms, .side = TB_ON_SERVER_SIDE});
    /* What a client does not reply to may have been the first event of a feed, or a goodbye. */
    if (loss->greeting_ms && connection->dialogue.had_request)
        tb_diagnosis_add(
            &diagnosis, TB_PROBLEM_SLOW_GREETING,
            (struct tb_problem_details){.time_ms = loss->greeting_ms, .side = TB_ON_SERVER_SIDE});
    for (enum tb_connection_problem problem = 0; diagnosis.problems && problem < TB_PROBLEMS;
         problem++)
        if (diagnosis.problems & TB_PROBLEM_BIT(problem))
            diagnosis.problems &= (uint16_t)~effects[problem];
    return diagnosis;
}

struct tb_diagnosis tb_problems_diagnose(const struct tb_connection *connection,
                                         const struct tb_loss_pools *pools, int64_t now_us)
{
    return diagnose(connection, pools, now_us, false);
}

bool tb_problems_are_possible(const struct tb_connection *connection,
                              const struct tb_loss_pools *pools)
{
    const struct tb_loss_state *loss = tb_loss_of(pools, connection);
    uint32_t signs = (uint16_t)(loss->found.problems & ~loss->marked) | loss->middlebox.side |
                     loss->gave_up_ms | loss->greeting_ms;
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
        signs |= loss->peer[side].holes | (loss->peer[side].stall.repeats > 1) |
                 connection->peer[side].window_is_shut;
    return signs;
}

TB_RARE void tb_problems_mark(const struct tb_arrival *arrival)
{
    struct tb_loss_state *loss = tb_loss_of(arrival->pools, arrival->connection);
    struct tb_diagnosis diagnosis =
        diagnose(arrival->connection, arrival->pools, arrival->segment->time_us, true);
    uint16_t unmarked = diagnosis.problems & (uint16_t)~loss->marked;
    if (!unmarked)
        return;
    arrival->marks->problem = TB_PROBLEM_BIT(tb_first_problem(unmarked));
    loss->marked |= arrival->marks->problem;
}
