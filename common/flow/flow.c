/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/flow.h"

#include "reader/times.h"

#include <string.h>

void tb_flow_from_meter(struct tb_flow *flow, const struct tb_record *record)
{
    flow->record = *record;
    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
        uint8_t length = (uint8_t)tb_elements[id].length;
        flow->length[id][TB_FORWARD] = length;
        flow->length[id][TB_REVERSE] = tb_elements[id].reverse_name ? length : 0;
    }
}

static bool take_addresses(struct tb_flow *flow, const struct tb_data_record *record, bool ipv6)
{
    const enum tb_element_id ids[2] = {ipv6 ? TB_SOURCE_IPV6 : TB_SOURCE_IPV4,
                                       ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4};
    uint8_t length = ipv6 ? 16 : 4;
    const struct tb_value *values[2];
    for (size_t end = 0; end < 2; end++) {
        values[end] = tb_data_find(record, ids[end], TB_FORWARD);
        if (!values[end] || values[end]->length != length)
            return false;
    }
    flow->record.ipv6 = ipv6;
    for (size_t end = 0; end < 2; end++) {
        memcpy(flow->record.address[end], values[end]->data, length);
        flow->length[ids[end]][TB_FORWARD] = length;
    }
    return true;
}

/* Some exporters count with other IANA elements than packetDeltaCount and octetDeltaCount. */
static void take_other_counts(struct tb_flow *flow, const struct tb_data_record *record)
{
    static const struct {
        uint16_t number;
        enum tb_element_id id;
        enum tb_direction direction;
    } counts[] = {
        {86, TB_PACKETS, TB_FORWARD},  /* packetTotalCount */
        {85, TB_OCTETS, TB_FORWARD},   /* octetTotalCount */
        {298, TB_PACKETS, TB_FORWARD}, /* initiatorPackets */
        {299, TB_PACKETS, TB_REVERSE}, /* responderPackets */
    };
    for (size_t i = 0; i < sizeof counts / sizeof counts[0]; i++) {
        uint64_t count;
        if (!flow->length[counts[i].id][counts[i].direction] &&
            tb_value_number(tb_data_find_iana(record, counts[i].number), &count))
            tb_flow_set(flow, counts[i].id, counts[i].direction, count, sizeof count);
    }
}

void tb_flow_from_export(struct tb_flow *flow, const struct tb_data_record *record)
{
    static const uint8_t unset[sizeof flow->record.address];
    memset(flow, 0, sizeof *flow);
    /* A template with both kinds of address leaves the unused kind zero. */
    if (!take_addresses(flow, record, false) ||
        memcmp(flow->record.address, unset, sizeof unset) == 0)
        take_addresses(flow, record, true);

    for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
        if (tb_elements[id].type == TB_TYPE_IPV4 || tb_elements[id].type == TB_TYPE_IPV6)
            continue;
        for (enum tb_direction direction = TB_FORWARD; direction <= TB_REVERSE; direction++) {
            const struct tb_value *value = tb_data_find(record, id, direction);
            uint64_t number;
            if (tb_value_number(value, &number))
                tb_flow_set(flow, id, direction, number, (uint8_t)value->length);
            else if (tb_elements[id].group != TB_ALWAYS_SENT &&
                     tb_data_left_out(record, id, direction))
                tb_flow_set(flow, id, direction, 0, (uint8_t)tb_elements[id].length);
        }
    }
    if (!tb_flow_has(flow, TB_PACKETS))
        take_other_counts(flow, record);
    uint64_t ms;
    if (!tb_flow_has(flow, TB_FLOW_START_MS) && tb_record_time(record, TB_FLOW_BEGAN, &ms))
        tb_flow_set(flow, TB_FLOW_START_MS, TB_FORWARD, ms, sizeof ms);
    if (!tb_flow_has(flow, TB_FLOW_END_MS) && tb_record_time(record, TB_FLOW_ENDED, &ms))
        tb_flow_set(flow, TB_FLOW_END_MS, TB_FORWARD, ms, sizeof ms);
}
