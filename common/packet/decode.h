/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Frame decoding. It reads only captured octets, keeps no state and allocates nothing. */
#pragma once

#include "packet/frame.h"
#include "packet/segment.h"
#include "packet/tunnel_ports.h"

#include <stddef.h>

/* A packet inside more tunnels than this is counted as too deep. */
#define TB_MAX_TUNNELS 8

struct tb_decode_options {
    bool tunnels;                               /* look inside tunnels */
    bool key_vlan;                              /* put VLANs and tunnel IDs in the key */
    const struct tb_tunnel_ports *tunnel_ports; /* may be NULL */
};

/* Always sets the segment's verdict, time, ip_length, stacked_labels, runt and unreachable. The
 * verdict says what else is valid. */
void tb_decode(const struct tb_frame *frame, const struct tb_decode_options *options,
               struct tb_segment *segment);

/* The innermost UDP datagram or TCP segment of a frame, for reading captured flow exports. */
struct tb_datagram {
    uint8_t address[2][16]; /* source, destination; IPv4 takes the first 4 octets */
    const uint8_t *payload; /* into the frame; after that header unless fragment_offset > 0 */
    uint32_t captured;      /* octets at `payload` */
    uint32_t length;        /* octets of payload in this IP packet */
    uint32_t fragment_id;
    uint32_t fragment_offset; /* in octets, counted from the UDP header */
    uint32_t seq;             /* of TCP */
    uint16_t flags;           /* of TCP */
    uint16_t port[2];         /* 0 in a later fragment */
    bool more_fragments;
    bool ipv6;
    bool tcp;
};

/* False if the frame holds neither. A TCP packet in IP fragments is passed over. Tunnels are
 * always opened; `tunnel_ports` may be NULL. */
bool tb_decode_payload(const struct tb_frame *frame, const struct tb_tunnel_ports *tunnel_ports,
                       struct tb_datagram *datagram);

/* What a flow record says about the innermost IP packet of a frame. */
struct tb_ip_packet {
    uint8_t address[2][16]; /* source, destination; IPv4 takes the first 4 octets */
    uint32_t length;        /* 0 if the frame holds no IP packet */
    uint16_t port[2];
    uint16_t flags; /* of TCP */
    uint16_t vlan;
    uint8_t protocol;
    bool ipv6;
    bool has_ports;
    bool unopened; /* it ends in a wrapping that may hold TCP */
};

/* The packet is valid with TB_IS_SEGMENT and TB_IS_NOT_TCP. */
enum tb_verdict tb_decode_packet(const struct tb_frame *frame,
                                 const struct tb_decode_options *options,
                                 struct tb_ip_packet *packet);
