/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Wrappings that may hold TCP, and that the decoder could not open. A segment's `unopened` is a
 * code made here. It is 0 for traffic that plainly is not TCP, such as ARP, DNS or QUIC. */
#pragma once

#include <stdint.h>

enum tb_unopened_kind {
    TB_UNOPENED_ETHERTYPE = 1,
    TB_UNOPENED_GRE_TYPE,
    TB_UNOPENED_PPP_PROTOCOL,
    TB_UNOPENED_IP_PROTOCOL,
    TB_UNOPENED_UDP_PORT,
    /* These have no number. */
    TB_UNOPENED_ENCRYPTED_WIFI,
    TB_UNOPENED_ENCRYPTED_CAPWAP,
    TB_UNOPENED_MPLS_PAYLOAD
};

static inline uint32_t tb_unopened_code(enum tb_unopened_kind kind, uint16_t number)
{
    return (uint32_t)kind << 16 | number;
}

/* The UDP port, if the code stands for a tunnel on one that has no row; else 0. */
uint16_t tb_unopened_unknown_port(uint32_t code);

#define TB_UNOPENED_NAME_SIZE 64

/* Writes a code in words, such as "ESP (IP protocol 50)" or "ethertype 0x88b5". Returns `text`. */
const char *tb_unopened_name(uint32_t code, char text[TB_UNOPENED_NAME_SIZE]);
