/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The decoder's inside. Each tb_layer_ function consumes one header and names the layer after it.
 */
#pragma once

#include "base/bytes.h"
#include "packet/decode.h"
#include "packet/unopened.h"

enum tb_layer {
    /* Whatever the row of encapsulations.def for cursor.number opens. */
    TB_LAYER_LINK_TYPE,
    TB_LAYER_ETHERTYPE,
    TB_LAYER_GRE_TYPE,
    TB_LAYER_PPP_PROTOCOL,
    TB_LAYER_IP_PROTOCOL, /* by cursor.protocol */
    TB_LAYER_UDP,         /* by its ports */
    /* Headers that follow many others. */
    TB_LAYER_ETHERNET,
    TB_LAYER_WIFI,
    TB_LAYER_LLC,
    TB_LAYER_PPP,
    TB_LAYER_MPLS,
    TB_LAYER_NSH,
    TB_LAYER_GRE,
    TB_LAYER_IP, /* either version */
    TB_LAYER_IPV4,
    TB_LAYER_IPV6,
    /* Decoding stops at these. */
    TB_LAYER_TCP,
    TB_LAYER_UDP_PAYLOAD,
    TB_LAYER_ICMP, /* of either IP version */
    TB_LAYER_LATER_FRAGMENT,
    TB_LAYER_OTHER,    /* plainly not TCP */
    TB_LAYER_UNOPENED, /* may hold TCP; cursor.wrapping says what it is */
    TB_LAYER_UNKNOWN_LINK,
    TB_LAYER_TRUNCATED,
    TB_LAYER_MALFORMED,
    TB_LAYER_TOO_DEEP
};

/* The numbers that code needs outside the table. */
enum {
    TB_LINK_ETHERNET = 1,
    TB_LINK_PPP = 9,
    TB_LINK_IP = 101,
    TB_LINK_WIFI = 105,
    TB_LINK_SLL = 113,
    TB_LINK_PRISM = 119,
    TB_LINK_RADIOTAP = 127,
    TB_LINK_AVS = 163,
    TB_LINK_MPLS = 219,
    TB_VLAN_MASK = 0x0fff,
    TB_ETHERTYPE_IPV4 = 0x0800,
    TB_ETHERTYPE_VLAN = 0x8100,
    TB_ETHERTYPE_IPV6 = 0x86dd,
    TB_ETHERTYPE_SERVICE_VLAN = 0x88a8
};

struct tb_cursor {
    const struct tb_tunnel_ports *tunnel_ports;
    const uint8_t *at;
    uint32_t captured; /* octets that may be read from `at` */
    uint32_t length;   /* octets from `at` to the end of the enclosing packet; >= captured */
    uint32_t scope;    /* digest of the VLANs and tunnel IDs passed */
    uint32_t wrapping; /* the latest row passed, as a code of unopened.h */
    uint32_t number;   /* the link type, ethertype or the like that the latest header gave */
    uint16_t vlan;
    uint8_t depth; /* tunnels entered */
    bool tunnels;
    bool stacked_labels;
    bool runt;         /* some IP header had fewer than 8 captured octets after it */
    bool gre_sequence; /* the latest GRE header had a sequence number */
    bool bounded;      /* a header stated `length`, and the next IP packet cannot be longer */

    /* The latest IP and UDP headers. */
    const uint8_t *addresses; /* source, then destination */
    const uint8_t *ports;
    uint32_t ip_length;
    uint32_t fragment_id; /* in IPv4, the identification of any packet */
    uint16_t fragment_offset;
    uint8_t protocol;
    uint8_t ttl;
    bool more_fragments;
    bool congestion;
    bool ipv6;
};

static inline struct tb_cursor tb_cursor_at(const struct tb_frame *frame,
                                            const struct tb_decode_options *options)
{
    return (struct tb_cursor){
        .at = frame->data,
        .captured = frame->captured,
        .length = frame->length > frame->captured ? frame->length : frame->captured,
        .number = (uint32_t)frame->link_type,
        .tunnels = options->tunnels,
        .tunnel_ports = options->tunnel_ports,
    };
}

static inline void tb_cursor_advance(struct tb_cursor *cursor, uint32_t octets)
{
    cursor->at += octets;
    cursor->captured -= octets;
    cursor->length -= octets;
}

static inline void tb_cursor_limit(struct tb_cursor *cursor, uint32_t length)
{
    cursor->length = length;
    if (cursor->captured > length)
        cursor->captured = length;
}

/* Returns the next `octets` and moves past them, or NULL if they were not captured. */
static inline const uint8_t *tb_cursor_take(struct tb_cursor *cursor, uint32_t octets)
{
    if (cursor->captured < octets)
        return NULL;
    const uint8_t *header = cursor->at;
    tb_cursor_advance(cursor, octets);
    return header;
}

/* Moves past a header that says nothing of use, on to `next`. */
static inline enum tb_layer tb_cursor_skip(struct tb_cursor *cursor, uint32_t octets,
                                           enum tb_layer next)
{
    return tb_cursor_take(cursor, octets) ? next : TB_LAYER_TRUNCATED;
}

/* Goes on to the row for `number`, of the kind that `layer` stands for. */
static inline enum tb_layer tb_cursor_row(struct tb_cursor *cursor, enum tb_layer layer,
                                          uint32_t number)
{
    cursor->number = number;
    return layer;
}

/* Moves past a header of `size` octets, on to the ethertype that it has at `offset`. */
static inline enum tb_layer tb_cursor_typed_header(struct tb_cursor *cursor, uint32_t size,
                                                   uint32_t offset)
{
    const uint8_t *header = tb_cursor_take(cursor, size);
    return header ? tb_cursor_row(cursor, TB_LAYER_ETHERTYPE, tb_get16(header + offset))
                  : TB_LAYER_TRUNCATED;
}

static inline enum tb_layer tb_cursor_unopened(struct tb_cursor *cursor, enum tb_unopened_kind kind,
                                               uint32_t number)
{
    cursor->wrapping = tb_unopened_code(kind, (uint16_t)number);
    return TB_LAYER_UNOPENED;
}

/* Capture headers and 802.11 put the low octet first. */
static inline uint16_t tb_get_le16(const uint8_t *at)
{
    return __builtin_bswap16(tb_get16(at));
}

static inline uint32_t tb_get_le32(const uint8_t *at)
{
    return __builtin_bswap32(tb_get32(at));
}

enum tb_scope_kind {
    TB_SCOPE_VLAN = 1,
    TB_SCOPE_VNI,
    TB_SCOPE_GRE_KEY,
    TB_SCOPE_PBB_SERVICE
};

static inline void tb_cursor_scope(struct tb_cursor *cursor, enum tb_scope_kind kind, uint32_t id)
{
    cursor->scope = (uint32_t)tb_hash_add((uint64_t)kind << 32 | id,
                                          (uint64_t)cursor->scope << 34 | cursor->scope >> 30);
}

/* Passes into a tunnel that holds `inner`, if the settings and the depth allow it. */
static inline enum tb_layer tb_cursor_tunnel(struct tb_cursor *cursor, enum tb_layer inner)
{
    if (!cursor->tunnels)
        return TB_LAYER_OTHER;
    return ++cursor->depth > TB_MAX_TUNNELS ? TB_LAYER_TOO_DEEP : inner;
}

#define TB_UDP_HEADER 8

/* How many octets of payload the function of a UDP port can count on. */
#define TB_PORT_LOOKAHEAD 8

#define OTHER_ROWS(number, function, name)                                                         \
    enum tb_layer tb_layer_##function(struct tb_cursor *cursor);
#include "packet/rows.h"

/* If the ICMP message is one of these errors and quotes a TCP segment, this moves to the quoted TCP
 * header, of which at least the ports and the sequence number are there. */
enum tb_icmp_error tb_layer_icmp_error(struct tb_cursor *cursor, uint16_t *mtu);

/* Fills in the segment's TCP fields, but not its key. */
enum tb_verdict tb_layer_tcp(const struct tb_cursor *cursor, struct tb_segment *segment);
