/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "packet/unwrap.h"

#include "packet/guess.h"

enum tb_layer tb_layer_ordinary(struct tb_cursor *cursor)
{
    (void)cursor;
    return TB_LAYER_OTHER;
}

enum tb_layer tb_layer_closed(struct tb_cursor *cursor)
{
    (void)cursor;
    return TB_LAYER_UNOPENED;
}

enum tb_layer tb_layer_unknown(struct tb_cursor *cursor)
{
    (void)cursor;
    return TB_LAYER_UDP_PAYLOAD;
}

/* The rows become the cases of a switch, so the compiler rejects a number that is there twice. */
#define OPEN(number, function, name)                                                               \
    case number:                                                                                   \
        return tb_layer_##function(cursor);

#define OPEN_PORT(number, function, name)                                                          \
    case number:                                                                                   \
        cursor->wrapping = tb_unopened_code(TB_UNOPENED_UDP_PORT, port);                           \
        return tb_layer_##function(cursor);

/* NOLINTBEGIN(bugprone-branch-clone): many rows share a function. */

static enum tb_layer by_link_type(struct tb_cursor *cursor)
{
    switch (cursor->number) {
#define LINK_TYPE OPEN
#include "packet/rows.h"
    default:
        return TB_LAYER_UNKNOWN_LINK;
    }
}

static enum tb_layer by_ethertype(struct tb_cursor *cursor, enum tb_unopened_kind kind)
{
    cursor->wrapping = tb_unopened_code(kind, (uint16_t)cursor->number);
    switch (cursor->number) {
#define ETHERTYPE OPEN
#include "packet/rows.h"
    default:
        return TB_LAYER_UNOPENED;
    }
}

static enum tb_layer by_gre_type(struct tb_cursor *cursor)
{
    cursor->wrapping = tb_unopened_code(TB_UNOPENED_GRE_TYPE, (uint16_t)cursor->number);
    switch (cursor->number) {
#define GRE_TYPE OPEN
#include "packet/rows.h"
    default:
        return by_ethertype(cursor, TB_UNOPENED_GRE_TYPE);
    }
}

static enum tb_layer by_ppp_protocol(struct tb_cursor *cursor)
{
    cursor->wrapping = tb_unopened_code(TB_UNOPENED_PPP_PROTOCOL, (uint16_t)cursor->number);
    switch (cursor->number) {
#define PPP_PROTOCOL OPEN
#include "packet/rows.h"
    default:
        return TB_LAYER_OTHER;
    }
}

static enum tb_layer by_ip_protocol(struct tb_cursor *cursor)
{
    cursor->wrapping = tb_unopened_code(TB_UNOPENED_IP_PROTOCOL, cursor->protocol);
    switch (cursor->protocol) {
#define IP_PAYLOAD OPEN
#include "packet/rows.h"
    default:
        return tb_shows_tcp(cursor) ? TB_LAYER_UNOPENED : TB_LAYER_OTHER;
    }
}

static enum tb_layer by_destination_port(struct tb_cursor *cursor, uint16_t port)
{
    switch (tb_usual_port(cursor->tunnel_ports, port)) {
#define PORT OPEN_PORT
#define TO_PORT OPEN_PORT
#include "packet/rows.h"
    default:
        return TB_LAYER_UDP_PAYLOAD;
    }
}

static enum tb_layer by_source_port(struct tb_cursor *cursor, uint16_t port)
{
    switch (tb_usual_port(cursor->tunnel_ports, port)) {
#define PORT OPEN_PORT
#include "packet/rows.h"
    default:
        return TB_LAYER_UDP_PAYLOAD;
    }
}

/* NOLINTEND(bugprone-branch-clone) */

static enum tb_layer ip_tunnel(struct tb_cursor *cursor)
{
    enum tb_layer allowed = tb_cursor_tunnel(cursor, TB_LAYER_IP_PROTOCOL);
    return allowed == TB_LAYER_IP_PROTOCOL ? by_ip_protocol(cursor) : allowed;
}

static enum tb_layer udp(struct tb_cursor *cursor)
{
    cursor->ports = tb_cursor_take(cursor, TB_UDP_HEADER);
    if (!cursor->ports)
        return TB_LAYER_OTHER;
    if (!cursor->tunnels || cursor->captured < TB_PORT_LOOKAHEAD)
        return TB_LAYER_UDP_PAYLOAD;

    uint16_t destination = tb_get16(cursor->ports + 2);
    cursor->wrapping = tb_unopened_code(TB_UNOPENED_UDP_PORT, destination);
    enum tb_layer inner = by_destination_port(cursor, destination);
    if (inner == TB_LAYER_UDP_PAYLOAD)
        inner = by_source_port(cursor, tb_get16(cursor->ports));
    if (inner == TB_LAYER_UDP_PAYLOAD && tb_shows_tcp(cursor))
        return TB_LAYER_UNOPENED;
    return inner < TB_LAYER_TCP ? tb_cursor_tunnel(cursor, inner) : inner;
}

static enum tb_layer step(struct tb_cursor *cursor, enum tb_layer layer)
{
    switch (layer) {
    case TB_LAYER_LINK_TYPE:
        return by_link_type(cursor);
    case TB_LAYER_ETHERTYPE:
        return by_ethertype(cursor, TB_UNOPENED_ETHERTYPE);
    case TB_LAYER_GRE_TYPE:
        return by_gre_type(cursor);
    case TB_LAYER_PPP_PROTOCOL:
        return by_ppp_protocol(cursor);
    case TB_LAYER_IP_PROTOCOL:
        return ip_tunnel(cursor);
    case TB_LAYER_UDP:
        return udp(cursor);
    case TB_LAYER_ETHERNET:
        return tb_layer_ethernet(cursor);
    case TB_LAYER_WIFI:
        return tb_layer_wifi(cursor);
    case TB_LAYER_LLC:
        return tb_layer_llc(cursor);
    case TB_LAYER_PPP:
        return tb_layer_ppp(cursor);
    case TB_LAYER_MPLS:
        return tb_layer_mpls(cursor);
    case TB_LAYER_NSH:
        return tb_layer_nsh(cursor);
    case TB_LAYER_GRE:
        return tb_layer_gre(cursor);
    case TB_LAYER_IP:
        return tb_layer_ip(cursor);
    case TB_LAYER_IPV4:
        return tb_layer_ipv4(cursor);
    case TB_LAYER_IPV6:
        return tb_layer_ipv6(cursor);
    default:
        return layer;
    }
}

/* Every step consumes octets or moves to a layer that will, so the loop ends. */
enum tb_layer tb_unwrap(struct tb_cursor *cursor, enum tb_layer layer)
{
    while (layer < TB_LAYER_TCP)
        layer = step(cursor, layer);
    return layer;
}
