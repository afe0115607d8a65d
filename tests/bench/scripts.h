/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the benchmark's connections say. A connection is a chain of scripts. Each script is an array
 * of packets, which ends with one that has no flags. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MSS = 1448,
    CLIENT = 0,
    SERVER = 1
};

struct tls_record {
    uint8_t type;    /* 0 ends a list */
    uint8_t message; /* the first octet after the header; 0 if that is encrypted */
    uint16_t size;   /* with the header; it may reach into later segments */
};

struct packet {
    unsigned side;
    int shift; /* of its start from the sender's next sequence number, in full segments */
    uint16_t flags;
    uint16_t size;
    bool sack;    /* the last segment but one has not arrived, and the last has */
    bool hurries; /* the script's next packet follows at once */
    /* The records with which the payload starts, as far as the capture shows them. A connection
     * without TLS ignores them. */
    struct tls_record records[3];
};

struct protocol {
    uint16_t port;
    const struct packet *opening; /* after TCP's handshake, through the first answer */
    const struct packet *exchange;
    const struct packet *closing;
    bool tls;
};

extern const struct protocol plain_http, tls12_http1, tls13_http1, tls13_http2;
extern const struct packet handshake[], more_data[], lost_beyond_the_tap[], lost_before_the_tap[],
    reordered[];
