/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/response.h"

#include "elements/problems.h"
#include "meter/latency.h"
#include "meter/sequence.h"
#include "meter/tls.h"

#include <glib.h>

enum {
    FULL_SEGMENT = 500,  /* octets; no stack's MSS is smaller */
    PROMPT_US = 75000,   /* past the leg: what a TLS library sends by itself comes sooner */
    AT_ONCE_US = 100000, /* from one call of a program to its next */
    PAUSE_US = 500000,   /* between two heartbeats, or two lines of a slow client */
    SLOW_GREETING_US = 800000,
    LONG_WAIT_US = 1000000,
    LARGEST_GOODBYE = 512, /* octets, in a connection that has had answers */
    LARGEST_FIRST_GOODBYE = 32,
    LARGEST_GOAWAY = 64,
    ONLY_PREFACE = 1,  /* the count of messages, if HTTP/2's preface may be all that was sent */
    MANY_MESSAGES = 15 /* stands for a client that does not wait for answers */
};

static uint32_t waited_us(const struct tb_arrival *arrival)
{
    return tb_since(arrival->connection->dialogue.request_us, (uint32_t)arrival->segment->time_us);
}

void tb_response_forget_request(struct tb_connection *connection)
{
    connection->awaits_response = false;
    connection->dialogue.doubt = TB_DOUBT_NONE;
}

static void take_sample(struct tb_connection *connection, uint32_t sample_us,
                        struct tb_marks *marks)
{
    struct tb_dialogue *dialogue = &connection->dialogue;
    tb_response_forget_request(connection);
    dialogue->had_answer = true;
    if (sample_us >= LONG_WAIT_US)
        dialogue->waits_are_usual = true;
    if (tb_in_preamble(dialogue))
        dialogue->tls_phase = TB_PHASE_DATA;
    marks->response_us = MAX(sample_us, 1);
    tb_samples_add(&connection->responses, &connection->response_maximum_us, marks->response_us);
}

static void end_doubt(struct tb_connection *connection, struct tb_marks *marks)
{
    if (connection->dialogue.doubt)
        take_sample(connection, connection->dialogue.doubtful_us, marks);
}

static void begin_doubt(struct tb_dialogue *dialogue, enum tb_doubt doubt, uint32_t sample_us)
{
    dialogue->doubt = doubt & 7;
    dialogue->doubtful_us = sample_us;
}

static bool goodbye_is_fresh(const struct tb_arrival *arrival)
{
    const struct tb_dialogue *dialogue = &arrival->connection->dialogue;
    return dialogue->doubt == TB_DOUBT_GOODBYE &&
           tb_since(dialogue->doubtful_us, waited_us(arrival)) < AT_ONCE_US;
}

/* A message ends in a segment with PSH that is not as long as those before it. */
static void note_new_payload(struct tb_peer *sender, const struct tb_segment *segment)
{
    bool is_as_long =
        sender->has_more_to_send && (uint8_t)segment->payload == sender->latest_payload;
    sender->has_more_to_send =
        segment->payload >= FULL_SEGMENT && (!(segment->flags & TB_TCP_PSH) || is_as_long);
    sender->latest_payload = (uint8_t)segment->payload;
}

/* The acknowledgment number that covers the open request. */
static uint32_t request_end(const struct tb_connection *connection)
{
    const struct tb_peer *client = &connection->peer[TB_CLIENT];
    return client->next - connection->dialogue.control_octets -
           (client->flags_so_far & TB_TCP_FIN ? 1 : 0);
}

/* If the server cannot have had the whole request before this repeat, the clock starts again. That
 * is so if it has not acknowledged these octets, and either later ones went unacknowledged too or a
 * timestamp shows a new sending. */
static void note_repeat(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    uint32_t end = tb_segment_end(segment);
    if (connection->awaits_response && !connection->dialogue.doubt && !arrival->is_copy &&
        arrival->marks->kind == TB_KIND_REPEAT && tb_seq_before(arrival->sender->acked, end) &&
        tb_seq_before(segment->seq, request_end(connection)) &&
        (segment->has_timestamps || tb_seq_before(end, arrival->sender->next)))
        connection->dialogue.request_us = (uint32_t)segment->time_us;
}

/* Counts the messages that make up the open request. After a pause, another one shows a client that
 * expects no answers. */
static void count_message(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    if (!connection->awaits_response) {
        dialogue->messages = !dialogue->had_request && tb_tls_may_be_preface(arrival)
                                 ? ONLY_PREFACE
                                 : ONLY_PREFACE + 1;
    } else if (!arrival->sender->has_more_to_send && dialogue->messages < MANY_MESSAGES) {
        uint64_t round_trip_us =
            (uint64_t)tb_leg_us(arrival->sender) + tb_leg_us(arrival->receiver);
        bool paused = waited_us(arrival) > 2 * round_trip_us + AT_ONCE_US;
        /* An HTTP/2 client may connect well before it has a request. */
        bool after_preface = dialogue->is_http2 && dialogue->messages == ONLY_PREFACE;
        dialogue->messages =
            (paused && !after_preface ? MANY_MESSAGES : dialogue->messages + 1u) & 15;
    }
}

static void note_request(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_dialogue *dialogue = &connection->dialogue;
    /* A request goes on if it crossed the server's SETTINGS, or if those answered the preface. */
    if (dialogue->doubt != TB_DOUBT_SETTINGS ||
        (dialogue->messages != ONLY_PREFACE &&
         !tb_seq_before(arrival->segment->ack, arrival->receiver->next)))
        end_doubt(connection, arrival->marks);
    count_message(arrival);
    connection->awaits_response = true;
    connection->dialogue.request_us = (uint32_t)arrival->segment->time_us;
    connection->dialogue.control_octets = 0;
}

static void note_pause(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    if (connection->has_intervals &&
        arrival->segment->time_us - connection->last_payload_us >= PAUSE_US)
        dialogue->answered_pauses =
            (dialogue->server_spoke ? MIN(dialogue->answered_pauses + 1u, 2u) : 0) & 3;
    dialogue->server_spoke = false;
}

/* The client ends the connection. Has the server acknowledged the one thing that it asked, and said
 * nothing, not even what the tap may have missed? */
static void note_giving_up(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_dialogue *dialogue = &connection->dialogue;
    const struct tb_peer *client = arrival->sender, *server = arrival->receiver;
    uint32_t wait_us = waited_us(arrival);
    if (wait_us < LONG_WAIT_US) /* it may close its half behind the request, and go on waiting */
        return;
    end_doubt(connection, arrival->marks);
    if (connection->awaits_response && !dialogue->waits_are_usual &&
        !(connection->bits & TB_TRACK_FIN) && dialogue->messages < MANY_MESSAGES &&
        !(dialogue->is_http2 && dialogue->messages == ONLY_PREFACE) &&
        !tb_seq_before(client->acked, request_end(connection)) &&
        !tb_seq_before(server->next, server->acked) &&
        !tb_clock_spoils_wait(arrival->clock, arrival->segment->time_us, wait_us, false))
        tb_loss_own(arrival->pools, connection)->gave_up_ms = wait_us / 1000;
}

static void note_client_payload(const struct tb_arrival *arrival, enum tb_payload_role role)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    note_pause(arrival);
    if (role == TB_ROLE_MESSAGE || role == TB_ROLE_HELLO ||
        (role == TB_ROLE_TINY && !dialogue->had_request)) {
        note_request(arrival);
        dialogue->had_request |= role == TB_ROLE_MESSAGE;
        return;
    }
    if (role == TB_ROLE_TINY)
        end_doubt(connection, arrival->marks);
    else if (dialogue->is_http2 && dialogue->doubt == TB_DOUBT_SETTINGS)
        dialogue->doubt = TB_DOUBT_NONE;
    dialogue->control_octets =
        (uint8_t)MIN(dialogue->control_octets + arrival->segment->payload, UINT8_MAX);
    if (role == TB_ROLE_CLOSE && connection->awaits_response)
        note_giving_up(arrival);
}

static bool may_be_goodbye(const struct tb_arrival *arrival, uint32_t sample_us)
{
    const struct tb_connection *connection = arrival->connection;
    bool had_answers = connection->dialogue.had_answer || !(connection->bits & TB_TRACK_SYN);
    return sample_us >= LONG_WAIT_US && !(arrival->receiver->flags_so_far & TB_TCP_FIN) &&
           arrival->segment->payload <= (had_answers ? LARGEST_GOODBYE : LARGEST_FIRST_GOODBYE);
}

/* For payload that is too short to be sure of. False if it came so late that it is the answer. */
static bool hold_in_doubt(const struct tb_arrival *arrival, enum tb_payload_role role,
                          uint32_t sample_us)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    if (role == TB_ROLE_TINY && dialogue->control_octets) {
        tb_response_forget_request(connection); /* the reply to a heartbeat */
        return true;
    }
    bool is_prompt = sample_us <= (uint64_t)tb_leg_us(arrival->sender) + PROMPT_US;
    if (!is_prompt && (role != TB_ROLE_TINY || sample_us >= LONG_WAIT_US))
        return false;
    enum tb_doubt doubt = dialogue->doubt            ? TB_DOUBT_SHORT
                          : role == TB_ROLE_TICKET   ? TB_DOUBT_TICKET
                          : role == TB_ROLE_SETTINGS ? TB_DOUBT_SETTINGS
                                                     : TB_DOUBT_SHORT;
    begin_doubt(dialogue, doubt, sample_us);
    return true;
}

/* `was_unacknowledged` says that this segment is the first to acknowledge the request. */
static void note_answer(const struct tb_arrival *arrival, enum tb_payload_role role,
                        bool was_unacknowledged)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    /* What the server sent before the whole request reached it is no answer. */
    if (tb_seq_before(arrival->segment->ack, request_end(connection))) {
        if (role == TB_ROLE_MESSAGE)
            dialogue->messages = MANY_MESSAGES;
        return;
    }
    uint32_t sample_us = waited_us(arrival);
    if (role != TB_ROLE_MESSAGE && hold_in_doubt(arrival, role, sample_us))
        return;
    if (sample_us >= TB_SHORTEST_STEP_US &&
        tb_clock_spoils_wait(arrival->clock, arrival->segment->time_us, sample_us,
                             was_unacknowledged))
        tb_response_forget_request(connection);
    else if (may_be_goodbye(arrival, sample_us))
        begin_doubt(dialogue, TB_DOUBT_GOODBYE, sample_us);
    else
        take_sample(connection, sample_us, arrival->marks);
}

static bool is_greeting(const struct tb_arrival *arrival)
{
    const struct tb_connection *connection = arrival->connection;
    const struct tb_dialogue *dialogue = &connection->dialogue;
    if (!(connection->bits & TB_TRACK_ACK) || dialogue->had_request || dialogue->waits_are_usual ||
        tb_loss_of(arrival->pools, connection)->peer[TB_SERVER].lost_before_tap)
        return false;
    return arrival->segment->seq == arrival->sender->isn + 1 ||
           (dialogue->tls_phase != TB_PHASE_PLAIN && arrival->segment->tls.type == TB_TLS_DATA);
}

/* The server speaks unasked, and long after the client last sent anything. */
static TB_RARE void note_push(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    uint32_t wait_us = connection->quiet_us - MIN(tb_leg_us(arrival->sender), connection->quiet_us);
    if (is_greeting(arrival) && wait_us >= SLOW_GREETING_US &&
        !tb_clock_spoils_wait(arrival->clock, arrival->segment->time_us, wait_us, false))
        tb_loss_own(arrival->pools, connection)->greeting_ms = wait_us / 1000;
    connection->dialogue.waits_are_usual = true;
}

/* A client that gave up may still get its answer. But a proxy replies to the close with an error.
 */
static bool is_too_late(const struct tb_arrival *arrival)
{
    struct tb_loss_state *loss = tb_loss_of(arrival->pools, arrival->connection);
    if (!loss->gave_up_ms)
        return false;
    bool is_drawn_by_close = arrival->segment->payload <= LARGEST_GOODBYE &&
                             tb_since(loss->gave_up_ms * 1000, waited_us(arrival)) <=
                                 (uint64_t)tb_leg_us(arrival->sender) + AT_ONCE_US;
    if (is_drawn_by_close || arrival->segment->payload <= LARGEST_GOAWAY)
        return true;
    loss->gave_up_ms = 0;
    return false;
}

static void note_server_payload(const struct tb_arrival *arrival, enum tb_payload_role role,
                                enum tb_placement placement, uint32_t covered)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_dialogue *dialogue = &connection->dialogue;
    dialogue->server_spoke = true;
    if (role == TB_ROLE_CONTROL)
        return;
    if (!connection->awaits_response) {
        if (connection->quiet_us >= SLOW_GREETING_US && placement == TB_PLACED_AHEAD)
            note_push(TB_COPY(arrival));
    } else if (role == TB_ROLE_SECOND_TICKET) {
        if (dialogue->doubt == TB_DOUBT_TICKET ||
            (dialogue->doubt == TB_DOUBT_SETTINGS && !dialogue->had_settings))
            dialogue->doubt = TB_DOUBT_NONE;
    } else if (dialogue->doubt == TB_DOUBT_GOODBYE) {
        end_doubt(connection, arrival->marks);
    } else if (role == TB_ROLE_HANDSHAKE || placement == TB_PLACED_LATE) {
        tb_response_forget_request(connection);
    } else if (!connection->loss || !is_too_late(arrival)) {
        note_answer(arrival, role, covered > 0);
    }
}

void tb_response_track(const struct tb_arrival *arrival, enum tb_placement placement,
                       uint32_t covered)
{
    struct tb_connection *connection = arrival->connection;
    if (connection->dialogue.doubt == TB_DOUBT_GOODBYE && !goodbye_is_fresh(arrival))
        end_doubt(connection, arrival->marks);
    if (!arrival->segment->payload)
        return;
    if (placement != TB_PLACED_AHEAD && placement != TB_PLACED_LATE) {
        if (arrival->side == TB_CLIENT)
            note_repeat(arrival);
        return;
    }
    enum tb_payload_role role = tb_payload_role(arrival);
    if (arrival->side == TB_CLIENT)
        note_client_payload(arrival, role);
    else
        note_server_payload(arrival, role, placement, covered);
    if (placement == TB_PLACED_AHEAD)
        note_new_payload(arrival->sender, arrival->segment);
}

void tb_response_note_close(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    bool is_reset = arrival->segment->flags & TB_TCP_RST;
    if (arrival->side == TB_SERVER) {
        if (goodbye_is_fresh(arrival))
            tb_response_forget_request(connection);
        end_doubt(connection, arrival->marks);
        return;
    }
    if (connection->awaits_response)
        note_giving_up(arrival);
    if (!is_reset || (connection->bits & TB_TRACK_FIN))
        return;
    end_doubt(connection, arrival->marks);
    uint32_t wait_us = connection->awaits_response ? waited_us(arrival) : 0;
    /* A client did not wait for a reply if it resets right behind its last words, or never had one.
     */
    bool sends_one_way =
        connection->dialogue.messages == MANY_MESSAGES && !connection->dialogue.had_answer;
    connection->dialogue.tidy_reset = (wait_us < AT_ONCE_US || sends_one_way) &&
                                      !arrival->receiver->has_more_to_send &&
                                      !arrival->sender->has_more_to_send;
}

void tb_response_finish(struct tb_connection *connection)
{
    end_doubt(connection, &(struct tb_marks){0});
}

uint8_t tb_response_dialogue_bits(const struct tb_connection *connection)
{
    const struct tb_dialogue *dialogue = &connection->dialogue;
    return (dialogue->tls_phase != TB_PHASE_PLAIN ? TB_DIALOGUE_TLS : 0) |
           (dialogue->answered_pauses == 2 ? TB_DIALOGUE_ANSWERED : 0) |
           (dialogue->tidy_reset ? TB_DIALOGUE_TIDY_RESET : 0);
}
