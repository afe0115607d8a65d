/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The decoder's inside. Each layer function consumes one header and names the layer after it. */
#pragma once

#include "base/bytes.h"
#include "packet/decode.h"

enum tb_layer {
    TB_LAYER_ETHERNET,
    TB_LAYER_ETHERTYPE, /* whatever cursor.ethertype names */
    TB_LAYER_LLC,
    TB_LAYER_PPP,
    TB_LAYER_MPLS,
    TB_LAYER_IP, /* either version */
    TB_LAYER_IPV4,
    TB_LAYER_IPV6,
    TB_LAYER_GRE,
    TB_LAYER_UDP,
    /* Decoding stops at these. */
    TB_LAYER_TCP,
    TB_LAYER_UDP_PAYLOAD,
    TB_LAYER_ICMP, /* of either IP version */
    TB_LAYER_LATER_FRAGMENT,
    TB_LAYER_OTHER,
    TB_LAYER_UNKNOWN_LINK,
    TB_LAYER_TRUNCATED,
    TB_LAYER_MALFORMED,
    TB_LAYER_TOO_DEEP
};

struct tb_cursor {
    const uint8_t *at;
    uint32_t captured; /* octets that may be read from `at` */
    uint32_t length;   /* octets from `at` to the end of the enclosing packet; >= captured */
    uint32_t scope;    /* digest of the VLANs and tunnel IDs passed */
    uint16_t ethertype;
    uint16_t vlan;
    uint8_t depth; /* tunnels entered */
    bool tunnels;
    bool stacked_labels;
    bool bounded; /* a header stated `length`, and the next IP packet cannot be longer */

    /* The latest IP and UDP headers. */
    const uint8_t *addresses; /* source, then destination */
    const uint8_t *ports;
    uint32_t ip_length;
    uint32_t fragment_id; /* in IPv4, the identification of any packet */
    uint16_t fragment_offset;
    uint8_t protocol;
    bool more_fragments;
    bool congestion;
    bool ipv6;
};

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

static inline enum tb_layer tb_cursor_ethertype(struct tb_cursor *cursor, uint16_t ethertype)
{
    cursor->ethertype = ethertype;
    return TB_LAYER_ETHERTYPE;
}

enum tb_scope_kind {
    TB_SCOPE_VLAN = 1,
    TB_SCOPE_VNI,
    TB_SCOPE_GRE_KEY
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

enum tb_layer tb_layer_link(struct tb_cursor *cursor, int link_type);
enum tb_layer tb_layer_ethernet(struct tb_cursor *cursor);
enum tb_layer tb_layer_ethertype(struct tb_cursor *cursor);
enum tb_layer tb_layer_llc(struct tb_cursor *cursor);
enum tb_layer tb_layer_ppp(struct tb_cursor *cursor);
enum tb_layer tb_layer_mpls(struct tb_cursor *cursor);
enum tb_layer tb_layer_ip(struct tb_cursor *cursor);
enum tb_layer tb_layer_ipv4(struct tb_cursor *cursor);
enum tb_layer tb_layer_ipv6(struct tb_cursor *cursor);
enum tb_layer tb_layer_gre(struct tb_cursor *cursor);
enum tb_layer tb_layer_udp(struct tb_cursor *cursor);

/* If the ICMP message is a "destination unreachable" that quotes a TCP segment, this moves to the
 * quoted TCP header, of which at least the ports and the sequence number are there. */
bool tb_layer_unreachable(struct tb_cursor *cursor);

/* Fills in the segment's TCP fields, but not its key. */
enum tb_verdict tb_layer_tcp(const struct tb_cursor *cursor, struct tb_segment *segment);
