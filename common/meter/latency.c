/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/latency.h"

#include "meter/sequence.h"

#include <glib.h>

enum {
    FULL_SEGMENT = 500,       /* octets; no stack's MSS is smaller */
    LONGEST_ECHO_US = 2000000 /* a later echo has waited for a timer */
};

static void add_sample(struct tb_samples *samples, uint32_t *maximum_us, uint32_t sample_us)
{
    *maximum_us = MAX(*maximum_us, sample_us);
    uint64_t sum_us = (uint64_t)samples->sum_us + sample_us;
    if (samples->count < TB_SAMPLES_MAX && sum_us <= TB_SAMPLE_SUM_MAX) {
        samples->sum_us = sum_us & TB_SAMPLE_SUM_MAX;
        samples->count++;
    }
}

static void lower_minimum(struct tb_peer *peer, uint32_t sample_us)
{
    if (peer->leg_minimum_us && sample_us >= peer->leg_minimum_us)
        return;
    peer->leg_minimum_us = sample_us;
    if (!peer->shortest_leg || tb_coarse(sample_us) < peer->shortest_leg)
        peer->shortest_leg = tb_coarse(sample_us);
}

void tb_latency_add_leg(struct tb_peer *peer, uint32_t sample_us)
{
    lower_minimum(peer, sample_us);
    add_sample(&peer->leg, &peer->leg_maximum_us, sample_us);
}

/* Stops the timing of the receiver's segment. The result is negative if the capture's clock went
 * back. It is never 0, which in a record means that nothing was measured. */
static int32_t stop_timing(const struct tb_arrival *arrival)
{
    arrival->receiver->timing = TB_WAIT_NOTHING;
    int32_t elapsed_us =
        (int32_t)((uint32_t)arrival->segment->time_us - arrival->receiver->timed_us);
    return elapsed_us ? elapsed_us : 1;
}

static void take_acknowledgment(const struct tb_arrival *arrival, uint32_t covered)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *receiver = arrival->receiver;
    if (covered && !tb_seq_before(receiver->acked, receiver->timed)) {
        int32_t sample_us = stop_timing(arrival);
        if (sample_us < 0)
            return;
        tb_latency_add_leg(arrival->sender, (uint32_t)sample_us);
        arrival->marks->leg_us[arrival->side] = (uint32_t)sample_us;
        return;
    }
    /* A duplicate ACK or a SACK block tells of a hole beyond the tap, and the acknowledgment will
     * wait until that is filled. */
    bool is_duplicate = !covered && (segment->flags & TB_TCP_ACK) &&
                        segment->ack == receiver->acked && tb_segment_end(segment) == segment->seq;
    if (is_duplicate || (segment->sack_end && tb_seq_before(segment->ack, segment->sack_end)))
        receiver->timing = TB_WAIT_NOTHING;
}

/* An echo goes out with the next segment that its sender has anyway. So it gives only a minimum,
 * and only if the sender had data waiting. */
static void take_echo(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    if (!segment->has_timestamps ||
        tb_seq_before(segment->timestamp_echo, arrival->receiver->timed))
        return;
    int32_t sample_us = stop_timing(arrival);
    if (arrival->sender->has_more_to_send && sample_us >= 0 && sample_us < LONGEST_ECHO_US)
        lower_minimum(arrival->sender, (uint32_t)sample_us);
}

static void start_timing(const struct tb_arrival *arrival, enum tb_timed_wait timing,
                         uint32_t awaited)
{
    arrival->sender->timing = timing & 3;
    arrival->sender->timed = awaited;
    arrival->sender->timed_us = (uint32_t)arrival->segment->time_us;
}

static void time_segment(const struct tb_arrival *arrival, enum tb_placement placement)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    if (placement == TB_PLACED_AHEAD) {
        if (sender->timing != TB_WAIT_ACKNOWLEDGMENT && tb_seq_before(sender->acked, sender->next))
            start_timing(arrival, TB_WAIT_ACKNOWLEDGMENT, sender->next);
    } else if (placement != TB_PLACED_NOWHERE) {
        /* Karn's rule: the acknowledgment may be for either copy, or may have waited for this. */
        if (sender->timing == TB_WAIT_ACKNOWLEDGMENT && tb_seq_before(segment->seq, sender->timed))
            sender->timing = TB_WAIT_NOTHING;
    } else if (sender->timing == TB_WAIT_NOTHING && segment->has_timestamps &&
               arrival->receiver->sent_payload) {
        /* An echo does not say which of the segments with one timestamp it answers. */
        if ((tb_segment_tag(segment) ^ sender->latest_tag) >> 8)
            start_timing(arrival, TB_WAIT_ECHO, segment->timestamp);
    }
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

/* Whether the server cannot have had the whole request before this repeat: it has not acknowledged
 * these octets, and either later ones went unacknowledged too or a timestamp shows a new sending.
 */
static bool repeat_completes_request(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    uint32_t end = tb_segment_end(segment);
    return !arrival->is_copy && arrival->marks->kind == TB_KIND_REPEAT &&
           tb_seq_before(arrival->sender->acked, end) &&
           (segment->has_timestamps || tb_seq_before(end, arrival->sender->next));
}

/* The request ended `request_age_us` before the client's latest payload. */
static void note_request(const struct tb_arrival *arrival, enum tb_placement placement)
{
    struct tb_connection *connection = arrival->connection;
    if (placement == TB_PLACED_AHEAD || placement == TB_PLACED_LATE ||
        (connection->awaits_response && repeat_completes_request(arrival))) {
        connection->awaits_response = true;
        if (connection->loss)
            tb_loss_of(arrival->pools, connection)->request_age_us = 0;
    } else if (connection->awaits_response) {
        uint32_t *age_us = &tb_loss_own(arrival->pools, connection)->request_age_us;
        *age_us = tb_elapsed(connection->last_payload_us - *age_us, arrival->segment->time_us);
    }
}

static void note_response(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_peer *client = arrival->receiver;
    /* What the server sent before the whole request reached it is no answer. */
    uint32_t request_end = client->next - (client->flags_so_far & TB_TCP_FIN ? 1 : 0);
    if (tb_seq_before(arrival->segment->ack, request_end))
        return;
    connection->awaits_response = false;
    uint32_t age_us = tb_loss_of(arrival->pools, connection)->request_age_us;
    uint32_t sample_us =
        tb_elapsed(connection->last_payload_us - age_us, arrival->segment->time_us);
    sample_us = MAX(sample_us, 1);
    add_sample(&connection->responses, &connection->response_maximum_us, sample_us);
    arrival->marks->response_us = sample_us;
}

void tb_latency_track(const struct tb_arrival *arrival, enum tb_placement placement,
                      uint32_t covered)
{
    const struct tb_segment *segment = arrival->segment;
    if (!arrival->is_copy && placement != TB_PLACED_FAR) {
        if (arrival->receiver->timing == TB_WAIT_ACKNOWLEDGMENT)
            take_acknowledgment(arrival, covered);
        else if (arrival->receiver->timing == TB_WAIT_ECHO)
            take_echo(arrival);
        time_segment(arrival, placement);
    }
    if (!segment->payload)
        return;
    if (placement == TB_PLACED_AHEAD)
        note_new_payload(arrival->sender, segment);
    if (arrival->side == TB_CLIENT)
        note_request(arrival, placement);
    else if (placement == TB_PLACED_AHEAD && arrival->connection->awaits_response)
        note_response(arrival);
}
