/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A host or a service, laid out so that memcmp() orders and compares it. */
#pragma once

#include "elements/record.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct tb_endpoint {
    uint8_t version; /* of IP: 4 or 6 */
    uint8_t address[16];
    bool has_port;
    uint8_t port[2]; /* in network order */
};
_Static_assert(sizeof(struct tb_endpoint) == 20, "an endpoint has no padding");

#define TB_ENDPOINT_TEXT 72 /* with the room that base/text.h asks for */

static inline int tb_endpoint_compare(const struct tb_endpoint *a, const struct tb_endpoint *b)
{
    return memcmp(a, b, sizeof *a);
}

static inline unsigned tb_endpoint_port(const struct tb_endpoint *endpoint)
{
    return (unsigned)endpoint->port[0] << 8 | endpoint->port[1];
}

/* A record's source or destination, with its port. */
struct tb_endpoint tb_endpoint_of(const struct tb_record *record, bool destination);

/* The same address without a port. */
struct tb_endpoint tb_endpoint_host(const struct tb_endpoint *endpoint);

uint64_t tb_endpoint_hash(const struct tb_endpoint *endpoint, uint64_t seed);

/* "192.0.2.1:80", "[2001:db8::1]:80", or just the address. Returns `text`. */
const char *tb_endpoint_text(const struct tb_endpoint *endpoint, char text[TB_ENDPOINT_TEXT]);
