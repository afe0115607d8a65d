/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Headers that were never on the wire: the capturing machine put them in front of the packet. */
#include "packet/layers.h"

static enum tb_layer address_family(unsigned family)
{
    switch (family) {
    case 2:
        return TB_LAYER_IPV4;
    case 10: /* Linux */
    case 23: /* Windows */
    case 24: /* NetBSD, OpenBSD */
    case 28: /* FreeBSD */
    case 30: /* macOS */
        return TB_LAYER_IPV6;
    default:
        return TB_LAYER_OTHER;
    }
}

/* The family is 32 bits in the byte order of whichever machine captured it. */
enum tb_layer tb_layer_loopback(struct tb_cursor *cursor)
{
    const uint8_t *header = tb_cursor_take(cursor, 4);
    return header ? address_family(header[0] | header[3]) : TB_LAYER_TRUNCATED;
}

/* Attributes are in the capturing machine's byte order. Their types are small and not 0, so the
 * octet that is 0 gives the order away. */
enum tb_layer tb_layer_nflog(struct tb_cursor *cursor)
{
    enum {
        ATTRIBUTE_PAYLOAD = 9
    };
    const uint8_t *header = tb_cursor_take(cursor, 4);
    if (!header)
        return TB_LAYER_TRUNCATED;
    while (cursor->length > 0) {
        const uint8_t *attribute = tb_cursor_take(cursor, 4);
        if (!attribute)
            return TB_LAYER_TRUNCATED;
        bool big_endian = (attribute[2] & 0x3f) == 0;
        uint32_t size =
            big_endian ? tb_get16(attribute) : (uint32_t)attribute[1] << 8 | attribute[0];
        if (attribute[big_endian ? 3 : 2] == ATTRIBUTE_PAYLOAD)
            return header[0] == 7 ? TB_LAYER_IP : address_family(header[0]); /* 7 is a bridge */
        if (size < 4)
            return TB_LAYER_MALFORMED;
        if (!tb_cursor_take(cursor, (size - 1) & ~3u))
            return TB_LAYER_TRUNCATED;
    }
    return TB_LAYER_OTHER;
}

enum tb_layer tb_layer_sll(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 16, 14);
}

enum tb_layer tb_layer_sll2(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 20, 0);
}

/* 40 octets of addresses, and then the header of RFC 4391. */
enum tb_layer tb_layer_ipoib(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 44, 40);
}

/* The header grows with the release of pf, and its length leaves out the padding. A packet that pf
 * translated may be of the other family than the header says. */
enum tb_layer tb_layer_pflog(struct tb_cursor *cursor)
{
    if (cursor->captured < 4)
        return TB_LAYER_TRUNCATED;
    if (cursor->at[0] < 4)
        return TB_LAYER_MALFORMED;
    bool ip = address_family(cursor->at[1]) != TB_LAYER_OTHER;
    return tb_cursor_skip(cursor, (cursor->at[0] + 3u) & ~3u, ip ? TB_LAYER_IP : TB_LAYER_OTHER);
}

/* Apple's header: its length, what follows it, and the link type of that. */
enum tb_layer tb_layer_pktap(struct tb_cursor *cursor)
{
    enum {
        FIELDS_READ = 12,
        RECORD_PACKET = 1
    };
    if (cursor->captured < FIELDS_READ)
        return TB_LAYER_TRUNCATED;
    const uint8_t *header = cursor->at;
    uint32_t size = tb_get_le32(header);
    if (size < FIELDS_READ)
        return TB_LAYER_MALFORMED;
    if (tb_get_le32(header + 4) != RECORD_PACKET)
        return TB_LAYER_OTHER;
    return tb_cursor_skip(cursor, size,
                          tb_cursor_row(cursor, TB_LAYER_LINK_TYPE, tb_get_le32(header + 8)));
}
