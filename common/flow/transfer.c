/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/transfer.h"

#include "elements/bits.h"
#include "stats/count.h"

#include <glib.h>

static struct tb_segment_fates fates_of(const struct tb_flow *flow, enum tb_direction direction)
{
    const uint64_t(*value)[2] = flow->record.value;
    struct tb_segment_fates fates = {.data_segments = value[TB_DATA_SEGMENTS][direction],
                                     .out_of_order = value[TB_OUT_OF_ORDER][direction],
                                     .repeats = value[TB_RETRANSMITS][direction],
                                     .repairs = value[TB_REPAIRS][direction],
                                     .lost_before_tap = value[TB_LOST_BEFORE_TAP][direction],
                                     .lost_beyond_tap = value[TB_LOST_BEYOND_TAP][direction],
                                     .unseen_octets = value[TB_UNSEEN_OCTETS][direction]};
    /* Repeats without data segments are an older meter's, and the best that it knew of loss. */
    if (fates.data_segments == 0) {
        fates.lost_before_tap = tb_sum(fates.lost_before_tap, fates.repairs);
        fates.lost_beyond_tap = tb_sum(fates.lost_beyond_tap, fates.repeats);
    }
    return fates;
}

static uint32_t value32(const struct tb_flow *flow, enum tb_element_id id)
{
    return (uint32_t)MIN(tb_flow_value(flow, id), UINT32_MAX);
}

static struct tb_timings timings_of(uint32_t minimum, uint32_t average, uint32_t maximum,
                                    uint32_t count)
{
    return (struct tb_timings){
        .count = count, .sum = (double)average * count, .minimum = minimum, .maximum = maximum};
}

void tb_transfer_init(struct tb_transfer *transfer, const struct tb_flow *flow,
                      const struct tb_thresholds *thresholds)
{
    const uint64_t(*value)[2] = flow->record.value;
    transfer->ce_packets =
        tb_sum(value[TB_CE_PACKETS][TB_FORWARD], value[TB_CE_PACKETS][TB_REVERSE]);
    if (tb_flow_from_server(flow)) { /* the client's half has the rest */
        transfer->from_server = fates_of(flow, TB_FORWARD);
        return;
    }
    transfer->from_client = fates_of(flow, TB_FORWARD);
    transfer->from_server = fates_of(flow, TB_REVERSE);
    transfer->client_leg =
        timings_of(value32(flow, TB_CLIENT_RTT_MINIMUM), value32(flow, TB_CLIENT_RTT_AVERAGE),
                   value32(flow, TB_CLIENT_RTT_MAXIMUM), value32(flow, TB_CLIENT_RTT_COUNT));
    transfer->server_leg =
        timings_of(value32(flow, TB_SERVER_RTT_MINIMUM), value32(flow, TB_SERVER_RTT_AVERAGE),
                   value32(flow, TB_SERVER_RTT_MAXIMUM), value32(flow, TB_SERVER_RTT_COUNT));
    transfer->response =
        timings_of(0, value32(flow, TB_RESPONSE_AVERAGE), value32(flow, TB_RESPONSE_MAXIMUM),
                   value32(flow, TB_RESPONSE_COUNT));
    transfer->problems =
        (struct tb_problem_facts){.bits = (uint16_t)tb_flow_value(flow, TB_PROBLEM_BITS),
                                  .side = (uint8_t)tb_flow_value(flow, TB_PROBLEM_SIDE),
                                  .time_ms = value32(flow, TB_PROBLEM_TIME),
                                  .silence_ms = value32(flow, TB_PROBLEM_SILENCE),
                                  .size = value32(flow, TB_PROBLEM_SIZE),
                                  .mtu = (uint16_t)tb_flow_value(flow, TB_PROBLEM_MTU)};
    transfer->dialogue = (uint8_t)tb_flow_value(flow, TB_DIALOGUE_BITS);
    transfer->copies = tb_flow_copies(flow);
    transfer->zero_windows = tb_flow_value(flow, TB_ZERO_WINDOWS);
    transfer->disorder = tb_unexplained_disorder(flow, thresholds);
}

void tb_timings_merge(struct tb_timings *sum, const struct tb_timings *more)
{
    if (!tb_timings_known(more))
        return;
    sum->minimum = tb_timings_known(sum) ? MIN(sum->minimum, more->minimum) : more->minimum;
    sum->maximum = MAX(sum->maximum, more->maximum);
    sum->count = tb_sum(sum->count, more->count);
    sum->sum += more->sum;
}

static void merge_fates(struct tb_segment_fates *sum, const struct tb_segment_fates *more)
{
    sum->data_segments = tb_sum(sum->data_segments, more->data_segments);
    sum->out_of_order = tb_sum(sum->out_of_order, more->out_of_order);
    sum->repeats = tb_sum(sum->repeats, more->repeats);
    sum->repairs = tb_sum(sum->repairs, more->repairs);
    sum->lost_before_tap = tb_sum(sum->lost_before_tap, more->lost_before_tap);
    sum->lost_beyond_tap = tb_sum(sum->lost_beyond_tap, more->lost_beyond_tap);
    sum->unseen_octets = tb_sum(sum->unseen_octets, more->unseen_octets);
}

void tb_transfer_merge(struct tb_transfer *sum, const struct tb_transfer *more)
{
    merge_fates(&sum->from_client, &more->from_client);
    merge_fates(&sum->from_server, &more->from_server);
    tb_timings_merge(&sum->client_leg, &more->client_leg);
    tb_timings_merge(&sum->server_leg, &more->server_leg);
    tb_timings_merge(&sum->response, &more->response);
    sum->copies = tb_sum(sum->copies, more->copies);
    sum->zero_windows = tb_sum(sum->zero_windows, more->zero_windows);
    sum->ce_packets = tb_sum(sum->ce_packets, more->ce_packets);
    sum->disorder.segments =
        (uint32_t)MIN((uint64_t)sum->disorder.segments + more->disorder.segments, UINT32_MAX);
}

void tb_transfer_update_verdict(struct tb_transfer *sum, const struct tb_transfer *more,
                                bool resumed)
{
    uint16_t earlier = resumed ? sum->problems.bits : 0;
    if (tb_first_problem(more->problems.bits) <= tb_first_problem(earlier))
        sum->problems = more->problems;
    sum->problems.bits = earlier | more->problems.bits;
    sum->dialogue = more->dialogue;
}

bool tb_transfer_knows_server_leg(const struct tb_transfer *transfer, uint16_t tracking_bits)
{
    const struct tb_timings *leg = &transfer->server_leg, *response = &transfer->response;
    return tb_timings_known(leg) &&
           (leg->count > 0 || (tracking_bits & TB_TRACK_SYNACK) || response->count == 0 ||
            (double)leg->minimum * TB_TIGHT_BOUND <= tb_timings_mean(response));
}

bool tb_transfer_knows_client_leg(const struct tb_transfer *transfer, uint16_t tracking_bits)
{
    const struct tb_timings *leg = &transfer->client_leg;
    return tb_timings_known(leg) &&
           (leg->count > 0 || (tracking_bits & TB_TRACK_ACK) || transfer->response.count == 0);
}

struct tb_timings tb_transfer_server_time(const struct tb_transfer *transfer,
                                          uint16_t tracking_bits)
{
    const struct tb_timings *response = &transfer->response;
    if (!tb_transfer_knows_server_leg(transfer, tracking_bits))
        return (struct tb_timings){0};
    return (struct tb_timings){
        .count = response->count,
        .sum = tb_server_time_us(response->sum, response->count, transfer->server_leg.minimum)};
}
