/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A meter fed with segments written by hand, and the records that it made. */
#pragma once

#include "unit.h"

#include "config/settings.h"
#include "elements/bits.h"

enum {
    FIN = TB_TCP_FIN,
    SYN = TB_TCP_SYN,
    RST = TB_TCP_RST,
    ACK = TB_TCP_ACK,
    ECE = TB_TCP_ECE,
    CWR = TB_TCP_CWR,
    AE = TB_TCP_AE
};

#define SECONDS(count) ((int64_t)((count)*1e6))
#define START_US SECONDS(1e9)

/* From 10.0.0.1 to 10.0.0.2:80, or back. Whatever is left out is plain. */
struct packet {
    bool back;
    uint16_t flags;
    uint32_t seq;
    uint32_t ack;
    uint16_t size; /* of the payload, which is not captured */
    uint16_t port; /* the client's; 0 stands for 40000 */
    uint16_t ident;
    uint16_t fragment; /* IPv4's flags and offset; a later fragment has no TCP header */
    uint16_t vlan;
    uint8_t ecn;
    bool zero_window;
    const char *options; /* in hex, a multiple of 4 octets */
};

struct wire {
    struct tb_meter *meter;
    GArray *records;
    int64_t now_us;
    struct tb_packet_state state; /* of the latest packet */
};

/* `settings` are in the config file's syntax. Periodic reports are off unless they say otherwise.
 */
struct wire *wire_new(const char *settings);
void wire_free(struct wire *wire);

void wire_send(struct wire *wire, struct packet packet);
void wire_wait(struct wire *wire, int64_t microseconds);

/* Client ISN 100 and server ISN 500, a millisecond for each leg. */
void wire_handshake(struct wire *wire, uint16_t port);

/* Reports what is still open, and fails unless there are that many records in all. */
void wire_finish(struct wire *wire, unsigned records);

uint64_t wire_value(const struct wire *wire, unsigned record, enum tb_element_id id);
uint64_t wire_reverse(const struct wire *wire, unsigned record, enum tb_element_id id);
uint64_t wire_counter(const struct wire *wire, enum tb_element_id id);

#define TO_SERVER(wire, ...) wire_send(wire, (struct packet){.back = false, __VA_ARGS__})
#define TO_CLIENT(wire, ...) wire_send(wire, (struct packet){.back = true, __VA_ARGS__})
