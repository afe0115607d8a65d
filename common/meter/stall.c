/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/stall.h"

#include "meter/diagnosis.h"
#include "meter/offload.h"
#include "meter/sequence.h"

#include <glib.h>

enum {
    REPEATS = 3, /* of a segment that is stuck, in at least */
    STUCK_MS = 1000,
    LARGE_PACKET = 1000, /* octets; smaller ones pass any tunnel */
    IDLE_MS = 5000,      /* no firewall forgets a connection sooner */
    UNFILLED_MS = 2000,  /* time for three sendings of what a hole lacks */
    TRIAL_SIZE = 1024,   /* of the smaller segments that a sender tries (RFC 4821, section 7.2) */
    TIMESTAMPS_OPTION = 1 << 8,
    TIMESTAMPS_SIZE = 12
};

static bool is_seen(const struct tb_peer *peer)
{
    return peer->has_next || peer->flags_so_far;
}

/* Whether the receiver has sent anything since that time. */
static bool was_heard_since(const struct tb_connection *connection, enum tb_side receiver,
                            uint32_t since_ms)
{
    return is_seen(&connection->peer[receiver]) &&
           tb_since(since_ms, tb_low_ms(tb_latest_us(connection, receiver))) > 0;
}

static bool got_through(const struct tb_connection *connection, const struct tb_stall *stall,
                        enum tb_side side)
{
    const struct tb_peer *sender = &connection->peer[side];
    enum tb_side receiver = tb_other_side(side);
    if (stall->kind == TB_STALL_KEEP_ALIVE)
        return was_heard_since(connection, receiver, stall->first_ms) &&
               !(connection->peer[receiver].flags_so_far & TB_TCP_RST);
    /* A one-way tap sees no ACK. But a sender in a timeout sends nothing new before it has one. */
    if (!is_seen(&connection->peer[receiver]))
        return sender->next != stall->next;
    return tb_seq_before(stall->seq, sender->acked);
}

static struct tb_problem_details evidence_of(const struct tb_peer_loss *loss, enum tb_side side)
{
    const struct tb_stall *stall = &loss->stall;
    return (struct tb_problem_details){.time_ms = tb_since(stall->first_ms, stall->latest_ms),
                                       .silence_ms = stall->silence_ms,
                                       .size = stall->size,
                                       .mtu = loss->mtu,
                                       .side = (uint8_t)tb_side_of_tap(tb_other_side(side))};
}

void tb_stall_count_as_lost(struct tb_peer_loss *loss)
{
    tb_add(&loss->lost_beyond_tap, loss->stall.segments);
    loss->stall = (struct tb_stall){0};
}

/* A server that answers with SYN cookies keeps no SYN-ACK to repeat. Its full listen queue shows as
 * SYNs and then a first request that it ignores, more often in a row than loss would explain. */
static bool is_queued_request(const struct tb_connection *connection, const struct tb_stall *stall,
                              enum tb_side side)
{
    enum {
        IGNORED_IN_A_ROW = 4
    };
    const struct tb_peer *client = &connection->peer[TB_CLIENT];
    return side == TB_CLIENT && stall->kind == TB_STALL_DATA && stall->seq == client->isn + 1 &&
           stall->repeats > 0 && !stall->has_shrunk && client->syn_count > 1 &&
           connection->peer[TB_SERVER].syn_count == 1 &&
           client->syn_count - 1 + stall->repeats >= IGNORED_IN_A_ROW;
}

void tb_stall_settle(const struct tb_connection *connection, struct tb_loss_state *loss,
                     enum tb_side side)
{
    struct tb_peer_loss *own = &loss->peer[side];
    if (!own->stall.kind || !got_through(connection, &own->stall, side))
        return;
    /* The sender found the path's MTU by trying smaller segments (RFC 4821), seconds later. */
    if (own->stall.has_shrunk) {
        tb_diagnosis_add(&loss->found, TB_PROBLEM_MTU_BLACK_HOLE, evidence_of(own, side));
        own->stall.segments = 0;
        own->too_big_end = own->stall.next;
        own->resends_too_big = true;
    }
    /* What a full listen queue dropped was not lost on the path. */
    if ((loss->found.problems & TB_PROBLEM_BIT(TB_PROBLEM_ACCEPT_QUEUE)) &&
        own->stall.seq == connection->peer[side].isn + 1)
        own->stall.segments = 0;
    tb_stall_count_as_lost(own);
}

static void begin(const struct tb_arrival *arrival, struct tb_stall *stall, enum tb_stall_kind kind,
                  int64_t first_us)
{
    enum tb_side receiver = tb_other_side(arrival->side);
    int64_t heard_us = tb_latest_us(arrival->connection, receiver);
    *stall = (struct tb_stall){
        .kind = kind & 3,
        .seq = arrival->segment->seq,
        .first_ms = tb_low_ms(first_us),
        .silence_ms = is_seen(arrival->receiver) ? tb_elapsed(heard_us, first_us) / 1000 : 0};
}

static void count_repeat(const struct tb_arrival *arrival, struct tb_stall *stall)
{
    if (stall->repeats < UINT8_MAX)
        stall->repeats++;
    stall->latest_ms = tb_low_ms(arrival->segment->time_us);
    stall->next = arrival->sender->next;
}

/* When the oldest unacknowledged segment was first sent, if that is known. */
static int64_t first_sending_us(const struct tb_arrival *arrival)
{
    const struct tb_peer *sender = arrival->sender;
    int64_t now_us = arrival->segment->time_us;
    bool is_timed = sender->timing == TB_WAIT_ACKNOWLEDGMENT;
    return now_us - (is_timed ? tb_since(sender->timed_us, (uint32_t)now_us) : 0);
}

void tb_stall_note_repeat(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_loss_state *state = tb_loss_own(arrival->pools, arrival->connection);
    struct tb_peer_loss *loss = &state->peer[arrival->side];
    struct tb_stall *stall = &loss->stall;
    uint32_t size = MIN(segment->payload, tb_wire_segment_size(arrival));
    tb_stall_settle(arrival->connection, state, arrival->side);

    bool goes_on = stall->kind == TB_STALL_DATA && segment->seq == stall->seq;
    /* A goodbye to an end that closed long ago finds nobody there, and nobody misses it. */
    if (!goes_on && (arrival->connection->bits & TB_TRACK_FIN2) && size < LARGE_PACKET &&
        arrival->connection->quiet_us / 1000 >= IDLE_MS)
        return;
    bool is_oldest = is_seen(arrival->receiver)
                         ? !tb_seq_before(arrival->sender->acked + 1, segment->seq)
                         : stall->kind != TB_STALL_DATA || tb_seq_before(segment->seq, stall->seq);
    if (!goes_on && is_oldest) {
        tb_stall_count_as_lost(loss);
        begin(arrival, stall, TB_STALL_DATA, first_sending_us(arrival));
    } else if (!stall->kind) { /* a tail loss probe repeats the newest segment first */
        begin(arrival, stall, TB_STALL_DATA, first_sending_us(arrival));
        stall->seq = arrival->sender->acked;
    }
    if (goes_on || is_oldest) {
        if (size < stall->size && stall->is_large && stall->repeats >= REPEATS - 1) {
            stall->has_shrunk = true;
        } else {
            stall->size = (uint16_t)MIN(size, UINT16_MAX);
            stall->is_large = segment->ip_length - segment->payload + size > LARGE_PACKET;
            stall->is_full = tb_is_full_size(arrival);
        }
        count_repeat(arrival, stall);
        if (is_queued_request(arrival->connection, stall, arrival->side))
            tb_diagnosis_add(
                &state->found, TB_PROBLEM_ACCEPT_QUEUE,
                (struct tb_problem_details){.time_ms = tb_since(stall->first_ms, stall->latest_ms) +
                                                       arrival->connection->syn_to_synack_us / 1000,
                                            .side = TB_ON_SERVER_SIDE});
    }

    uint16_t segments = arrival->marks->data_segments;
    if (loss->resends_too_big && tb_seq_before(segment->seq, loss->too_big_end))
        return; /* a router has said why it dropped these */
    loss->resends_too_big = false;
    if (stall->kind == TB_STALL_DATA)
        stall->segments = (uint16_t)MIN(stall->segments + segments, UINT16_MAX);
    else
        tb_add(&loss->lost_beyond_tap, segments);
}

bool tb_stall_explains_repair(const struct tb_arrival *arrival, const struct tb_hole *hole)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_loss_state *state = tb_loss_of(arrival->pools, arrival->connection);
    struct tb_peer_loss *loss = &state->peer[arrival->side];
    if (loss->resends_too_big && tb_seq_before(segment->seq, loss->too_big_end))
        return true;
    uint32_t full = tb_wire_segment_size(arrival), length = hole->end - segment->seq;
    if (arrival->sender->sent_full || segment->payload > TRIAL_SIZE || length <= full ||
        hole->begin != segment->seq)
        return false;
    /* The hole has waited for timeouts. Or it showed only after the first trial had passed, and
     * with that it is just so many full segments. */
    uint32_t age_ms = tb_since(hole->opener.time_us, (uint32_t)segment->time_us) / 1000;
    if ((age_ms < 2 * STUCK_MS || segment->payload < TRIAL_SIZE / 2) &&
        (length + TRIAL_SIZE) % full != 0)
        return false;
    tb_diagnosis_add(&state->found, TB_PROBLEM_MTU_BLACK_HOLE,
                     (struct tb_problem_details){.time_ms = age_ms,
                                                 .size = full,
                                                 .side = (uint8_t)tb_side_of_tap(arrival->side)});
    loss->lost_before_tap = 0; /* what a skipped identification showed was this too */
    loss->too_big_end = arrival->sender->next;
    loss->resends_too_big = true;
    return true;
}

void tb_stall_note_keep_alive(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    if (arrival->previous_us == 0 || !is_seen(arrival->receiver) || arrival->is_copy ||
        arrival->receiver->window_is_shut || (connection->bits & TB_TRACK_FIN))
        return;
    /* Its previous segment was a keep-alive too if the other end had long been silent by then. */
    if (arrival->previous_us - tb_latest_us(connection, tb_other_side(arrival->side)) <
        (int64_t)STUCK_MS * 1000)
        return;
    struct tb_loss_state *state = tb_loss_own(arrival->pools, connection);
    struct tb_stall *stall = &state->peer[arrival->side].stall;
    tb_stall_settle(connection, state, arrival->side);
    if (!stall->kind) {
        begin(arrival, stall, TB_STALL_KEEP_ALIVE, arrival->previous_us);
        stall->repeats = 1; /* three probes in all are enough */
    }
    if (stall->kind == TB_STALL_KEEP_ALIVE)
        count_repeat(arrival, stall);
}

void tb_stall_note_sack(const struct tb_arrival *arrival)
{
    struct tb_stall *stall = &tb_arrival_loss(arrival, tb_other_side(arrival->side))->stall;
    if (stall->kind == TB_STALL_DATA && stall->repeats >= 2)
        stall->smaller_arrived = true;
}

void tb_stall_note_too_big(struct tb_connection *connection, struct tb_loss_pools *pools,
                           const struct tb_segment *quoted)
{
    enum tb_side side = tb_connection_side(connection, quoted->sender);
    const struct tb_peer *sender = &connection->peer[side];
    if (!sender->has_next || !tb_seq_within(quoted->seq + 1, sender->acked, sender->next))
        return;
    struct tb_peer_loss *loss = &tb_loss_own(pools, connection)->peer[side];
    loss->mtu = quoted->mss;
    loss->too_big_end = sender->next;
    loss->resends_too_big = true;
}

/* A receiver that vanishes in mid-transfer leaves large segments stuck too. */
static bool is_black_hole(const struct tb_connection *connection, const struct tb_peer_loss *loss,
                          enum tb_side side)
{
    const struct tb_stall *stall = &loss->stall;
    const struct tb_peer *sender = &connection->peer[side];
    enum tb_side receiver = tb_other_side(side);
    if (!stall->is_large || stall->has_shrunk)
        return false;
    if ((loss->resends_too_big && (!loss->mtu || stall->size >= loss->mtu - 60)) ||
        stall->smaller_arrived)
        return true;
    if (sender->delivered_full || !is_seen(&connection->peer[receiver]))
        return false;
    bool is_alive = was_heard_since(connection, receiver, stall->first_ms);
    bool is_first = (sender->flags_so_far & TB_TCP_SYN) && stall->seq == sender->isn + 1;
    /* In a transfer that was picked up, large segments may have arrived just before. */
    bool saw_its_start = sender->acked != sender->isn || connection->peer[receiver].sent_payload;
    return is_alive ||
           (saw_its_start && (stall->is_full || is_first) && stall->silence_ms < IDLE_MS);
}

static void diagnose_repeats(const struct tb_connection *connection,
                             const struct tb_peer_loss *loss, enum tb_side side, bool surely,
                             struct tb_diagnosis *diagnosis)
{
    const struct tb_stall *stall = &loss->stall;
    struct tb_problem_details evidence = evidence_of(loss, side);
    if (!stall->kind || stall->repeats < REPEATS + surely ||
        evidence.time_ms < (surely ? 2 * STUCK_MS : STUCK_MS) ||
        got_through(connection, stall, side))
        return;
    if (is_black_hole(connection, loss, side)) {
        evidence.silence_ms = 0;
        tb_diagnosis_add(diagnosis, TB_PROBLEM_MTU_BLACK_HOLE, evidence);
    } else if (!surely || side == TB_SERVER || stall->seq != connection->peer[side].isn + 1) {
        /* A first request gets no mark, since it may only be waiting for room in the listen queue.
         */
        evidence.mtu = 0;
        tb_diagnosis_add(diagnosis, TB_PROBLEM_DEAD_CONNECTION, evidence);
    }
}

/* What the handshake allows, or 0. */
static uint32_t full_size(const struct tb_peer *sender, const struct tb_peer *receiver)
{
    uint32_t mss = MIN(sender->mss, receiver->mss);
    bool has_timestamps = sender->options & receiver->options & TIMESTAMPS_OPTION;
    return mss - MIN(has_timestamps ? TIMESTAMPS_SIZE : 0, mss);
}

static void diagnose_hole(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                          enum tb_side side, int64_t now_us, struct tb_diagnosis *diagnosis)
{
    const struct tb_loss_state *loss = tb_loss_of(pools, connection);
    const struct tb_peer *sender = &connection->peer[side];
    const struct tb_peer *receiver = &connection->peer[tb_other_side(side)];
    const union tb_block *block = tb_block_of(pools, loss->peer[side].holes);
    if (!block || !receiver->has_next)
        return;
    const struct tb_hole *hole = &block->holes.hole[0];
    if (hole->begin != sender->acked || hole->end - hole->begin <= LARGE_PACKET ||
        hole->opener.before_pickup)
        return;
    /* If large ones passed before, only a sender that is still heard rules a dead path out. */
    int64_t until_us = sender->sent_full                     ? tb_latest_us(connection, side)
                       : receiver->flags_so_far & TB_TCP_FIN ? connection->last_us
                                                             : now_us;
    uint32_t age_ms = tb_since(hole->opener.time_us, (uint32_t)until_us) / 1000;
    /* A hole may show only when the server acknowledges the FIN of a client that gave up. */
    if (side == TB_SERVER)
        age_ms = MAX(age_ms, loss->gave_up_ms);
    /* A receiver that has fallen silent may have had it all, from a tap that missed it. */
    bool still_lacks = tb_since(hole->opener.time_us,
                                (uint32_t)tb_latest_us(connection, tb_other_side(side))) > 0 ||
                       (side == TB_SERVER && loss->gave_up_ms);
    if (age_ms >= UNFILLED_MS && still_lacks)
        tb_diagnosis_add(diagnosis, TB_PROBLEM_MTU_BLACK_HOLE,
                         (struct tb_problem_details){
                             .time_ms = age_ms,
                             .size = MIN(full_size(sender, receiver), hole->end - hole->begin),
                             .side = (uint8_t)tb_side_of_tap(side)});
}

void tb_stall_diagnose(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                       enum tb_side side, int64_t now_us, bool surely,
                       struct tb_diagnosis *diagnosis)
{
    diagnose_repeats(connection, &tb_loss_of(pools, connection)->peer[side], side, surely,
                     diagnosis);
    diagnose_hole(connection, pools, side, now_us, diagnosis);
}
