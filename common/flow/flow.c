/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/flow.h"

#include "elements/bits.h"
#include "reader/list.h"
#include "reader/times.h"

#include <string.h>

enum {
    OBSERVATION_TIME_MS = 323,
    CERT = 6871,
    CERT_INITIAL_FLAGS = 14,
    CERT_UNION_FLAGS = 15,
    CERT_REVERSE = 0x4000 /* added to an element's number */
};

void tb_flow_from_meter(struct tb_flow *flow, const struct tb_record *record)
{
    flow->record = *record;
    flow->device = (struct tb_device_facts){0};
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
        uint32_t enterprise;
        uint16_t number;
        enum tb_element_id id;
        enum tb_direction direction;
    } counts[] = {
        {0, 86, TB_PACKETS, TB_FORWARD},  /* packetTotalCount */
        {0, 85, TB_OCTETS, TB_FORWARD},   /* octetTotalCount */
        {0, 298, TB_PACKETS, TB_FORWARD}, /* initiatorPackets */
        {0, 299, TB_PACKETS, TB_REVERSE}, /* responderPackets */
        {0, 231, TB_OCTETS, TB_FORWARD},  /* initiatorOctets */
        {0, 232, TB_OCTETS, TB_REVERSE},  /* responderOctets */
        {TB_REVERSE_ENTERPRISE, 86, TB_PACKETS, TB_REVERSE},
        {TB_REVERSE_ENTERPRISE, 85, TB_OCTETS, TB_REVERSE},
    };
    for (size_t i = 0; i < sizeof counts / sizeof counts[0]; i++) {
        for (size_t field = 0; field < record->count; field++) {
            const struct tb_value *value = &record->values[field];
            uint64_t count;
            if (value->wire.number == counts[i].number &&
                value->wire.enterprise == counts[i].enterprise &&
                !flow->length[counts[i].id][counts[i].direction] && tb_value_number(value, &count))
                tb_flow_set(flow, counts[i].id, counts[i].direction, count, sizeof count);
        }
    }
}

/* YAF gives the flags of each direction's first packet, and the union of the rest. */
static bool take_yaf_field(struct tb_flow *flow, const struct tb_value *value)
{
    unsigned number = value->wire.number & ~(unsigned)CERT_REVERSE;
    enum tb_direction direction = value->wire.number & CERT_REVERSE ? TB_REVERSE : TB_FORWARD;
    uint64_t flags;
    if (value->wire.enterprise != CERT ||
        (number != CERT_INITIAL_FLAGS && number != CERT_UNION_FLAGS) ||
        !tb_value_number(value, &flags))
        return false;
    tb_flow_set(flow, TB_CONTROL_BITS, direction,
                flow->record.value[TB_CONTROL_BITS][direction] | flags, (uint8_t)value->length);
    if (number == CERT_INITIAL_FLAGS && direction == TB_FORWARD && (flags & TB_TCP_SYN) &&
        !tb_flow_has(flow, TB_BIFLOW_DIRECTION))
        tb_flow_set(flow, TB_BIFLOW_DIRECTION, TB_FORWARD,
                    flags & TB_TCP_ACK ? TB_SOURCE_IS_SERVER : TB_SOURCE_IS_CLIENT, 1);
    return true;
}

/* They are in the record itself, or in an item of its subTemplateMultiList. */
static bool take_yaf_flags(struct tb_flow *flow, const struct tb_data_record *record)
{
    bool may_have = false;
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_value *value = &record->values[i];
        may_have |= take_yaf_field(flow, value) || tb_type_is_list(value->type);
        for (size_t item = 0; value->list && item < value->list->count; item++)
            for (size_t field = 0; field < value->list->items[item].count; field++)
                take_yaf_field(flow, &value->list->items[item].values[field]);
    }
    return may_have;
}

static void take_times(struct tb_flow *flow, const struct tb_data_record *record)
{
    uint64_t ms;
    if (!tb_flow_has(flow, TB_FLOW_START_MS) && tb_record_time(record, TB_FLOW_BEGAN, &ms))
        tb_flow_set(flow, TB_FLOW_START_MS, TB_FORWARD, ms, sizeof ms);
    if (!tb_flow_has(flow, TB_FLOW_END_MS) && tb_record_time(record, TB_FLOW_ENDED, &ms))
        tb_flow_set(flow, TB_FLOW_END_MS, TB_FORWARD, ms, sizeof ms);

    /* The record of an event may have only the event's time. */
    bool begins = flow->device.event == TB_SESSION_CREATED || flow->device.drop;
    if (!(begins || flow->device.event) ||
        !tb_value_number(tb_data_find_iana(record, OBSERVATION_TIME_MS), &ms))
        return;
    if (!tb_flow_has(flow, TB_FLOW_END_MS))
        tb_flow_set(flow, TB_FLOW_END_MS, TB_FORWARD, ms, sizeof ms);
    if (begins && !tb_flow_value(flow, TB_FLOW_START_MS))
        tb_flow_set(flow, TB_FLOW_START_MS, TB_FORWARD, ms, sizeof ms);
}

bool tb_flow_from_export(struct tb_flow *flow, const struct tb_data_record *record)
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
    bool beyond_table = tb_device_facts_read(&flow->device, record);
    if (!tb_flow_has(flow, TB_CONTROL_BITS))
        beyond_table |= take_yaf_flags(flow, record);
    take_times(flow, record);
    return beyond_table;
}
