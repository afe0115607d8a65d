/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/report.h"

#include "base/bytes.h"
#include "elements/problems.h"
#include "meter/ending.h"
#include "meter/handshake.h"
#include "meter/problems.h"
#include "meter/response.h"
#include "meter/stall.h"

#include <glib.h>
#include <netinet/in.h>

static unsigned ending_bits(const struct tb_connection *connection, enum tb_end_reason reason)
{
    if ((connection->bits & TB_TRACK_FULL_CLOSE) == TB_TRACK_FULL_CLOSE)
        return TB_TRACK_END | TB_TRACK_VLD;
    /* The draft's worked example (33040) has no END on a refused connection. */
    if (connection->bits & TB_TRACK_RST)
        return TB_TRACK_ABORTED | (connection->established ? TB_TRACK_END : 0);
    if (connection->bits & TB_TRACK_FIN2)
        return TB_TRACK_END;
    if (reason == TB_END_IDLE)
        return TB_TRACK_END | TB_TRACK_INACTIVE;
    return reason == TB_END_PERIODIC ? TB_TRACK_TMR : 0;
}

static uint64_t rounded(double value)
{
    return value < 0x1p64 ? (uint64_t)(value + 0.5) : UINT64_MAX;
}

static uint64_t at_most_32_bits(uint64_t value)
{
    return value < UINT32_MAX ? value : UINT32_MAX;
}

static uint32_t synack_to_ack_us(const struct tb_connection *connection)
{
    return connection->bits & TB_TRACK_ACK ? connection->synack_to_ack_us : 0;
}

static uint32_t interval_average_ms(const struct tb_connection *connection)
{
    return connection->gap_count ? (uint32_t)at_most_32_bits(rounded(connection->gap_mean / 1e3))
                                 : 0;
}

static uint64_t interval_variance(const struct tb_connection *connection)
{
    uint32_t gaps = connection->gap_count;
    return gaps ? rounded(connection->gap_squares / (gaps * 1e6)) : 0;
}

/* The elements that cover the whole connection. */
static void report_tracking(const struct tb_connection *connection, enum tb_end_reason reason,
                            uint64_t (*value)[2])
{
    value[TB_TRACKING_BITS][0] = connection->bits | ending_bits(connection, reason);
    value[TB_OUTCOME][0] = tb_ending_outcome(connection, reason == TB_END_IDLE);
    value[TB_SYN_TO_SYNACK][0] = connection->syn_to_synack_us;
    value[TB_SYNACK_TO_ACK][0] = synack_to_ack_us(connection);
    value[TB_HANDSHAKE_RTT][0] = tb_handshake_time_us(connection);
    value[TB_INTERVAL_COUNT][0] = connection->gap_count;
    value[TB_INTERVAL_AVERAGE][0] = interval_average_ms(connection);
    value[TB_INTERVAL_VARIANCE][0] = interval_variance(connection);
    value[TB_ECN_REQUESTED][0] = connection->ecn_requested;
    value[TB_ECN_NEGOTIATED][0] = connection->ecn_negotiated;
}

static void report_times(const struct tb_connection *connection, struct tb_record *record)
{
    int64_t first_us = connection->unreported ? connection->first_us : connection->last_us;
    uint64_t start_ms = (uint64_t)first_us / 1000, end_ms = (uint64_t)connection->last_us / 1000;
    record->value[TB_FLOW_START_MS][0] = start_ms;
    record->value[TB_FLOW_END_MS][0] = end_ms;
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++) {
        record->start_ms[side] = start_ms;
        record->end_ms[side] = end_ms;
    }
    if (!connection->peer[TB_CLIENT].packets || !connection->peer[TB_SERVER].packets)
        return;
    unsigned second = connection->first_side ^ 1u, quiet = connection->last_side ^ 1u;
    record->start_ms[second] = MIN(start_ms + connection->second_side_start_ms, end_ms);
    int64_t quiet_since_us = MAX(connection->last_us - connection->quiet_us, 0);
    record->end_ms[quiet] = MAX((uint64_t)quiet_since_us / 1000, record->start_ms[quiet]);
}

static void report_side(struct tb_connection *connection, const struct tb_peer_loss *loss,
                        enum tb_side side, struct tb_record *record)
{
    uint64_t(*value)[2] = record->value;
    struct tb_peer *peer = &connection->peer[side];
    unsigned endpoint = connection->client ^ side;

    tb_put64(record->address[side], connection->key.address[endpoint][0]);
    tb_put64(record->address[side] + 8, connection->key.address[endpoint][1]);
    value[side == TB_CLIENT ? TB_SOURCE_PORT : TB_DESTINATION_PORT][0] =
        connection->key.port[endpoint];
    value[TB_INTERFACE][side] = MAX(peer->interface, 1);
    value[TB_PACKETS][side] = peer->packets;
    value[TB_OCTETS][side] = peer->octets;
    value[TB_CONTROL_BITS][side] = peer->flags;
    value[TB_SYN_COUNT][side] = at_most_32_bits((uint64_t)peer->syn_count + loss->more_syns);
    value[TB_MSS][side] = peer->mss;
    value[TB_WINDOW_SCALE][side] = peer->window_scale;
    value[TB_OPTIONS][side] = (uint64_t)loss->high_options << 32 | peer->options;
    value[TB_OUT_OF_ORDER][side] = loss->out_of_order;
    value[TB_RETRANSMITS][side] = loss->repeats;
    value[TB_ZERO_WINDOWS][side] = loss->zero_windows;
    value[TB_CE_PACKETS][side] = loss->ce_packets;

    peer->packets = 0;
    peer->octets = 0;
    peer->flags = 0;
}

static uint64_t mean_of(struct tb_samples samples)
{
    uint64_t count = samples.count;
    return count > 1 ? ((uint64_t)samples.sum_us + count / 2) / count : samples.sum_us;
}

static void report_leg(struct tb_peer *peer, uint64_t (*minimum)[2])
{
    _Static_assert(TB_CLIENT_RTT_COUNT == TB_CLIENT_RTT_MINIMUM + 3 &&
                       TB_SERVER_RTT_COUNT == TB_SERVER_RTT_MINIMUM + 3,
                   "a leg's rows are its minimum, average, maximum and count");
    minimum[0][0] = peer->leg_minimum_us;
    minimum[1][0] = mean_of(peer->leg);
    minimum[2][0] = peer->leg_maximum_us;
    minimum[3][0] = peer->leg.count;
    peer->leg_minimum_us = 0;
    peer->leg = (struct tb_samples){0};
    peer->leg_maximum_us = 0;
}

/* The repeats of a stall count as lost when it ends, unless a problem explains them. */
static TB_RARE struct tb_diagnosis settle(struct tb_connection *connection,
                                          const struct tb_loss_pools *pools, bool is_last,
                                          int64_t now_us)
{
    const uint16_t stalls = TB_PROBLEM_BIT(TB_PROBLEM_ACCEPT_QUEUE) |
                            TB_PROBLEM_BIT(TB_PROBLEM_MTU_BLACK_HOLE) |
                            TB_PROBLEM_BIT(TB_PROBLEM_DEAD_CONNECTION);
    struct tb_loss_state *loss = tb_loss_of(pools, connection);
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
        tb_stall_settle(connection, loss, side);
    struct tb_diagnosis diagnosis = tb_problems_diagnose(connection, pools, now_us);
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
        if (is_last && !(diagnosis.problems & stalls))
            tb_stall_count_as_lost(&loss->peer[side]);
    return diagnosis;
}

/* A D-SACK that comes after this report may yet take back the latest of these. */
static uint32_t lost_in_doubt(const struct tb_peer_loss *loss, int64_t now_us)
{
    enum {
        RECENT_US = 2000000,
        MOST_SEGMENTS = 8
    };
    bool is_recent = (uint32_t)now_us - loss->resent_us < RECENT_US;
    return is_recent ? MIN(loss->lost_beyond_tap, MOST_SEGMENTS) : 0;
}

static void report_problems(const struct tb_diagnosis *diagnosis, uint64_t (*value)[2])
{
    value[TB_PROBLEM_BITS][0] = diagnosis->problems;
    value[TB_PROBLEM_SIDE][0] = diagnosis->evidence.side;
    value[TB_PROBLEM_TIME][0] = diagnosis->evidence.time_ms;
    value[TB_PROBLEM_SILENCE][0] = diagnosis->evidence.silence_ms;
    value[TB_PROBLEM_SIZE][0] = diagnosis->evidence.size;
    value[TB_PROBLEM_MTU][0] = diagnosis->evidence.mtu;
}

/* The rows that a record without samples leaves out on the wire. */
static void report_samples(struct tb_connection *connection, const struct tb_loss_state *loss,
                           const struct tb_diagnosis *diagnosis, uint8_t dialogue_bits,
                           struct tb_record *record)
{
    uint64_t(*value)[2] = record->value;
    uint64_t any = connection->responses.count | loss->copies | diagnosis->problems | dialogue_bits;
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
        any |= connection->peer[side].leg_minimum_us | connection->peer[side].data_segments |
               loss->peer[side].lost_beyond_tap | loss->peer[side].unseen_octets;
    if (!any && !record->has_samples)
        return;
    record->has_samples = any;

    report_problems(diagnosis, value);
    value[TB_DIALOGUE_BITS][0] = dialogue_bits;
    value[TB_COPY_COUNT][0] = loss->copies;
    report_leg(&connection->peer[TB_CLIENT], &value[TB_CLIENT_RTT_MINIMUM]);
    report_leg(&connection->peer[TB_SERVER], &value[TB_SERVER_RTT_MINIMUM]);
    value[TB_RESPONSE_AVERAGE][0] = mean_of(connection->responses);
    value[TB_RESPONSE_MAXIMUM][0] = connection->response_maximum_us;
    value[TB_RESPONSE_COUNT][0] = connection->responses.count;
    connection->responses = (struct tb_samples){0};
    connection->response_maximum_us = 0;
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++) {
        value[TB_REPAIRS][side] = loss->peer[side].repairs;
        value[TB_UNSEEN_OCTETS][side] = loss->peer[side].unseen_octets;
        value[TB_LOST_BEFORE_TAP][side] = loss->peer[side].lost_before_tap;
        value[TB_LOST_BEYOND_TAP][side] = loss->peer[side].lost_beyond_tap;
        value[TB_DATA_SEGMENTS][side] = connection->peer[side].data_segments;
        connection->peer[side].data_segments = 0;
    }
}

/* Takes what is in doubt out of the record again, and keeps it for the next. */
static void clear_deltas(struct tb_loss_state *loss, bool is_last, int64_t now_us,
                         struct tb_record *record)
{
    loss->copies = 0;
    for (struct tb_peer_loss *peer = loss->peer; peer < loss->peer + 2; peer++) {
        peer->out_of_order = peer->repeats = peer->repairs = 0;
        peer->zero_windows = peer->ce_packets = 0;
        peer->lost_before_tap = 0;
        peer->lost_beyond_tap = is_last ? 0 : lost_in_doubt(peer, now_us);
        record->value[TB_LOST_BEYOND_TAP][peer - loss->peer] -= peer->lost_beyond_tap;
        peer->unseen_octets = 0;
    }
}

void tb_report(struct tb_connection *connection, const struct tb_loss_pools *pools,
               enum tb_end_reason reason, int64_t now_us, struct tb_record *record)
{
    uint64_t(*value)[2] = record->value;
    struct tb_loss_state *loss = tb_loss_of(pools, connection);
    bool is_last = reason != TB_END_PERIODIC;
    struct tb_diagnosis diagnosis = {0};
    if (is_last)
        tb_response_finish(connection);
    if (connection->loss)
        diagnosis = settle(connection, pools, is_last, now_us);

    record->unmarked_problems = is_last ? diagnosis.problems & (uint16_t)~loss->marked : 0;
    record->ipv6 = connection->key.scope & TB_SCOPE_IPV6;
    value[TB_PROTOCOL][0] = IPPROTO_TCP;
    value[TB_FLOW_ID][0] = connection->flow_id;
    value[TB_FLOW_END_REASON][0] = tb_connection_closed(connection) ? TB_END_CLOSED : reason;
    value[TB_BIFLOW_DIRECTION][0] = TB_SOURCE_IS_CLIENT;
    value[TB_VLAN_ID][0] = connection->vlan;
    report_times(connection, record);
    report_tracking(connection, reason, value);
    uint8_t dialogue_bits = tb_response_dialogue_bits(connection);
    if (reason == TB_END_FORCED && tb_handshake_had_no_time(connection, now_us))
        dialogue_bits |= TB_DIALOGUE_CUT_OFF;
    report_samples(connection, loss, &diagnosis, dialogue_bits, record);
    for (enum tb_side side = TB_CLIENT; side <= TB_SERVER; side++)
        report_side(connection, &loss->peer[side], side, record);

    if (connection->loss)
        clear_deltas(loss, is_last, now_us, record);
    connection->unreported = false;
}

void tb_report_ends(const struct tb_connection *connection, enum tb_side side,
                    struct tb_packet_state *state)
{
    const struct tb_key *key = &connection->key;
    state->valid = true;
    state->from_server = side == TB_SERVER;
    state->ipv6 = key->scope & TB_SCOPE_IPV6;
    state->server_port = key->port[connection->client ^ 1];
    memcpy(state->address[TB_CLIENT], key->address[connection->client], sizeof key->address[0]);
    memcpy(state->address[TB_SERVER], key->address[connection->client ^ 1], sizeof key->address[0]);
}

void tb_report_so_far(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                      enum tb_side side, bool counted, struct tb_packet_state *state)
{
    static const struct tb_connection blank;
    if (!counted)
        connection = &blank;
    state->control_bits = connection->peer[side].flags_so_far;
    state->tracking_bits = (uint16_t)(connection->bits | ending_bits(connection, TB_END_FORCED));
    state->syn_to_synack_us = connection->syn_to_synack_us;
    state->synack_to_ack_us = synack_to_ack_us(connection);
    state->handshake_rtt_us = tb_handshake_time_us(connection);
    state->interval_average_ms = interval_average_ms(connection);
    state->interval_variance = interval_variance(connection);
    state->out_of_order = tb_loss_of(pools, connection)->peer[side].out_of_order_so_far;
}
