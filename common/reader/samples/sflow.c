/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/samples/sflow.h"

#include "packet/layers.h"
#include "reader/wire/framing.h"

#include <netinet/in.h>

enum {
    VERSION = 5,
    AGENT_UNKNOWN = 0,
    AGENT_IPV4 = 1,
    AGENT_IPV6 = 2,
    ITEM_HEADER = 8, /* the format and length of a sample, or of a record in one */
    MOST_SOURCES = 1 << 16
};

/* The formats of samples, and then those of a flow sample's records. */
enum {
    FLOW_SAMPLE = 1,
    COUNTER_SAMPLE = 2,
    EXPANDED_FLOW_SAMPLE = 3,
    EXPANDED_COUNTER_SAMPLE = 4,

    SAMPLED_HEADER = 1,
    SAMPLED_IPV4 = 3,
    SAMPLED_IPV6 = 4,
    EXTENDED_SWITCH = 1001
};

/* What is left to read. Past its end everything reads as 0, and `overrun` is set. */
struct xdr {
    const uint8_t *at;
    uint32_t left;
    bool overrun;
};

/* Also moves past the padding to a multiple of 4. */
static struct xdr take(struct xdr *from, uint32_t length)
{
    if (from->overrun || length > from->left) {
        from->overrun = true;
        return (struct xdr){.overrun = true};
    }
    struct xdr part = {from->at, length, false};
    uint32_t padded = MIN((length + 3) & ~3u, from->left);
    from->at += padded;
    from->left -= padded;
    return part;
}

static uint32_t word(struct xdr *from)
{
    struct xdr part = take(from, 4);
    return part.overrun ? 0 : tb_get32(part.at);
}

static void take_address(struct xdr *from, bool ipv6, uint8_t address[16])
{
    struct xdr part = take(from, ipv6 ? 16 : 4);
    if (!part.overrun)
        memcpy(address, part.at, part.left);
}

bool tb_has_sflow_version(const uint8_t *bytes, size_t captured)
{
    return captured >= 4 && tb_get32(bytes) >= 2 && tb_get32(bytes) <= VERSION;
}

bool tb_looks_like_sflow(const uint8_t *bytes, size_t captured, size_t length)
{
    struct xdr rest = {bytes, (uint32_t)captured, false};
    uint32_t version = word(&rest), agent_type = word(&rest);
    if (version != VERSION || (agent_type != AGENT_IPV4 && agent_type != AGENT_IPV6))
        return false;
    take(&rest, agent_type == AGENT_IPV6 ? 28 : 16);
    uint32_t samples = word(&rest), format = word(&rest), size = word(&rest);
    return samples > 0 && samples < length / ITEM_HEADER && format > 0 && size > 0 && size < length;
}

static int link_type_of(uint32_t header_protocol)
{
    switch (header_protocol) {
    case 1:
        return TB_LINK_ETHERNET;
    case 7:
    case 14: /* packet over SONET */
        return TB_LINK_PPP;
    case 11:
    case 12:
        return TB_LINK_IP;
    case 13:
        return TB_LINK_MPLS;
    case 15:
        return TB_LINK_WIFI;
    default:
        return -1;
    }
}

static enum tb_sample_fate read_header(const struct tb_sflow_reader *reader, struct xdr *record,
                                       struct tb_ip_packet *packet)
{
    uint32_t protocol = word(record), length = word(record), stripped = word(record);
    struct xdr header = take(record, word(record));
    struct tb_frame frame = {.data = header.at,
                             .captured = header.left,
                             .length = length - MIN(stripped, length),
                             .link_type = link_type_of(protocol)};
    return frame.captured ? tb_sample_decode(&frame, reader->decoding, packet)
                          : TB_SAMPLE_NO_HEADER;
}

/* An agent that cannot send the header may send these fields of it. */
static void read_fields(struct xdr *record, bool ipv6, struct tb_ip_packet *packet)
{
    *packet = (struct tb_ip_packet){.ipv6 = ipv6};
    packet->length = word(record);
    packet->protocol = (uint8_t)word(record);
    packet->has_ports = packet->protocol == IPPROTO_TCP || packet->protocol == IPPROTO_UDP;
    for (size_t end = 0; end < 2; end++)
        take_address(record, ipv6, packet->address[end]);
    for (size_t end = 0; end < 2; end++)
        packet->port[end] = (uint16_t)word(record);
    packet->flags = (uint8_t)word(record);
}

static enum tb_sample_fate read_records(const struct tb_sflow_reader *reader, struct xdr *rest,
                                        struct tb_sampled_packet *sample)
{
    enum tb_sample_fate fate = TB_SAMPLE_NO_HEADER;
    struct tb_ip_packet fields;
    bool has_fields = false;
    uint32_t vlan = 0;
    for (uint32_t count = word(rest); count > 0 && !rest->overrun; count--) {
        uint32_t format = word(rest);
        struct xdr record = take(rest, word(rest));
        if (format == SAMPLED_HEADER && fate != TB_SAMPLE_USED) {
            fate = read_header(reader, &record, &sample->packet);
        } else if (format == SAMPLED_IPV4 || format == SAMPLED_IPV6) {
            read_fields(&record, format == SAMPLED_IPV6, &fields);
            has_fields = true;
        } else if (format == EXTENDED_SWITCH) {
            vlan = word(&record);
        }
        rest->overrun |= record.overrun;
    }
    /* The fields of a later fragment, or of a tunnel, would say less than the header did. */
    if (has_fields && (fate == TB_SAMPLE_NO_HEADER || fate == TB_SAMPLE_UNKNOWN_LINK ||
                       fate == TB_SAMPLE_TRUNCATED)) {
        sample->packet = fields;
        sample->short_flags = true;
        fate = TB_SAMPLE_USED;
    }
    if (!sample->packet.vlan && vlan < TB_VLAN_MASK)
        sample->packet.vlan = (uint16_t)vlan;
    return rest->overrun ? TB_SAMPLE_DAMAGED : fate;
}

/* Two numbers, which share one word unless the sample is expanded. Returns the second. */
static uint32_t take_pair(struct xdr *rest, bool expanded, unsigned second_bits, uint32_t *first)
{
    uint32_t both = word(rest);
    *first = expanded ? both : both >> second_bits;
    return expanded ? word(rest) : both & ((1u << second_bits) - 1);
}

/* An agent counts from its own start, so only a rise within the input is a loss here. */
static void count_drops(const struct tb_sflow_reader *reader, uint64_t source, uint32_t drops)
{
    void *key = GSIZE_TO_POINTER(source), *highest;
    if (g_hash_table_lookup_extended(reader->drops, key, NULL, &highest)) {
        if (drops <= GPOINTER_TO_UINT(highest))
            return;
        reader->fates[TB_SAMPLE_DROPPED] += drops - GPOINTER_TO_UINT(highest);
    } else if (g_hash_table_size(reader->drops) >= MOST_SOURCES) {
        return;
    }
    g_hash_table_insert(reader->drops, key, GUINT_TO_POINTER(drops));
}

static enum tb_sample_fate read_flow_sample(const struct tb_sflow_reader *reader, struct xdr *rest,
                                            bool expanded, const struct tb_data_record *carrier,
                                            struct tb_sampled_packet *sample)
{
    enum {
        IS_INDEX = 0,
        IS_DISCARDED = 1,
        DEVICE_ITSELF = 0x3fffffff,
        DISCARDED_BY_ACL = 258,
        STATUS_DROPPED = 128, /* as forwardingStatus has them */
        STATUS_ACL_DENY = 129
    };
    uint32_t source_type, input_format, output_format;
    word(rest); /* the sample's own number */
    uint32_t source = take_pair(rest, expanded, 24, &source_type);
    sample->one_in = word(rest);
    word(rest); /* the packets that could have been sampled */
    uint32_t drops = word(rest);
    uint32_t input = take_pair(rest, expanded, 30, &input_format);
    uint32_t output = take_pair(rest, expanded, 30, &output_format);
    if (input_format == IS_INDEX && input != DEVICE_ITSELF)
        sample->interface = input;
    if (output_format == IS_DISCARDED)
        sample->forwarding_status = output == DISCARDED_BY_ACL ? STATUS_ACL_DENY : STATUS_DROPPED;

    enum tb_sample_fate fate = read_records(reader, rest, sample);
    if (fate != TB_SAMPLE_DAMAGED)
        count_drops(
            reader,
            tb_hash_add(tb_exporter_hash(carrier->exporter), (uint64_t)source_type << 32 | source),
            drops);
    return fate;
}

static enum tb_sample_fate read_sample(const struct tb_sflow_reader *reader, uint32_t format,
                                       struct xdr *rest, const struct tb_data_record *carrier,
                                       int64_t time_us)
{
    if (format == COUNTER_SAMPLE || format == EXPANDED_COUNTER_SAMPLE)
        return TB_SAMPLE_COUNTERS;
    if (format != FLOW_SAMPLE && format != EXPANDED_FLOW_SAMPLE)
        return TB_SAMPLE_OTHER_KIND;
    struct tb_sampled_packet sample = {.time_ms = (uint64_t)time_us / 1000};
    struct tb_sample_record made;
    enum tb_sample_fate fate =
        read_flow_sample(reader, rest, format == EXPANDED_FLOW_SAMPLE, carrier, &sample);
    if (fate == TB_SAMPLE_USED)
        reader->hand_out(reader->context, tb_sample_record(&made, &sample, carrier));
    if (fate == TB_SAMPLE_DAMAGED)
        tb_complain(reader->problems, TB_PROBLEM_MALFORMED, carrier->place,
                    "an sFlow sample is shorter than its contents");
    return fate;
}

static void read_samples(const struct tb_sflow_reader *reader, const struct tb_export *export,
                         const struct tb_exporter_id *agent, struct xdr *rest, uint32_t count)
{
    struct tb_data_record carrier = {.exporter = agent,
                                     .tag = export->tag,
                                     .export_time = (uint32_t)(export->time_us / G_USEC_PER_SEC)};
    for (uint32_t done = 0; done < count; done++) {
        carrier.place = tb_place_after(export->place, export->length - rest->left);
        uint32_t format = word(rest);
        struct xdr sample = take(rest, word(rest));
        if (rest->overrun) {
            tb_complain(reader->problems, export->cut ? TB_PROBLEM_CUT_OFF : TB_PROBLEM_MALFORMED,
                        carrier.place, "the sFlow datagram %s after %u of its %u samples",
                        export->cut ? "is cut off" : "ends", done, count);
            if (count < TB_LONGEST_MESSAGE / ITEM_HEADER) /* or else the count is the damage */
                reader->fates[TB_SAMPLE_DAMAGED] += count - done;
            return;
        }
        reader->fates[read_sample(reader, format, &sample, &carrier, export->time_us)]++;
    }
    if (!tb_all_zero(rest->at, rest->left))
        tb_complain(reader->problems, TB_PROBLEM_MALFORMED,
                    tb_place_after(export->place, export->length - rest->left),
                    "the sFlow datagram has %u octets after its %u samples", rest->left, count);
}

/* The agent's own address tells it apart behind a relay or a NAT. */
static void take_agent_address(struct xdr *rest, bool ipv6, struct tb_origin *origin)
{
    uint8_t address[16] = {0}, ip_version = ipv6 ? 6 : 4;
    take_address(rest, ipv6, address);
    if (tb_all_zero(address, sizeof address))
        return;
    memcpy(origin->address[0], address, sizeof address);
    if (origin->ip_version != ip_version)
        memset(origin->address[1], 0, sizeof address);
    origin->ip_version = ip_version;
}

bool tb_read_sflow(const struct tb_sflow_reader *reader, const struct tb_export *export,
                   struct tb_exporter_id *agent, uint32_t *sequence)
{
    struct xdr rest = {export->bytes, export->length, false};
    uint32_t version = word(&rest), agent_type = word(&rest);
    if (version != VERSION || agent_type > AGENT_IPV6) {
        tb_complain(reader->problems, TB_PROBLEM_MALFORMED, export->place,
                    version != VERSION ? "this is sFlow version %u; only version 5 is read"
                                       : "an sFlow agent cannot have an address of type %u",
                    version != VERSION ? version : agent_type);
        return false;
    }
    *agent = (struct tb_exporter_id){.origin = export->origin, .version = TB_SFLOW_VERSION};
    if (agent_type != AGENT_UNKNOWN)
        take_agent_address(&rest, agent_type == AGENT_IPV6, &agent->origin);
    agent->domain = word(&rest); /* the sub-agent */
    *sequence = word(&rest);
    word(&rest); /* the uptime */
    uint32_t count = word(&rest);
    if (rest.overrun) {
        tb_complain(reader->problems, TB_PROBLEM_CUT_OFF, export->place,
                    "the sFlow datagram is cut off in its header, after %u octets", export->length);
        return false;
    }
    read_samples(reader, export, agent, &rest, count);
    return true;
}
