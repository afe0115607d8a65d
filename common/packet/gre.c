/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GRE, and the headers that only GRE carries. */
#include "packet/guess.h"

enum {
    GRE_CHECKSUM = 0x8000,
    GRE_ROUTING = 0x4000,
    GRE_KEY = 0x2000,
    GRE_SEQUENCE = 0x1000,
    GRE_ACKNOWLEDGMENT = 0x0080,
    GRE_VERSION = 0x0007
};

/* RFC 1701's list of source routes ends with an empty one. */
static bool skip_routes(struct tb_cursor *cursor)
{
    const uint8_t *route;
    while ((route = tb_cursor_take(cursor, 4)) && route[3] > 0)
        if (!tb_cursor_take(cursor, route[3]))
            return false;
    return route != NULL;
}

/* Version 0 is RFC 1701, 2784 and 2890; version 1 is PPTP's (RFC 2637). */
enum tb_layer tb_layer_gre(struct tb_cursor *cursor)
{
    const uint8_t *header = tb_cursor_take(cursor, 4);
    if (!header)
        return TB_LAYER_TRUNCATED;
    uint16_t flags = tb_get16(header);
    unsigned version = flags & GRE_VERSION;
    if (version > 1)
        return TB_LAYER_UNOPENED;

    uint32_t key_offset = flags & (GRE_CHECKSUM | GRE_ROUTING) ? 4 : 0;
    uint32_t size = key_offset + (flags & GRE_KEY ? 4 : 0) + (flags & GRE_SEQUENCE ? 4 : 0) +
                    (version == 1 && (flags & GRE_ACKNOWLEDGMENT) ? 4 : 0);
    const uint8_t *rest = tb_cursor_take(cursor, size);
    if (!rest || ((flags & GRE_ROUTING) && !skip_routes(cursor)))
        return TB_LAYER_TRUNCATED;
    if (version == 1 && cursor->length == 0) /* a bare acknowledgment */
        return TB_LAYER_OTHER;
    /* PPTP's key differs between the directions, so it is left out. */
    if (version == 0 && (flags & GRE_KEY))
        tb_cursor_scope(cursor, TB_SCOPE_GRE_KEY, tb_get32(rest + key_offset));
    cursor->gre_sequence = flags & GRE_SEQUENCE;
    return tb_cursor_row(cursor, TB_LAYER_GRE_TYPE, tb_get16(header + 2));
}

/* RFC 8086. It has only version 0, and RFC 2890's flags. */
enum tb_layer tb_layer_gre_in_udp(struct tb_cursor *cursor)
{
    bool gre = (tb_get16(cursor->at) & ~(GRE_CHECKSUM | GRE_KEY | GRE_SEQUENCE)) == 0;
    return gre ? TB_LAYER_GRE : TB_LAYER_UDP_PAYLOAD;
}

/* Type II has a sequence number and a header; type I has neither. */
enum tb_layer tb_layer_erspan(struct tb_cursor *cursor)
{
    return tb_cursor_skip(cursor, cursor->gre_sequence ? 8 : 0, TB_LAYER_ETHERNET);
}

enum tb_layer tb_layer_erspan_iii(struct tb_cursor *cursor)
{
    enum {
        FRAME_ETHERNET = 0,
        FRAME_IP = 2
    };
    const uint8_t *header = tb_cursor_take(cursor, 12);
    if (!header || ((header[11] & 1) && !tb_cursor_take(cursor, 8))) /* the optional subheader */
        return TB_LAYER_TRUNCATED;
    switch (header[10] >> 2 & 0x1f) {
    case FRAME_ETHERNET:
        return TB_LAYER_ETHERNET;
    case FRAME_IP:
        return TB_LAYER_IP;
    default:
        return TB_LAYER_UNOPENED;
    }
}

/* Version 2 puts a redirect header before the packet, and version 1 does not. The low bits of that
 * header's first octet are reserved, so it cannot be taken for IPv4. */
enum tb_layer tb_layer_wccp(struct tb_cursor *cursor)
{
    bool bare = cursor->captured > 0 && cursor->at[0] >= 0x45 && cursor->at[0] <= 0x4f;
    return tb_cursor_skip(cursor, bare ? 0 : 4, TB_LAYER_IP);
}

/* The type numbers the radio and the SSID, in steps of 16. An access point that does the 802.11
 * work itself sends Ethernet frames. */
enum tb_layer tb_layer_aruba(struct tb_cursor *cursor)
{
    if (cursor->number % 16 != 0)
        return TB_LAYER_UNOPENED;
    return tb_holds_ethernet(cursor, 0) ? TB_LAYER_ETHERNET : TB_LAYER_WIFI;
}
