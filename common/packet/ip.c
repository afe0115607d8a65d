/* SPDX-License-Identifier: GPL-2.0-or-later */
/* IPv4, IPv6 and the headers between them and the transport. */
#include "packet/layers.h"

#include <netinet/in.h>

enum {
    IPV4_HEADER = 20,
    IPV6_HEADER = 40,
    ECN_CE = 3
};

/* From here on the IP length rules: it drops Ethernet padding, and it stays right in a capture
 * whose frames were cut without a record of their wire length. */
static void set_length(struct tb_cursor *cursor, uint32_t length)
{
    cursor->ip_length = length;
    if (!cursor->bounded || length < cursor->length)
        tb_cursor_limit(cursor, length);
    cursor->bounded = false;
}

/* Why a header was not all there. */
static enum tb_layer missing(const struct tb_cursor *cursor, uint32_t size)
{
    return cursor->length < size && !cursor->more_fragments ? TB_LAYER_MALFORMED
                                                            : TB_LAYER_TRUNCATED;
}

static enum tb_layer transport(struct tb_cursor *cursor)
{
    cursor->runt |= cursor->captured < TB_UDP_HEADER;
    if (cursor->fragment_offset)
        return TB_LAYER_LATER_FRAGMENT;
    switch (cursor->protocol) {
    case IPPROTO_TCP:
        return TB_LAYER_TCP;
    case IPPROTO_UDP:
    case IPPROTO_UDPLITE: /* CAPWAP's default over IPv6 */
        return TB_LAYER_UDP;
    case IPPROTO_ICMP:
        return cursor->ipv6 ? TB_LAYER_OTHER : TB_LAYER_ICMP;
    case IPPROTO_ICMPV6:
        return cursor->ipv6 ? TB_LAYER_ICMP : TB_LAYER_OTHER;
    default:
        return TB_LAYER_IP_PROTOCOL;
    }
}

static bool is_extension(const struct tb_cursor *cursor)
{
    uint8_t protocol = cursor->protocol;
    if (protocol == IPPROTO_AH)
        return true;
    return cursor->ipv6 && (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
                            protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS ||
                            protocol == 139 /* HIP */ || protocol == 140 /* Shim6 */);
}

static enum tb_layer extensions(struct tb_cursor *cursor)
{
    while (!cursor->fragment_offset && is_extension(cursor)) {
        if (cursor->captured < 8)
            return missing(cursor, 8);
        const uint8_t *header = cursor->at;
        uint32_t size = (header[1] + 1u) * 8;
        if (cursor->protocol == IPPROTO_AH) {
            size = (header[1] + 2u) * 4;
        } else if (cursor->protocol == IPPROTO_FRAGMENT) {
            size = 8;
            cursor->fragment_offset = tb_get16(header + 2) & 0xfff8;
            cursor->more_fragments = header[3] & 1;
            cursor->fragment_id = tb_get32(header + 4);
        }
        if (!tb_cursor_take(cursor, size))
            return missing(cursor, size);
        cursor->protocol = header[0];
    }
    return transport(cursor);
}

enum tb_layer tb_layer_ip(struct tb_cursor *cursor)
{
    if (cursor->captured == 0)
        return TB_LAYER_TRUNCATED;
    return cursor->at[0] >> 4 == 6 ? TB_LAYER_IPV6 : TB_LAYER_IPV4;
}

enum tb_layer tb_layer_ipv4(struct tb_cursor *cursor)
{
    if (cursor->captured < IPV4_HEADER)
        return TB_LAYER_TRUNCATED;
    const uint8_t *header = cursor->at;
    uint32_t size = (header[0] & 0x0fu) * 4;
    uint32_t length = tb_get16(header + 2);
    if (length == 0) /* segmentation offload */
        length = cursor->length;
    if (header[0] >> 4 != 4 || size < IPV4_HEADER || length < size)
        return TB_LAYER_MALFORMED;
    set_length(cursor, length);
    if (!tb_cursor_take(cursor, size))
        return TB_LAYER_TRUNCATED;

    uint16_t fragment = tb_get16(header + 6);
    cursor->ipv6 = false;
    cursor->addresses = header + 12;
    cursor->congestion = (header[1] & 3) == ECN_CE;
    cursor->fragment_id = tb_get16(header + 4);
    cursor->fragment_offset = (uint16_t)(fragment << 3);
    cursor->more_fragments = fragment & 0x2000;
    cursor->ttl = header[8];
    cursor->protocol = header[9];
    return cursor->protocol == IPPROTO_AH ? extensions(cursor) : transport(cursor);
}

/* The length of a packet whose payload length is 0: from a Jumbo Payload option (RFC 2675), or
 * else from the frame, as with segmentation offload. */
static uint32_t unstated_ipv6_length(const struct tb_cursor *cursor)
{
    enum {
        OPTION_PAD1 = 0,
        OPTION_JUMBO = 0xc2
    };
    const uint8_t *packet = cursor->at;
    if (packet[6] != IPPROTO_HOPOPTS || cursor->captured < IPV6_HEADER + 8)
        return cursor->length;
    uint32_t end = IPV6_HEADER + (packet[IPV6_HEADER + 1] + 1u) * 8;
    if (end > cursor->captured)
        end = cursor->captured;
    for (uint32_t at = IPV6_HEADER + 2; at + 6 <= end;) {
        if (packet[at] == OPTION_JUMBO && packet[at + 1] == 4) {
            uint32_t payload = tb_get32(packet + at + 2);
            return payload > UINT32_MAX - IPV6_HEADER ? UINT32_MAX : payload + IPV6_HEADER;
        }
        at += packet[at] == OPTION_PAD1 ? 1 : packet[at + 1] + 2u;
    }
    return cursor->length;
}

enum tb_layer tb_layer_ipv6(struct tb_cursor *cursor)
{
    if (cursor->captured < IPV6_HEADER)
        return TB_LAYER_TRUNCATED;
    const uint8_t *header = cursor->at;
    if (header[0] >> 4 != 6)
        return TB_LAYER_MALFORMED;
    uint32_t payload = tb_get16(header + 4);
    set_length(cursor, payload ? payload + IPV6_HEADER : unstated_ipv6_length(cursor));
    tb_cursor_advance(cursor, IPV6_HEADER);

    cursor->ipv6 = true;
    cursor->addresses = header + 8;
    cursor->congestion = (header[1] >> 4 & 3) == ECN_CE;
    cursor->fragment_id = 0;
    cursor->fragment_offset = 0;
    cursor->more_fragments = false;
    cursor->protocol = header[6];
    cursor->ttl = header[7];
    return extensions(cursor);
}
