/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The names of networks, hosts and services, from the user's networks file. The functions that look
 * something up take NULL for no file. Names are printable UTF-8, and last as long as the table. */
#pragma once

#include "select/prefix.h"

/* The network of an address that the file does not cover. */
#define TB_IPV4_NETWORK_LENGTH 24
#define TB_IPV6_NETWORK_LENGTH 48

struct tb_network {
    struct tb_prefix prefix;
    const char *name; /* such as "Lyon" or "AS64500"; NULL if it has none */
};

/* An error reads "path:line: cause". */
struct tb_networks *tb_networks_load(const char *path, GError **error);
struct tb_networks *tb_networks_parse(const char *name, const char *bytes, size_t size,
                                      GError **error);
void tb_networks_free(struct tb_networks *networks);

/* The file's longest prefix that holds the address, or else its /24 or /48 without a name. */
struct tb_network tb_network_of(const struct tb_networks *networks, const struct tb_endpoint *host);

/* The name of exactly this prefix, address or service. NULL if it has none. */
const char *tb_prefix_name(const struct tb_networks *networks, const struct tb_prefix *prefix);
const char *tb_host_name(const struct tb_networks *networks, const struct tb_endpoint *host);
const char *tb_service_name(const struct tb_networks *networks, const struct tb_endpoint *service);

/* The service's own name, or else that of its address. */
const char *tb_service_or_host_name(const struct tb_networks *networks,
                                    const struct tb_endpoint *service);

/* The file's prefixes and addresses, in its order. Services are not among them. */
size_t tb_networks_count(const struct tb_networks *networks);
const struct tb_network *tb_networks_at(const struct tb_networks *networks, size_t index);

/* Each name is kept once, so names can be compared as pointers. This finds the one that a user
 * typed, in any letter case. NULL if there is none. */
const char *tb_networks_find_name(const struct tb_networks *networks, const char *typed);

/* All the names, and then NULL. */
const char *const *tb_networks_names(const struct tb_networks *networks);

/* The place of one of those names in that list. */
uint32_t tb_name_number(const char *name);
