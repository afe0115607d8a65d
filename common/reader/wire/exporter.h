/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who sent a message. */
#pragma once

#include <stdint.h>

/* The transport session that a message came by. All zero for a file of messages. */
struct tb_origin {
    uint8_t address[2][16]; /* exporter, collector; IPv4 takes the first 4 octets */
    uint16_t port[2];
    uint8_t ip_version; /* 4 or 6; 0 if there are no addresses */
    uint8_t protocol;   /* IPPROTO_UDP and the like */
};
_Static_assert(sizeof(struct tb_origin) == 38, "origins are compared as bytes, so have no padding");

/* sFlow's own number is 5, like NetFlow's, so this one stands for it. */
#define TB_SFLOW_VERSION 0x5f05

/* Whose templates apply. Exporters that differ in any member share nothing. */
struct tb_exporter_id {
    struct tb_origin origin;
    uint16_t version; /* 5, 9, 10 or TB_SFLOW_VERSION */
    /* The observation domain; v9's source ID; v5's engine type and engine ID; sFlow's sub-agent. */
    uint32_t domain;
};
_Static_assert(sizeof(struct tb_exporter_id) == 44, "compared as bytes, so has no padding");

/* For GLib's hash tables, whose key is then a struct tb_exporter_id. */
unsigned tb_exporter_hash(const void *id);
int tb_exporter_equal(const void *a, const void *b);

/* The exporter's address, of an origin that has one. Returns `text`. */
#define TB_ADDRESS_TEXT_SIZE 46
const char *tb_origin_address(const struct tb_origin *origin, char text[TB_ADDRESS_TEXT_SIZE]);
