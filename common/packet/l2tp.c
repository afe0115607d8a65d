/* SPDX-License-Identifier: GPL-2.0-or-later */
/* L2TP versions 2 (RFC 2661) and 3 (RFC 3931). Each direction has its own session ID, so that is no
 * part of the key. */
#include "packet/guess.h"

enum {
    HAS_LENGTH = 0x4000,
    HAS_SEQUENCE = 0x0800,
    HAS_OFFSET = 0x0200,
    PRIORITY = 0x0100
};

/* The length of PPP's or Cisco's header at `at`, if IP follows it; else 0. */
static uint32_t serial_header(const struct tb_cursor *cursor, uint32_t at)
{
    if (!tb_holds(cursor, at, 4))
        return 0;
    uint16_t first = tb_get16(cursor->at + at);
    uint32_t size = first == 0xff03 || first == 0x0f00   ? 4
                    : first == 0x0021 || first == 0x0057 ? 2
                                                         : 0;
    return size > 0 && tb_holds_ip(cursor, at + size) ? size : 0;
}

/* After the session ID come a cookie of 0, 4 or 8 octets, perhaps a sublayer of 4, and a payload of
 * any kind. Only the control connection says which, so each place is tried. A bare IP packet is the
 * weakest match, and is tried last. */
static enum tb_layer version_3_payload(struct tb_cursor *cursor)
{
    enum {
        LONGEST = 12
    };
    for (uint32_t at = 0, size; at <= LONGEST; at += 4) {
        if (tb_holds_ethernet(cursor, at))
            return tb_cursor_skip(cursor, at, TB_LAYER_ETHERNET);
        if ((size = serial_header(cursor, at)))
            return tb_cursor_skip(cursor, at + size, TB_LAYER_IP);
    }
    for (uint32_t at = 0; at <= LONGEST; at += 4)
        if (tb_holds_ip(cursor, at))
            return tb_cursor_skip(cursor, at, TB_LAYER_IP);
    return TB_LAYER_UNOPENED;
}

/* Session 0 is the control connection. */
enum tb_layer tb_layer_l2tp_in_ip(struct tb_cursor *cursor)
{
    const uint8_t *session = tb_cursor_take(cursor, 4);
    if (!session)
        return TB_LAYER_TRUNCATED;
    return tb_get32(session) == 0 ? TB_LAYER_OTHER : version_3_payload(cursor);
}

enum tb_layer tb_layer_l2tp(struct tb_cursor *cursor)
{
    uint16_t flags = tb_get16(cursor->at);
    if (flags == 3) { /* version 3 has no options here */
        tb_cursor_advance(cursor, 8);
        return version_3_payload(cursor);
    }
    /* What is left after the options is the version, unless this is a control message. */
    if ((flags & ~(HAS_LENGTH | HAS_SEQUENCE | HAS_OFFSET | PRIORITY)) != 2)
        return TB_LAYER_UDP_PAYLOAD;

    uint32_t size = 6 + (flags & HAS_LENGTH ? 2u : 0) + (flags & HAS_SEQUENCE ? 4u : 0) +
                    (flags & HAS_OFFSET ? 2u : 0);
    if (!tb_cursor_take(cursor, size))
        return TB_LAYER_TRUNCATED;
    uint32_t padding = flags & HAS_OFFSET ? tb_get16(cursor->at - 2) : 0;
    return tb_cursor_skip(cursor, padding,
                          cursor->length > padding ? TB_LAYER_PPP : TB_LAYER_OTHER);
}
