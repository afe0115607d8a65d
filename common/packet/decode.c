/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "packet/unwrap.h"

#include <netinet/in.h>

/* A short cut past the table for nearly all frames: Ethernet or Linux's "any", perhaps a VLAN tag,
 * and IP. Returns the layer at which the table must take over, if decoding does not stop there. */
static enum tb_layer plain_headers(struct tb_cursor *cursor)
{
    enum tb_layer layer = TB_LAYER_LINK_TYPE;
    if (cursor->number == TB_LINK_ETHERNET)
        layer = tb_layer_ethernet(cursor);
    else if (cursor->number == TB_LINK_SLL)
        layer = tb_layer_sll(cursor);
    if (layer == TB_LAYER_ETHERTYPE && cursor->number == TB_ETHERTYPE_VLAN)
        layer = tb_layer_vlan(cursor);
    if (layer == TB_LAYER_ETHERTYPE && cursor->number == TB_ETHERTYPE_IPV4)
        return tb_layer_ipv4(cursor);
    if (layer == TB_LAYER_ETHERTYPE && cursor->number == TB_ETHERTYPE_IPV6)
        return tb_layer_ipv6(cursor);
    return layer;
}

static void set_key(const struct tb_cursor *cursor, uint16_t source_port, uint16_t destination_port,
                    struct tb_segment *segment)
{
    const uint8_t *at = cursor->addresses;
    uint64_t source[2] = {0}, destination[2] = {0};
    if (cursor->ipv6) {
        source[0] = tb_get64(at);
        source[1] = tb_get64(at + 8);
        destination[0] = tb_get64(at + 16);
        destination[1] = tb_get64(at + 24);
    } else {
        source[0] = (uint64_t)tb_get32(at) << 32;
        destination[0] = (uint64_t)tb_get32(at + 4) << 32;
    }
    unsigned sender = source[0] > destination[0];
    if (source[0] == destination[0])
        sender = source[1] != destination[1] ? source[1] > destination[1]
                                             : source_port > destination_port;

    struct tb_key *key = &segment->key;
    key->address[sender][0] = source[0];
    key->address[sender][1] = source[1];
    key->port[sender] = source_port;
    key->address[sender ^ 1][0] = destination[0];
    key->address[sender ^ 1][1] = destination[1];
    key->port[sender ^ 1] = destination_port;
    segment->sender = (uint8_t)sender;
}

static void set_scope(const struct tb_cursor *cursor, const struct tb_decode_options *options,
                      struct tb_segment *segment)
{
    segment->key.scope = (options->key_vlan ? cursor->scope & ~TB_SCOPE_IPV6 : 0) |
                         (cursor->ipv6 ? TB_SCOPE_IPV6 : 0);
}

static void read_icmp_error(struct tb_cursor *cursor, const struct tb_decode_options *options,
                            struct tb_segment *segment)
{
    segment->icmp_error = (uint8_t)tb_layer_icmp_error(cursor, &segment->mss);
    if (!segment->icmp_error)
        return;
    set_key(cursor, tb_get16(cursor->at), tb_get16(cursor->at + 2), segment);
    set_scope(cursor, options, segment);
    segment->seq = tb_get32(cursor->at + 4);
}

static enum tb_verdict verdict_for(enum tb_layer layer, const struct tb_cursor *cursor)
{
    switch (layer) {
    case TB_LAYER_LATER_FRAGMENT:
        /* A tunnel's later fragment adds nothing: the first one gave the inner packet's length. */
        return cursor->protocol == IPPROTO_TCP ? TB_IS_LATER_FRAGMENT : TB_IS_NOT_TCP;
    case TB_LAYER_UNKNOWN_LINK:
        return TB_IS_UNKNOWN_LINK;
    case TB_LAYER_TRUNCATED:
        return TB_IS_TRUNCATED;
    case TB_LAYER_MALFORMED:
        return TB_IS_MALFORMED;
    case TB_LAYER_TOO_DEEP:
        return TB_IS_TOO_DEEP;
    default:
        return TB_IS_NOT_TCP;
    }
}

/* Fills in the segment from the layer at which decoding stopped. */
static void fill(const struct tb_frame *frame, const struct tb_decode_options *options,
                 struct tb_cursor *cursor, enum tb_layer layer, struct tb_segment *segment)
{
    enum tb_verdict verdict =
        layer == TB_LAYER_TCP ? tb_layer_tcp(cursor, segment) : verdict_for(layer, cursor);
    segment->verdict = (uint8_t)verdict;
    segment->time_us = frame->time_us;
    segment->stacked_labels = cursor->stacked_labels;
    segment->icmp_error = TB_ICMP_NONE;
    if (verdict > TB_IS_LATER_FRAGMENT) {
        segment->ip_length = frame->length;
        segment->unopened = layer == TB_LAYER_UNOPENED ? cursor->wrapping : 0;
        segment->runt = cursor->runt;
        if (layer == TB_LAYER_ICMP)
            read_icmp_error(cursor, options, segment);
        return;
    }

    if (verdict == TB_IS_SEGMENT) {
        set_key(cursor, tb_get16(cursor->at), tb_get16(cursor->at + 2), segment);
    } else {
        set_key(cursor, 0, 0, segment);
        segment->seq = cursor->fragment_offset;
    }
    set_scope(cursor, options, segment);
    segment->ip_length = cursor->ip_length;
    segment->interface = frame->interface;
    segment->vlan = cursor->vlan;
    segment->ttl = cursor->ttl;
    segment->congestion = cursor->congestion;
    segment->fragment_id = cursor->fragment_id;
    segment->first_fragment = verdict == TB_IS_SEGMENT && cursor->more_fragments;
    segment->runt = cursor->captured < TB_TCP_MINIMUM;
}

/* It starts over with a cursor of its own, so that a plain segment's can stay in registers. */
static __attribute__((noinline, flatten)) void decode_any(const struct tb_frame *frame,
                                                          const struct tb_decode_options *options,
                                                          struct tb_segment *segment)
{
    struct tb_cursor cursor = tb_cursor_at(frame, options);
    enum tb_layer layer = tb_unwrap(&cursor, plain_headers(&cursor));
    fill(frame, options, &cursor, layer, segment);
}

__attribute__((flatten)) void tb_decode(const struct tb_frame *frame,
                                        const struct tb_decode_options *options,
                                        struct tb_segment *segment)
{
    struct tb_cursor cursor = tb_cursor_at(frame, options);
    if (plain_headers(&cursor) == TB_LAYER_TCP)
        fill(frame, options, &cursor, TB_LAYER_TCP, segment);
    else
        decode_any(frame, options, segment);
}

static void copy_addresses(const struct tb_cursor *cursor, uint8_t address[2][16])
{
    size_t size = cursor->ipv6 ? 16 : 4;
    memcpy(address[0], cursor->addresses, size);
    memcpy(address[1], cursor->addresses + size, size);
}

/* Moves past the TCP header, if it is whole and the packet is no fragment. */
static bool skip_tcp_header(struct tb_cursor *cursor, struct tb_datagram *datagram)
{
    struct tb_segment segment;
    if (cursor->more_fragments || tb_layer_tcp(cursor, &segment) != TB_IS_SEGMENT)
        return false;
    cursor->ports = cursor->at;
    uint32_t size = cursor->length - segment.payload;
    cursor->length = segment.payload;
    cursor->at += size < cursor->captured ? size : cursor->captured;
    cursor->captured -= size < cursor->captured ? size : cursor->captured;
    datagram->tcp = true;
    datagram->seq = segment.seq;
    datagram->flags = segment.flags;
    return true;
}

bool tb_decode_payload(const struct tb_frame *frame, const struct tb_tunnel_ports *tunnel_ports,
                       struct tb_datagram *datagram)
{
    struct tb_decode_options options = {.tunnels = true, .tunnel_ports = tunnel_ports};
    struct tb_cursor cursor = tb_cursor_at(frame, &options);
    enum tb_layer layer = tb_unwrap(&cursor, TB_LAYER_LINK_TYPE);
    *datagram = (struct tb_datagram){0};
    /* An export may come from the port of a tunnel that we only name, such as 4500. */
    bool udp = layer == TB_LAYER_UDP_PAYLOAD || (layer == TB_LAYER_UNOPENED && cursor.ports &&
                                                 cursor.at == cursor.ports + TB_UDP_HEADER);
    if (udp || (layer == TB_LAYER_TCP && skip_tcp_header(&cursor, datagram))) {
        datagram->port[0] = tb_get16(cursor.ports);
        datagram->port[1] = tb_get16(cursor.ports + 2);
    } else if (layer != TB_LAYER_LATER_FRAGMENT || cursor.protocol != IPPROTO_UDP) {
        return false;
    }

    datagram->payload = cursor.at;
    datagram->captured = cursor.captured;
    datagram->length = cursor.length;
    datagram->fragment_id = cursor.fragment_id;
    datagram->fragment_offset = cursor.fragment_offset;
    datagram->more_fragments = cursor.more_fragments;
    datagram->ipv6 = cursor.ipv6;
    copy_addresses(&cursor, datagram->address);
    return true;
}

enum tb_verdict tb_decode_packet(const struct tb_frame *frame,
                                 const struct tb_decode_options *options,
                                 struct tb_ip_packet *packet)
{
    struct tb_segment segment;
    struct tb_cursor cursor = tb_cursor_at(frame, options);
    enum tb_layer layer = tb_unwrap(&cursor, TB_LAYER_LINK_TYPE);
    enum tb_verdict verdict =
        layer == TB_LAYER_TCP ? tb_layer_tcp(&cursor, &segment) : verdict_for(layer, &cursor);
    *packet = (struct tb_ip_packet){.vlan = cursor.vlan, .unopened = layer == TB_LAYER_UNOPENED};
    if (!cursor.addresses)
        return verdict;

    copy_addresses(&cursor, packet->address);
    packet->length = cursor.ip_length;
    packet->protocol = cursor.protocol;
    packet->ipv6 = cursor.ipv6;
    const uint8_t *ports = NULL;
    if (verdict == TB_IS_SEGMENT) {
        ports = cursor.at;
        packet->flags = segment.flags;
    } else if (cursor.ports && cursor.ports > cursor.addresses) { /* and so not a tunnel's */
        ports = cursor.ports;
    }
    packet->has_ports = ports;
    for (size_t end = 0; ports && end < 2; end++)
        packet->port[end] = tb_get16(ports + 2 * end);
    return verdict;
}
