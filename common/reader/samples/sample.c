/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/samples/sample.h"

#include "ipfix/wire.h"
#include "packet/layers.h"
#include "reader/times.h"

#include <glib.h>
#include <netinet/in.h>

/* IANA's numbers. */
enum {
    IP_HEADER_SECTION = 313,
    OBSERVATION_TIME_SECONDS = 322, /* the three finer units follow it */
    OBSERVATION_TIME_NANOSECONDS = 325,
    FRAME_TYPE = 408,
    EXPORTED_OCTETS = 410
};

const char *tb_sample_fate_text(enum tb_sample_fate fate)
{
    static const char *const texts[TB_SAMPLE_FATES] = {
        [TB_SAMPLE_COUNTERS] = "they hold counters, and no packet",
        [TB_SAMPLE_OTHER_KIND] = "they are of another kind, such as a notice of a discard",
        [TB_SAMPLE_DAMAGED] = "their datagram is damaged or cut off",
        [TB_SAMPLE_DROPPED] = "the agent says that it had to drop them",
        [TB_SAMPLE_NO_HEADER] = "they lack the start of the packet",
        [TB_SAMPLE_UNKNOWN_LINK] = "their link layer is not known",
        [TB_SAMPLE_NOT_IP] = "they hold no IP packet",
        [TB_SAMPLE_UNOPENED] = "they are in a tunnel that is encrypted, unknown or on another port",
        [TB_SAMPLE_FRAGMENT] = "they are later fragments, without a TCP header",
        [TB_SAMPLE_TRUNCATED] = "the exporter cut them off before the TCP flags",
        [TB_SAMPLE_MALFORMED] = "the packet's headers are malformed",
    };
    return texts[fate];
}

enum tb_sample_fate tb_sample_decode(const struct tb_frame *frame,
                                     const struct tb_decode_options *options,
                                     struct tb_ip_packet *packet)
{
    switch (tb_decode_packet(frame, options, packet)) {
    case TB_IS_SEGMENT:
        return TB_SAMPLE_USED;
    case TB_IS_NOT_TCP:
        if (packet->unopened)
            return TB_SAMPLE_UNOPENED;
        return packet->length ? TB_SAMPLE_USED : TB_SAMPLE_NOT_IP;
    case TB_IS_LATER_FRAGMENT:
        return TB_SAMPLE_FRAGMENT;
    case TB_IS_UNKNOWN_LINK:
        return TB_SAMPLE_UNKNOWN_LINK;
    case TB_IS_TRUNCATED:
        return TB_SAMPLE_TRUNCATED;
    case TB_IS_TOO_DEEP:
        return TB_SAMPLE_UNOPENED;
    default:
        return TB_SAMPLE_MALFORMED;
    }
}

static const struct tb_value *field(const struct tb_data_record *record, enum tb_element_id id)
{
    return tb_data_find(record, id, TB_FORWARD);
}

/* 0 if the record lacks the field. */
static uint32_t number_in(const struct tb_value *value)
{
    uint64_t number = 0;
    tb_value_number(value, &number);
    return (uint32_t)MIN(number, UINT32_MAX);
}

static uint64_t time_of(const struct tb_data_record *record)
{
    for (unsigned id = OBSERVATION_TIME_NANOSECONDS; id >= OBSERVATION_TIME_SECONDS; id--) {
        const struct tb_value *value = tb_data_find_iana(record, (uint16_t)id);
        int64_t count, per_second;
        if (value && tb_value_time(value, &count, &per_second))
            return per_second == 1 ? (uint64_t)count * 1000
                                   : (uint64_t)(count / (per_second / 1000));
    }
    uint64_t ms = 0;
    if (!tb_record_time(record, TB_FLOW_BEGAN, &ms))
        tb_record_time(record, TB_FLOW_ENDED, &ms);
    return ms;
}

/* A field of fixed length is padded, and then the record may say how much of it is the frame's. */
static struct tb_frame frame_in(const struct tb_data_record *record, const struct tb_value *section)
{
    static const int link_types[] = {TB_LINK_ETHERNET, TB_LINK_ETHERNET, TB_LINK_WIFI};
    uint32_t type = number_in(tb_data_find_iana(record, FRAME_TYPE));
    uint32_t exported = number_in(tb_data_find_iana(record, EXPORTED_OCTETS));
    struct tb_frame frame = {.data = section->data,
                             .captured =
                                 exported ? MIN(exported, section->length) : section->length,
                             .link_type = TB_LINK_IP};
    if (section->wire.number == IP_HEADER_SECTION)
        return frame;
    frame.link_type = type < G_N_ELEMENTS(link_types) ? link_types[type] : -1;
    frame.length =
        number_in(field(record, section->id == TB_LAYER2_DATA ? TB_LAYER2_SIZE : TB_FRAME_SIZE));
    if (frame.length)
        frame.captured = MIN(frame.captured, frame.length);
    return frame;
}

bool tb_sample_in_record(const struct tb_data_record *record,
                         const struct tb_decode_options *options, struct tb_sampled_packet *sample,
                         enum tb_sample_fate *fate)
{
    /* A whole flow's record may show one of its packets too. */
    bool has_addresses = field(record, TB_SOURCE_IPV4) || field(record, TB_SOURCE_IPV6);
    if (has_addresses && (field(record, TB_PACKETS) || field(record, TB_CONTROL_BITS)))
        return false;
    const struct tb_value *section = field(record, TB_FRAME_SECTION);
    if (!section)
        section = field(record, TB_LAYER2_DATA);
    if (!section)
        section = tb_data_find_iana(record, IP_HEADER_SECTION);
    if (!section)
        return false;

    *sample = (struct tb_sampled_packet){
        .time_ms = time_of(record),
        .one_in = record->one_in,
        .interface = number_in(field(record, TB_INTERFACE)),
        .forwarding_status = (uint8_t)number_in(field(record, TB_FORWARDING_STATUS))};
    struct tb_frame frame = frame_in(record, section);
    bool from_start =
        !number_in(field(record, TB_SECTION_OFFSET)) && !number_in(field(record, TB_LAYER2_OFFSET));
    *fate = from_start && frame.captured ? tb_sample_decode(&frame, options, &sample->packet)
                                         : TB_SAMPLE_NO_HEADER;
    if (!sample->packet.vlan)
        sample->packet.vlan = number_in(field(record, TB_VLAN_ID)) & TB_VLAN_MASK;
    return *fate == TB_SAMPLE_USED || !has_addresses;
}

/* Leaves the field out if its length is 0. The serial takes a digit for each length, so that each
 * layout has its own. */
static uint8_t *add_field(struct tb_sample_record *made, enum tb_element_id id, uint16_t length)
{
    enum {
        LENGTHS = 17
    };
    struct tb_data_record *record = &made->record;
    uint8_t *at = made->bytes + record->length;
    record->template_serial = record->template_serial * LENGTHS + length;
    if (length == 0)
        return at;
    made->values[record->count++] = (struct tb_value){.data = at,
                                                      .offset = record->length,
                                                      .length = length,
                                                      .wire.number = tb_elements[id].number,
                                                      .id = id,
                                                      .type = tb_elements[id].type};
    tb_put16(made->template_record + record->template_length, tb_elements[id].number);
    tb_put16(made->template_record + record->template_length + 2, length);
    record->template_length += 4;
    record->length += length;
    return at;
}

static void add_number(struct tb_sample_record *made, enum tb_element_id id, uint16_t length,
                       uint64_t number)
{
    uint8_t *at = add_field(made, id, length);
    for (; length > 0; number >>= 8)
        at[--length] = (uint8_t)number;
}

static void add_if_known(struct tb_sample_record *made, enum tb_element_id id, uint16_t length,
                         uint64_t number)
{
    add_number(made, id, number ? length : 0, number);
}

const struct tb_data_record *tb_sample_record(struct tb_sample_record *made,
                                              const struct tb_sampled_packet *sample,
                                              const struct tb_data_record *carrier)
{
    const struct tb_ip_packet *packet = &sample->packet;
    struct tb_data_record *record = &made->record;
    *record = (struct tb_data_record){.values = made->values,
                                      .index = &made->index,
                                      .exporter = carrier->exporter,
                                      .one_in = sample->one_in,
                                      .place = carrier->place,
                                      .tag = carrier->tag,
                                      .bytes = made->bytes,
                                      .template_record = made->template_record,
                                      .template_length = 4,
                                      .export_time = carrier->export_time,
                                      .template_id = TB_SET_FIRST_DATA,
                                      .is_sample = true};
    uint16_t size = packet->ipv6 ? 16 : 4, port_size = packet->has_ports ? 2 : 0;
    uint16_t flags_size = sample->short_flags ? 1 : 2;
    memcpy(add_field(made, packet->ipv6 ? TB_SOURCE_IPV6 : TB_SOURCE_IPV4, size),
           packet->address[0], size);
    memcpy(add_field(made, packet->ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4, size),
           packet->address[1], size);
    add_number(made, TB_SOURCE_PORT, port_size, packet->port[0]);
    add_number(made, TB_DESTINATION_PORT, port_size, packet->port[1]);
    add_number(made, TB_PROTOCOL, 1, packet->protocol);
    add_number(made, TB_CONTROL_BITS, packet->protocol == IPPROTO_TCP ? flags_size : 0,
               packet->flags);
    add_number(made, TB_PACKETS, 1, 1);
    add_if_known(made, TB_OCTETS, 4, packet->length);
    add_if_known(made, TB_FLOW_START_MS, 8, sample->time_ms);
    add_if_known(made, TB_FLOW_END_MS, 8, sample->time_ms);
    add_if_known(made, TB_VLAN_ID, 2, packet->vlan);
    add_if_known(made, TB_INTERFACE, 4, sample->interface);
    add_if_known(made, TB_FORWARDING_STATUS, 1, sample->forwarding_status);
    add_if_known(made, TB_SAMPLING_INTERVAL, 4, (uint32_t)MIN(sample->one_in + 0.5, UINT32_MAX));

    tb_put16(made->template_record, record->template_id);
    tb_put16(made->template_record + 2, (uint16_t)record->count);
    record->template_serial |= UINT64_C(1) << 63; /* beyond those of exporters' templates */
    tb_field_index_init(&made->index, made->values, record->count);
    return record;
}
