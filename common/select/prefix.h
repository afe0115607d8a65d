/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An IP prefix, laid out so that memcmp() orders and compares it. */
#pragma once

#include "base/endpoint.h"
#include "base/error.h"

struct tb_prefix {
    uint8_t version;     /* of IP: 4 or 6 */
    uint8_t address[16]; /* zeros beyond the length */
    uint8_t length;
};

/* The first `length` bits of an address, or all of them if it has fewer. */
struct tb_prefix tb_prefix_of(const struct tb_endpoint *host, unsigned length);

bool tb_prefix_holds(const struct tb_prefix *prefix, const struct tb_endpoint *host);

static inline bool tb_prefix_is_host(const struct tb_prefix *prefix)
{
    return prefix->length == (prefix->version == 6 ? 128 : 32);
}

/* Its first address. */
struct tb_endpoint tb_prefix_start(const struct tb_prefix *prefix);

/* "10.7.0.0/22". Returns `text`. */
const char *tb_prefix_text(const struct tb_prefix *prefix, char text[TB_ENDPOINT_TEXT]);

/* What a user can write for a part of the network: a prefix, an address, or a service. */
struct tb_net_place {
    struct tb_prefix prefix;
    uint16_t port; /* 0 unless it is a service */
};

/* Reads "10.7.0.0/22", "192.0.2.1", "192.0.2.1:443" or "[2001:db8::1]:443". */
bool tb_net_place_parse(const char *text, struct tb_net_place *place, GError **error);

/* Whether some text seems meant as one of those, however mistyped. */
bool tb_resembles_place(const char *text);
