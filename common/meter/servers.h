/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which end of a connection is the server, when its SYN was not seen. */
#pragma once

#include "meter/connection.h"
#include "meter/ports.h"

/* How sure it is that an address and port are a service that people use. */
enum tb_server_rank {
    TB_SERVER_ANSWERED = 1, /* it completed a handshake, as it would for a scanner */
    TB_SERVER_SERVED,       /* it exchanged payload */
    TB_SERVER_REGULAR       /* it did so in more than one connection */
};

#define TB_SERVER_SETS 8192
#define TB_SERVER_WAYS 8

struct tb_known_server {
    uint32_t tag;         /* a hash of the address and port */
    uint32_t rank : 2;    /* 0 in an unused entry */
    uint32_t minute : 30; /* when it was last a server */
};

/* Where in the memory a server belongs. */
struct tb_server_place {
    struct tb_known_server *set;
    uint32_t tag;
    uint32_t minute;
};

/* A fixed memory of the servers of the past day. All zeros is empty, but for the secret. */
struct tb_servers {
    struct tb_known_server entry[TB_SERVER_SETS][TB_SERVER_WAYS];
    /* The latest server is written only at the next call, when its set has reached the cache. */
    struct tb_server_place pending;
    enum tb_server_rank pending_rank;
    struct tb_port_set ports;
    struct tb_hash_key secret;
};

/* `rank` is TB_SERVER_ANSWERED or TB_SERVER_SERVED. */
void tb_servers_remember(struct tb_servers *servers, const struct tb_connection *connection,
                         enum tb_server_rank rank, int64_t clock_us);

/* Which endpoint of the key is the client of the connection that this segment begins. */
unsigned tb_servers_choose_client(struct tb_servers *servers, const struct tb_segment *segment,
                                  int64_t clock_us);
