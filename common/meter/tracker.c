/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/tracker.h"

#include "meter/ending.h"
#include "meter/handshake.h"
#include "meter/ident.h"
#include "meter/latency.h"
#include "meter/loss.h"
#include "meter/offload.h"
#include "meter/problems.h"
#include "meter/response.h"
#include "meter/sequence.h"
#include "meter/window.h"

#include <glib.h>
#include <stdlib.h>

enum {
    ROD_SEGMENTS = 50,
    CLOSING_BITS = TB_TRACK_FIN | TB_TRACK_FIN2 | TB_TRACK_RST
};

void tb_track_begin(struct tb_connection *connection, const struct tb_segment *segment,
                    unsigned client, uint64_t flow_id)
{
    tb_connection_clear(connection);
    connection->key = segment->key;
    connection->flow_id = flow_id;
    connection->last_us = segment->time_us;
    connection->vlan = segment->vlan & 0xfffu;
    connection->client = client & 1;
    tb_handshake_begin(connection, segment);
}

void tb_track_traffic(struct tb_peer *peer, uint32_t packets, uint64_t octets)
{
    uint64_t all_packets = (uint64_t)peer->packets + packets,
             all_octets = (uint64_t)peer->octets + octets;
    if (G_UNLIKELY(all_packets > TB_PACKETS_MAX || all_octets > TB_OCTETS_MAX)) {
        all_packets = MIN(all_packets, TB_PACKETS_MAX);
        all_octets = MIN(all_octets, TB_OCTETS_MAX);
    }
    peer->packets = all_packets & TB_PACKETS_MAX;
    peer->octets = all_octets & TB_OCTETS_MAX;
}

static bool repeats_latest_segment(const struct tb_arrival *arrival, int64_t window_us)
{
    const struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    const struct tb_peer *sender = arrival->sender;
    if (segment->seq == sender->next || tb_segment_end(segment) != sender->next ||
        tb_segment_tag(segment) != sender->latest_tag || !sender->has_next)
        return false;
    return llabs(segment->time_us - tb_latest_us(connection, arrival->side)) <= window_us;
}

/* Looking every packet up among the recent ones would slow the meter down. So that starts only in a
 * connection that has had a segment twice in a row, as its SYN will be on a mirror port. */
static bool is_copy(struct tb_tracker *tracker, const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    bool is_first = !connection->has_copies;
    if (is_first && !(repeats_latest_segment(arrival, tracker->copy_window_us) && tracker->recent))
        return false;
    connection->has_copies = true;
    if (!tb_dedup_seen(tracker->recent, arrival->segment, tracker->copy_window_us) && !is_first)
        return false;
    tb_increment(&tb_loss_own(arrival->pools, connection)->copies);
    tracker->copies++;
    return true;
}

static void note_time_and_place(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    int64_t time_us = arrival->segment->time_us;
    bool sent_last = arrival->side == connection->last_side;
    if (time_us >= connection->last_us || !connection->unreported) {
        /* Branchless: which side sent last is as good as random. */
        int64_t other_side_us = connection->last_us - (int64_t)sent_last * connection->quiet_us;
        connection->quiet_us = tb_elapsed(other_side_us, time_us);
        connection->last_us = time_us;
        connection->last_side = arrival->side & 1;
    } else {
        connection->first_us = MIN(connection->first_us, time_us);
        uint32_t behind_us = tb_elapsed(time_us, connection->last_us);
        if (!sent_last && (behind_us < connection->quiet_us || !arrival->sender->packets))
            connection->quiet_us = behind_us;
    }
    if (arrival->sender->packets && connection->unreported)
        return;

    /* This is the sender's first segment since the previous report. */
    if (!connection->unreported) {
        connection->first_us = time_us;
        connection->first_side = arrival->side & 1;
    } else {
        connection->second_side_start_ms = tb_elapsed(connection->first_us / 1000, time_us / 1000);
    }
    connection->unreported = true;
    arrival->sender->interface = arrival->segment->interface;
}

static void count_payload(const struct tb_arrival *arrival)
{
    arrival->marks->data_segments = tb_wire_segments(arrival);
    tb_add(&arrival->sender->data_segments, arrival->marks->data_segments);
    if (!arrival->sender->sent_full && tb_is_full_size(arrival))
        arrival->sender->sent_full = true;
}

/* What the IP header shows of the sender. A RST may not be its own. */
static void note_ip_header(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    if (segment->flags & (TB_TCP_SYN | TB_TCP_RST)) {
        if (tb_is_synack(segment) && arrival->side == TB_SERVER &&
            sender->ident_trust < TB_IDENT_USELESS) {
            sender->ident_trust = tb_ident_of_synack(segment) & 7;
            sender->ttl = segment->ttl;
        }
        return;
    }
    if (segment->ttl != sender->ttl) {
        /* A SYN-ACK may come from a SYN proxy, so a change from that one does not count. */
        sender->ttl_varies |= sender->ident_trust >= TB_IDENT_USELESS;
        sender->ttl = segment->ttl;
    }
    if (tb_ident_follow(arrival) && arrival->side == TB_SERVER)
        tb_response_forget_request(arrival->connection);
}

static void count(const struct tb_arrival *arrival)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    if (segment->payload)
        count_payload(arrival);
    note_ip_header(arrival);
    note_time_and_place(arrival);
    tb_track_traffic(sender, 1, segment->ip_length);
    sender->flags |= segment->flags & 0xfffu;
    sender->flags_so_far |= segment->flags & 0xfffu;
    sender->options |= (uint32_t)segment->options;
    if (segment->options >> 32)
        tb_arrival_loss(arrival, arrival->side)->high_options |= (uint32_t)(segment->options >> 32);
    if (segment->congestion)
        tb_increment(&tb_arrival_loss(arrival, arrival->side)->ce_packets);
}

static void track_interval(struct tb_connection *connection, int64_t time_us)
{
    if (connection->has_intervals && connection->gap_count < UINT32_MAX) {
        double gap = (double)MAX(time_us - connection->last_payload_us, 0);
        double deviation = gap - connection->gap_mean;
        connection->gap_mean += deviation / ++connection->gap_count;
        connection->gap_squares += deviation * (gap - connection->gap_mean);
    }
    connection->has_intervals = true;
    connection->last_payload_us = time_us;
}

static void measure(const struct tb_arrival *arrival, enum tb_placement placement)
{
    enum {
        LARGE_ACK = 1200 /* octets */
    };
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    bool acknowledges = (segment->flags & TB_TCP_ACK) && placement != TB_PLACED_FAR;
    uint32_t covered = acknowledges ? tb_stream_acknowledge(arrival) : 0;
    if (covered >= LARGE_ACK && arrival->receiver->sent_full)
        arrival->receiver->delivered_full = true;
    if (segment->sack_end && connection->loss)
        tb_loss_note_sack(TB_COPY(arrival));
    tb_latency_track(arrival, placement, covered);
    tb_response_track(arrival, placement, covered);
    tb_window_track(arrival, covered);
    if (!segment->payload)
        return;
    if (arrival->side == TB_CLIENT)
        track_interval(connection, segment->time_us);
    arrival->sender->sent_payload = true;
}

/* For a segment without RST. Returns whether it is far from its stream. */
static bool track_data(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    const struct tb_segment *segment = arrival->segment;
    bool was_reset = connection->bits & TB_TRACK_RST;
    if (!(connection->bits & TB_TRACK_ACK) && !was_reset)
        tb_handshake_track(arrival);

    /* A bare ACK from beyond the stream's end shows that an answer was sent, and lost. */
    if (arrival->side == TB_SERVER && !segment->payload && connection->awaits_response &&
        arrival->sender->has_next && tb_seq_before(arrival->sender->next, segment->seq))
        tb_response_forget_request(connection);
    enum tb_placement placement = tb_stream_follow(arrival);
    measure(arrival, placement);
    if (!was_reset) {
        if ((segment->flags & TB_TCP_FIN) && placement == TB_PLACED_AHEAD)
            tb_response_note_close(arrival);
        tb_ending_track_fins(arrival);
        /* On a one-way tap, this is the only sign that the handshake completed. */
        if (!connection->established && arrival->side == TB_CLIENT &&
            (segment->flags & (TB_TCP_ACK | TB_TCP_SYN | TB_TCP_FIN)) == TB_TCP_ACK)
            connection->established = true;
    }
    return placement == TB_PLACED_FAR;
}

/* Returns whether the linger starts afresh. */
static bool track_after_close(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    /* The SYNs and RSTs of a refused attempt's retries are no data after the close. */
    bool is_retry = connection->reset_outcome == TB_OUTCOME_REFUSED &&
                    (arrival->segment->flags & (TB_TCP_SYN | TB_TCP_RST));
    if (!arrival->is_copy && !is_retry && connection->after_close < ROD_SEGMENTS)
        connection->after_close++;
    if (connection->after_close == ROD_SEGMENTS)
        connection->bits |= TB_TRACK_ROD;
    /* A connection whose last FIN is being repeated is on a longer timer, which its ACK ends. */
    return tb_ending_restarts_linger(arrival) || tb_ending_is_backing_off(connection);
}

static struct tb_arrival arrival_of(struct tb_tracker *tracker, struct tb_connection *connection,
                                    const struct tb_segment *segment, struct tb_marks *marks)
{
    enum tb_side side = tb_connection_side(connection, segment->sender);
    return (struct tb_arrival){.segment = segment,
                               .connection = connection,
                               .sender = &connection->peer[side],
                               .receiver = &connection->peer[tb_other_side(side)],
                               .pools = &tracker->pools,
                               .marks = marks,
                               .clock = &tracker->clock,
                               .side = side};
}

/* Whether the handshake is behind it, or was never seen, and nothing has begun to close it. */
static bool is_open(const struct tb_connection *connection)
{
    uint16_t bits = connection->bits & (TB_TRACK_SYN | TB_TRACK_ACK | CLOSING_BITS);
    return bits == (TB_TRACK_SYN | TB_TRACK_ACK) || (bits == 0 && !connection->began_with_synack);
}

bool tb_track_in_order(struct tb_tracker *tracker, struct tb_connection *connection,
                       const struct tb_segment *segment, struct tb_marks *marks)
{
    const struct tb_arrival arrival = arrival_of(tracker, connection, segment, marks);
    struct tb_peer *sender = arrival.sender;
    if ((segment->flags & (TB_TCP_SYN | TB_TCP_FIN | TB_TCP_RST)) || !is_open(connection) ||
        connection->has_copies || segment->seq != sender->next || !sender->has_next ||
        sender->has_jump)
        return false;
    connection->past_syns = true;
    count(&arrival);
    measure(&arrival, tb_stream_advance(&arrival));
    if (connection->loss && tb_problems_are_possible(connection, &tracker->pools))
        tb_problems_mark(TB_COPY(&arrival));
    sender->latest_tag = tb_segment_tag(segment);
    return true;
}

/* Takes back a FIN or RST that this segment shows to have ended nothing. */
static void retract_ending(const struct tb_arrival *arrival)
{
    struct tb_connection *connection = arrival->connection;
    uint16_t bit = tb_stream_refute_jump(arrival);
    if (tb_handshake_met_time_wait(connection, arrival->segment)) {
        bit = TB_TRACK_RST;
        tb_stream_restart(arrival, TB_SERVER, 0, 0);
        connection->peer[TB_SERVER].has_next = connection->past_syns = false;
        connection->peer[TB_SERVER].ident_trust = TB_IDENT_UNSEEN;
    }
    if (!bit)
        return;
    tb_ending_retract(connection, arrival->side, bit);
    if (connection->loss && !(connection->bits & CLOSING_BITS)) {
        struct tb_loss_state *loss = tb_loss_of(arrival->pools, connection);
        loss->middlebox = (struct tb_problem_details){0};
        loss->gave_up_ms = 0;
    }
}

/* For a segment with RST. Returns whether its receiver would not accept it. */
static bool track_reset(const struct tb_arrival *arrival)
{
    const struct tb_connection *connection = arrival->connection;
    bool is_doubtful = tb_stream_note_reset(arrival);
    if (connection->established && !(connection->bits & TB_TRACK_RST)) {
        tb_problems_note_reset(arrival);
        tb_response_note_close(arrival);
    }
    tb_ending_track_reset(arrival);
    return is_doubtful;
}

bool tb_track(struct tb_tracker *tracker, struct tb_connection *connection,
              const struct tb_segment *segment, struct tb_marks *marks)
{
    struct tb_arrival arrival = arrival_of(tracker, connection, segment, marks);
    enum tb_side side = arrival.side;
    arrival.is_copy = marks->is_copy = is_copy(tracker, &arrival);
    arrival.previous_us = tb_latest_us(connection, side);
    retract_ending(&arrival);
    bool restarts_timer = !tb_connection_closed(connection) || track_after_close(&arrival);

    if (segment->flags & TB_TCP_SYN)
        tb_handshake_note_syn(&arrival);
    else
        connection->past_syns = true;
    count(&arrival);

    uint16_t bits_before = connection->bits;
    bool was_established = connection->established;
    if (tb_is_synack(segment) && side == TB_SERVER && (bits_before & TB_TRACK_ACK))
        tb_problems_note_late_synack(&arrival);
    bool is_far = segment->flags & TB_TCP_RST ? track_reset(&arrival) : track_data(&arrival);
    if (is_far && ((connection->bits ^ bits_before) & CLOSING_BITS))
        tb_arrival_loss(&arrival, side)->jump.closing_bit =
            (connection->bits ^ bits_before) & CLOSING_BITS;
    if (connection->established && !was_established)
        marks->event = TB_EVENT_ESTABLISHED;
    if (connection->loss && !is_far)
        tb_problems_mark(TB_COPY(&arrival));
    arrival.sender->latest_tag = tb_segment_tag(segment);
    return restarts_timer;
}
