/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/latency.h"

#include "meter/sequence.h"

#include <glib.h>

enum {
    SHORTEST_ACK_DELAY_US = 35000, /* no stack's timer for delayed ACKs is shorter */
    HARMLESS_WAIT_US = 10000,      /* less than any such timer adds */
    LONGEST_ECHO_US = 2000000      /* a later echo has waited for a timer */
};

void tb_samples_add(struct tb_samples *samples, uint32_t *maximum_us, uint32_t sample_us)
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
    tb_samples_add(&peer->leg, &peer->leg_maximum_us, sample_us);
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

static bool ends_handshake(const struct tb_arrival *arrival)
{
    const struct tb_peer *receiver = arrival->receiver;
    return (receiver->flags_so_far & TB_TCP_SYN) && receiver->timed == receiver->isn + 1;
}

/* A bound above what the connection has shown before says nothing. The minimum is then that earlier
 * value, rounded up, so that each report with a response time has a leg to take from it. */
static void lower_bound(struct tb_peer *peer, uint32_t bound_us)
{
    if (peer->shortest_leg)
        bound_us = MIN(bound_us, tb_from_coarse((uint16_t)(peer->shortest_leg + 1)));
    lower_minimum(peer, bound_us);
}

static void take_round_trip(const struct tb_arrival *arrival, uint32_t sample_us)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *peer = arrival->sender;
    if (sample_us >= TB_SHORTEST_STEP_US &&
        tb_clock_spoils_wait(arrival->clock, segment->time_us, sample_us, true))
        return;
    /* An ACK that rides on a new message has waited for the program, so it only bounds the leg. */
    bool is_new_message = !peer->has_more_to_send ||
                          (arrival->side == TB_SERVER && arrival->connection->awaits_response);
    if (segment->payload && is_new_message && !ends_handshake(arrival) &&
        sample_us > (uint64_t)(peer->leg_is_sure ? tb_leg_us(peer) : 0) + HARMLESS_WAIT_US) {
        lower_bound(peer, sample_us);
        return;
    }
    peer->leg_is_sure |= sample_us < SHORTEST_ACK_DELAY_US || ends_handshake(arrival);
    tb_latency_add_leg(peer, sample_us);
    arrival->marks->leg_us[arrival->side] = sample_us;
}

static void take_acknowledgment(const struct tb_arrival *arrival, uint32_t covered)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *receiver = arrival->receiver;
    if (covered && !tb_seq_before(receiver->acked, receiver->timed)) {
        int32_t sample_us = stop_timing(arrival);
        if (sample_us >= 0)
            take_round_trip(arrival, (uint32_t)sample_us);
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

void tb_latency_track(const struct tb_arrival *arrival, enum tb_placement placement,
                      uint32_t covered)
{
    if (arrival->is_copy || placement == TB_PLACED_FAR)
        return;
    if (arrival->receiver->timing == TB_WAIT_ACKNOWLEDGMENT)
        take_acknowledgment(arrival, covered);
    else if (arrival->receiver->timing == TB_WAIT_ECHO)
        take_echo(arrival);
    time_segment(arrival, placement);
}
