/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stamp.h"

#include "base/bytes.h"

enum {
    /* libpcap's largest snapshot. The odd part keeps slots from sharing cache sets. */
    SLOT_SIZE = 262144 + 320
};

static struct {
    enum tb_element_id id;
    uint16_t offset;
    uint16_t length;
} fields[TB_FLOW_ELEMENTS];
static size_t field_count;
static uint32_t stamp_begin, stamp_end;

/* In ascending order, as tb_put_uint() needs. The packet's own flags come first. */
static void find_fields(void)
{
    stamp_begin = tb_elements[TB_PACKET_FLAGS].stamp;
    stamp_end = stamp_begin + tb_elements[TB_PACKET_FLAGS].length;
    for (size_t found = 1; found;) {
        found = 0;
        for (enum tb_element_id id = 0; id < TB_FLOW_ELEMENTS; id++) {
            if (tb_elements[id].stamp != stamp_end)
                continue;
            fields[field_count].id = id;
            fields[field_count].offset = tb_elements[id].stamp;
            fields[field_count++].length = tb_elements[id].length;
            stamp_end += tb_elements[id].length;
            found++;
        }
    }
}

bool slots_init(struct slot *slots, size_t count)
{
    find_fields();
    /* One more, because pcap_arista_trailer_offset reads at the wire length, captured or not. */
    uint8_t *memory = g_try_malloc0_n(count + 1, SLOT_SIZE);
    for (size_t i = 0; memory && i < count; i++)
        slots[i] = (struct slot){.data = memory + i * SLOT_SIZE};
    return memory != NULL;
}

/* pmacct reads past the end of some short frames, and 1.7.7 also past a stack of MPLS labels. What
 * it counts then depends on the frame's length and on the octets after it. */
static bool misleads_pmacct(const struct tb_segment *segment)
{
    return segment->stacked_labels || segment->verdict == TB_IS_TRUNCATED ||
           segment->verdict == TB_IS_MALFORMED ||
           (segment->verdict == TB_IS_LATER_FRAGMENT && segment->runt);
}

bool slot_is_unfit(const struct tb_segment *segment, const struct pcap_pkthdr *header)
{
    return misleads_pmacct(segment) && header->caplen <= stamp_begin;
}

void slot_fill(struct slot *slot, const struct pcap_pkthdr *header, const uint8_t *data,
               bool primitives)
{
    uint32_t size = MIN(header->caplen, SLOT_SIZE);
    uint32_t stale = MIN(slot->used, stamp_end + TB_PUT_SLACK);
    memcpy(slot->data, data, size);
    if (stale > size)
        memset(slot->data + size, 0, stale - size);
    /* A long frame would show its payload as the primitives. */
    if (primitives && (slot->stamped || size > stamp_begin))
        memset(slot->data + stamp_begin, 0, stamp_end - stamp_begin);
    slot->header = *header;
    slot->header.caplen = size;
    slot->used = size;
    slot->stamped = false;
}

void slot_stamp(struct slot *slot, const struct tb_segment *segment,
                const struct tb_packet_state *state)
{
    if (misleads_pmacct(segment))
        return;
    const uint64_t value[TB_FLOW_ELEMENTS] = {
        [TB_CONTROL_BITS] = state->control_bits,
        [TB_TRACKING_BITS] = state->tracking_bits,
        [TB_SYN_TO_SYNACK] = state->syn_to_synack_us,
        [TB_SYNACK_TO_ACK] = state->synack_to_ack_us,
        [TB_HANDSHAKE_RTT] = state->handshake_rtt_us,
        [TB_INTERVAL_AVERAGE] = state->interval_average_ms,
        [TB_INTERVAL_VARIANCE] = state->interval_variance,
        [TB_OUT_OF_ORDER] = state->out_of_order,
    };
    uint8_t *data = slot->data;
    tb_put16(data + stamp_begin, segment->verdict == TB_IS_SEGMENT ? segment->flags : 0);
    for (size_t i = 0; i < field_count; i++)
        tb_put_uint(data + fields[i].offset, value[fields[i].id], fields[i].length);
    /* pmacct wants one octet beyond the last primitive. */
    slot->header.caplen = MAX(slot->header.caplen, stamp_end + 1);
    slot->stamped = true;
}
