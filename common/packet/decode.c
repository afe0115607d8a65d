/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "packet/layers.h"

#include <netinet/in.h>

/* Every pass of the loop consumes octets or moves to a layer that will, so it ends. */
static inline __attribute__((always_inline)) enum tb_layer
descend(const struct tb_frame *frame, bool tunnels, struct tb_cursor *cursor)
{
    *cursor = (struct tb_cursor){
        .at = frame->data,
        .captured = frame->captured,
        .length = frame->length > frame->captured ? frame->length : frame->captured,
        .tunnels = tunnels,
    };
    enum tb_layer layer = tb_layer_link(cursor, frame->link_type);
    for (;;) {
        /* In the usual order, so that a plain frame takes one pass. */
        if (layer == TB_LAYER_ETHERNET)
            layer = tb_layer_ethernet(cursor);
        if (layer == TB_LAYER_ETHERTYPE)
            layer = tb_layer_ethertype(cursor);
        if (layer == TB_LAYER_IPV4)
            layer = tb_layer_ipv4(cursor);
        else if (layer == TB_LAYER_IPV6)
            layer = tb_layer_ipv6(cursor);
        if (layer >= TB_LAYER_TCP)
            return layer;

        if (layer == TB_LAYER_UDP)
            layer = tb_layer_udp(cursor);
        else if (layer == TB_LAYER_IP)
            layer = tb_layer_ip(cursor);
        else if (layer == TB_LAYER_GRE)
            layer = tb_layer_gre(cursor);
        else if (layer == TB_LAYER_MPLS)
            layer = tb_layer_mpls(cursor);
        else if (layer == TB_LAYER_PPP)
            layer = tb_layer_ppp(cursor);
        else if (layer == TB_LAYER_LLC)
            layer = tb_layer_llc(cursor);
    }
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

/* It takes a copy of the cursor, so that the cursor of a TCP segment can stay in registers. */
static __attribute__((noinline)) void read_unreachable(struct tb_cursor cursor,
                                                       const struct tb_decode_options *options,
                                                       struct tb_segment *segment)
{
    if (!tb_layer_unreachable(&cursor))
        return;
    set_key(&cursor, tb_get16(cursor.at), tb_get16(cursor.at + 2), segment);
    set_scope(&cursor, options, segment);
    segment->seq = tb_get32(cursor.at + 4);
    segment->unreachable = true;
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

__attribute__((flatten)) void tb_decode(const struct tb_frame *frame,
                                        const struct tb_decode_options *options,
                                        struct tb_segment *segment)
{
    struct tb_cursor cursor;
    enum tb_layer layer = descend(frame, options->tunnels, &cursor);
    enum tb_verdict verdict =
        layer == TB_LAYER_TCP ? tb_layer_tcp(&cursor, segment) : verdict_for(layer, &cursor);
    segment->verdict = (uint8_t)verdict;
    segment->time_us = frame->time_us;
    segment->stacked_labels = cursor.stacked_labels;
    segment->unreachable = false;
    if (verdict > TB_IS_LATER_FRAGMENT) {
        segment->ip_length = frame->length;
        segment->unopened = 0;
        if (layer == TB_LAYER_ICMP)
            read_unreachable(cursor, options, segment);
        return;
    }

    if (verdict == TB_IS_SEGMENT) {
        set_key(&cursor, tb_get16(cursor.at), tb_get16(cursor.at + 2), segment);
    } else {
        set_key(&cursor, 0, 0, segment);
        segment->seq = cursor.fragment_offset;
    }
    set_scope(&cursor, options, segment);
    segment->ip_length = cursor.ip_length;
    segment->vlan = cursor.vlan;
    segment->congestion = cursor.congestion;
    segment->fragment_id = cursor.fragment_id;
    segment->first_fragment = verdict == TB_IS_SEGMENT && cursor.more_fragments;
    segment->runt = cursor.captured < TB_TCP_MINIMUM;
}

bool tb_decode_datagram(const struct tb_frame *frame, struct tb_datagram *datagram)
{
    struct tb_cursor cursor;
    enum tb_layer layer = descend(frame, true, &cursor);
    bool first = layer == TB_LAYER_UDP_PAYLOAD;
    if (!first && !(layer == TB_LAYER_LATER_FRAGMENT && cursor.protocol == IPPROTO_UDP))
        return false;

    *datagram = (struct tb_datagram){
        .payload = cursor.at,
        .captured = cursor.captured,
        .length = cursor.length,
        .fragment_id = cursor.fragment_id,
        .fragment_offset = cursor.fragment_offset,
        .port = {first ? tb_get16(cursor.ports) : 0, first ? tb_get16(cursor.ports + 2) : 0},
        .more_fragments = cursor.more_fragments,
        .ipv6 = cursor.ipv6,
    };
    size_t size = cursor.ipv6 ? 16 : 4;
    memcpy(datagram->address[0], cursor.addresses, size);
    memcpy(datagram->address[1], cursor.addresses + size, size);
    return true;
}
