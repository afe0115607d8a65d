/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/window.h"

#include "meter/diagnosis.h"

#include <glib.h>

enum {
    /* A healthy transfer touches a zero window too, so only the time counts. */
    SHORTEST_SHUT_MS = 10,
    TOO_LONG_SHUT_MS = 1000,
    SHUT_SHARE = 10, /* one part in so many of the time since it first shut */

    /* A stretch is long enough to judge after both of these. */
    STRETCH_TIME = 256, /* in the units of struct tb_transfer_stretch */
    STRETCH_ROUND_TRIPS = 4,
    STRETCHES_FOR_A_PROBLEM = 2,
    BULK_OCTETS = 500,
    LARGEST_SMALL_WINDOW = 1 << 20,
    FEW_SEGMENTS = 16384, /* octets */
    DELAYED_ACK_US = 45000
};

static uint32_t counted_ms(uint32_t since_ms, int64_t now_us)
{
    uint32_t length_ms = tb_since(since_ms, tb_low_ms(now_us));
    return length_ms >= SHORTEST_SHUT_MS ? length_ms : 0;
}

/* The window counts as shut for as long as packets show it so. */
void tb_window_diagnose(const struct tb_connection *connection, const struct tb_loss_state *loss,
                        enum tb_side side, struct tb_diagnosis *diagnosis)
{
    const struct tb_shut_window *shut = &loss->peer[side].shut;
    if (!connection->peer[side].window_is_shut)
        return;
    int64_t now_us = tb_latest_us(connection, side);
    uint32_t latest_ms = counted_ms(shut->since_ms, now_us), total_ms = shut->total_ms + latest_ms;
    bool is_often = total_ms >= tb_since(shut->first_ms, tb_low_ms(now_us)) / SHUT_SHARE;
    if (latest_ms >= TOO_LONG_SHUT_MS || (total_ms >= TOO_LONG_SHUT_MS && is_often))
        tb_diagnosis_add(diagnosis,
                         side == TB_CLIENT ? TB_PROBLEM_CLIENT_NOT_READING
                                           : TB_PROBLEM_SERVER_NOT_READING,
                         (struct tb_problem_details){.time_ms = total_ms,
                                                     .side = (uint8_t)tb_side_of_tap(side)});
}

static TB_RARE void note_zero_window(const struct tb_arrival *arrival)
{
    struct tb_peer_loss *loss = tb_arrival_loss(arrival, arrival->side);
    tb_increment(&loss->zero_windows);
    /* A packet has one kind. Loss is the more telling, and the record counts both. */
    uint8_t *kind = &arrival->marks->kind;
    if (*kind == TB_KIND_NONE || *kind == TB_KIND_DATA || *kind == TB_KIND_KEEP_ALIVE)
        *kind = TB_KIND_ZERO_WINDOW;
    if (arrival->sender->window_is_shut || !arrival->connection->established)
        return;
    arrival->sender->window_is_shut = true;
    loss->shut.since_ms = tb_low_ms(arrival->segment->time_us);
    if (loss->shut.total_ms == 0)
        loss->shut.first_ms = loss->shut.since_ms;
}

static TB_RARE void note_opening(const struct tb_arrival *arrival)
{
    struct tb_loss_state *loss = tb_loss_own(arrival->pools, arrival->connection);
    struct tb_shut_window *shut = &loss->peer[arrival->side].shut;
    tb_window_diagnose(arrival->connection, loss, arrival->side, &loss->found);
    tb_add(&shut->total_ms, counted_ms(shut->since_ms, arrival->segment->time_us));
    arrival->sender->window_is_shut = false;
}

static struct tb_transfer_stretch stretch_from(const struct tb_arrival *arrival)
{
    return (struct tb_transfer_stretch){
        .start_time = (uint16_t)(arrival->segment->time_us >> 10),
        .start_ack = (uint16_t)((arrival->segment->ack >> 7 & ~1u) | arrival->side)};
}

/* A sender that the window limits delivers one window in each round trip, wherever the tap is. One
 * that a slow link limits fills a queue, and delivers less in the shortest round trip. */
static bool window_set_speed(const struct tb_arrival *arrival, uint32_t covered,
                             double octets_per_us, double round_trip_us, uint32_t window)
{
    uint32_t in_flight = arrival->receiver->next - arrival->segment->ack + covered;
    bool is_full = in_flight <= window && window - in_flight < BULK_OCTETS;
    double share = octets_per_us * round_trip_us / window;
    /* Without the handshake the scale is not known, so the data must be seen to end at the edge. */
    if (!(arrival->connection->bits & TB_TRACK_SYNACK) && (in_flight > window || share > 1.1))
        return false;
    /* A window of a few segments often makes the sender wait for a delayed ACK. */
    if (is_full && window <= FEW_SEGMENTS)
        share = MAX(share, MIN(share * (1 + DELAYED_ACK_US / round_trip_us), 1));
    return share >= 0.7 && share <= 1.5;
}

static TB_RARE void judge_stretch(const struct tb_arrival *arrival, uint32_t covered)
{
    struct tb_connection *connection = arrival->connection;
    struct tb_transfer_stretch then = connection->stretch, now = stretch_from(arrival);
    uint32_t elapsed_us = (uint32_t)(uint16_t)(now.start_time - then.start_time) << 10;
    double round_trip_us = (double)tb_leg_us(arrival->sender) + tb_leg_us(arrival->receiver);
    if (elapsed_us < STRETCH_ROUND_TRIPS * round_trip_us)
        return;
    connection->stretch = now;

    uint32_t octets = (uint32_t)(uint16_t)(now.start_ack - then.start_ack) << 7;
    uint32_t window = (uint32_t)arrival->segment->window
                      << tb_window_shift(arrival->sender, arrival->receiver);
    if (window < BULK_OCTETS || window > LARGEST_SMALL_WINDOW || octets < 2 * window ||
        !arrival->sender->shortest_leg ||
        !window_set_speed(arrival, covered, (double)octets / elapsed_us, round_trip_us, window)) {
        if (connection->loss)
            tb_loss_of(arrival->pools, connection)->limited_stretches = 0;
        return;
    }
    struct tb_loss_state *loss = tb_loss_own(arrival->pools, connection);
    if (loss->limited_stretches == 0 &&
        !(loss->found.problems & TB_PROBLEM_BIT(TB_PROBLEM_SMALL_WINDOW)))
        loss->limited_ms = 0;
    tb_add(&loss->limited_ms, elapsed_us / 1000);
    if (loss->limited_stretches < STRETCHES_FOR_A_PROBLEM &&
        ++loss->limited_stretches < STRETCHES_FOR_A_PROBLEM)
        return;
    tb_diagnosis_add(&loss->found, TB_PROBLEM_SMALL_WINDOW,
                     (struct tb_problem_details){.time_ms = loss->limited_ms,
                                                 .size = window,
                                                 .side = (uint8_t)tb_side_of_tap(arrival->side)});
}

static void follow_transfer(const struct tb_arrival *arrival, uint32_t covered)
{
    struct tb_transfer_stretch *stretch = &arrival->connection->stretch;
    uint16_t elapsed = (uint16_t)((arrival->segment->time_us >> 10) - stretch->start_time);
    if ((stretch->start_ack & 1) != arrival->side || !(stretch->start_time | stretch->start_ack)) {
        *stretch = stretch_from(arrival);
        return;
    }
    if (elapsed >= STRETCH_TIME)
        judge_stretch(TB_COPY(arrival), covered);
}

void tb_window_track(const struct tb_arrival *arrival, uint32_t covered)
{
    const struct tb_segment *segment = arrival->segment;
    struct tb_peer *sender = arrival->sender;
    /* The window of a SYN is not scaled, and that of a FIN no longer matters. */
    if (segment->flags & (TB_TCP_SYN | TB_TCP_FIN))
        return;
    if (segment->window >= 2u << sender->window_bits)
        sender->window_bits = (g_bit_storage(segment->window) - 1) & 15;
    if (segment->window == 0 || sender->window_is_shut) {
        (segment->window == 0 ? note_zero_window : note_opening)(TB_COPY(arrival));
        return;
    }
    if (covered >= BULK_OCTETS)
        follow_transfer(arrival, covered);
}
