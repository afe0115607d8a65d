/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tunnels over UDP and IP, but for GRE and CAPWAP. The function of a UDP port may read
 * TB_PORT_LOOKAHEAD octets without a check. */
#include "packet/guess.h"

/* VXLAN-GPE and NSH number what follows them alike. */
static enum tb_layer next_protocol(uint8_t number)
{
    static const enum tb_layer next[] = {TB_LAYER_OTHER,    TB_LAYER_IPV4, TB_LAYER_IPV6,
                                         TB_LAYER_ETHERNET, TB_LAYER_NSH,  TB_LAYER_MPLS};
    return number < sizeof next / sizeof next[0] ? next[number] : TB_LAYER_UNOPENED;
}

/* RFC 7348. */
enum tb_layer tb_layer_vxlan(struct tb_cursor *cursor)
{
    enum {
        VALID_VNI = 0x08
    };
    if (!(cursor->at[0] & VALID_VNI))
        return TB_LAYER_UDP_PAYLOAD;
    tb_cursor_scope(cursor, TB_SCOPE_VNI, tb_get32(cursor->at + 4) >> 8);
    return tb_cursor_skip(cursor, 8, TB_LAYER_ETHERNET);
}

enum tb_layer tb_layer_vxlan_gpe(struct tb_cursor *cursor)
{
    enum {
        NEXT_PROTOCOL = 0x04
    };
    const uint8_t *header = cursor->at;
    enum tb_layer next = tb_layer_vxlan(cursor);
    return next == TB_LAYER_ETHERNET && (header[0] & NEXT_PROTOCOL) ? next_protocol(header[3])
                                                                    : next;
}

/* RFC 8926. */
enum tb_layer tb_layer_geneve(struct tb_cursor *cursor)
{
    /* The version and the reserved bits are zero, which tells it from IPFIX on this port. */
    if ((tb_get16(cursor->at) & 0xc03f) != 0)
        return TB_LAYER_UDP_PAYLOAD;
    tb_cursor_scope(cursor, TB_SCOPE_VNI, tb_get32(cursor->at + 4) >> 8);
    return tb_cursor_typed_header(cursor, 8 + (cursor->at[0] & 0x3fu) * 4, 2);
}

/* 3GPP TS 29.281. Each direction has its own TEID, so that is no part of the key. */
enum tb_layer tb_layer_gtp_u(struct tb_cursor *cursor)
{
    enum {
        VERSION_1 = 0x30,
        OPTIONAL_FIELDS = 0x07,
        EXTENSIONS = 0x04,
        G_PDU = 0xff
    };
    uint8_t flags = cursor->at[0];
    if ((flags & 0xf0) != VERSION_1 || cursor->at[1] != G_PDU)
        return TB_LAYER_UDP_PAYLOAD;
    if (!tb_cursor_take(cursor, flags & OPTIONAL_FIELDS ? 12 : 8))
        return TB_LAYER_TRUNCATED;
    /* The last octet of each header names the next one. */
    while ((flags & EXTENSIONS) && cursor->at[-1] != 0) {
        if (cursor->captured > 0 && cursor->at[0] == 0)
            return TB_LAYER_MALFORMED;
        if (cursor->captured == 0 || !tb_cursor_take(cursor, cursor->at[0] * 4u))
            return TB_LAYER_TRUNCATED;
    }
    return TB_LAYER_IP;
}

/* RFC 7510. A label can be any four octets, so only its payload shows that this is MPLS. */
enum tb_layer tb_layer_mpls_in_udp(struct tb_cursor *cursor)
{
    for (uint32_t at = 4; at <= cursor->captured; at += 4)
        if (cursor->at[at - 2] & 1)
            return tb_holds_ip(cursor, at) || tb_holds_ethernet(cursor, at) ||
                           tb_holds_ethernet(cursor, at + 4)
                       ? TB_LAYER_MPLS
                       : TB_LAYER_UDP_PAYLOAD;
    return TB_LAYER_UDP_PAYLOAD;
}

/* RFC 8300. The length covers the metadata of either type. Each direction has its own service path,
 * so that is no part of the key. */
enum tb_layer tb_layer_nsh(struct tb_cursor *cursor)
{
    enum {
        VERSION = 0xc0,
        OAM = 0x20
    };
    if (cursor->captured < 4)
        return TB_LAYER_TRUNCATED;
    const uint8_t *header = cursor->at;
    uint32_t size = (header[1] & 0x3fu) * 4;
    if (header[0] & VERSION)
        return TB_LAYER_UNOPENED;
    if (size < 8)
        return TB_LAYER_MALFORMED;
    if (header[0] & OAM)
        return TB_LAYER_OTHER;
    return tb_cursor_skip(cursor, size, next_protocol(header[3]));
}

/* RFC 3378. Older BSD kernels put the version in the other half of the octet. */
enum tb_layer tb_layer_etherip(struct tb_cursor *cursor)
{
    const uint8_t *header = tb_cursor_take(cursor, 2);
    if (!header)
        return TB_LAYER_TRUNCATED;
    return header[0] >> 4 == 3 || header[0] == 3 ? TB_LAYER_ETHERNET : TB_LAYER_UNOPENED;
}

/* MikroTik's mirror. Tags follow the header: two of one octet, and the rest with a length. */
enum tb_layer tb_layer_tzsp(struct tb_cursor *cursor)
{
    enum {
        TYPE_TRANSMITTED = 1, /* 0 is received, and higher types hold no frame */
        TAG_PADDING = 0,
        TAG_END = 1,
        TAG_BAD_FCS = 17
    };
    const uint8_t *header = cursor->at;
    if (header[0] != 1 || header[1] > TYPE_TRANSMITTED || header[2] != 0 || header[3] == 0)
        return TB_LAYER_UDP_PAYLOAD;
    tb_cursor_advance(cursor, 4);

    const uint8_t *tag;
    while ((tag = tb_cursor_take(cursor, 1)) && tag[0] != TAG_END) {
        if (tag[0] == TAG_PADDING)
            continue;
        if (cursor->captured == 0 || !tb_cursor_take(cursor, 1u + tag[1]))
            return TB_LAYER_TRUNCATED;
        if (tag[0] == TAG_BAD_FCS && tag[1] == 1 && tag[2] == 1)
            return TB_LAYER_MALFORMED;
    }
    if (!tag)
        return TB_LAYER_TRUNCATED;
    switch (header[3]) {
    case 1:
        return TB_LAYER_ETHERNET;
    case 4:
        return TB_LAYER_PPP;
    case 7:
        return TB_LAYER_IP;
    case 18:
        return TB_LAYER_WIFI;
    case 119:
        return tb_cursor_row(cursor, TB_LAYER_LINK_TYPE, TB_LINK_PRISM);
    case 126:
        return tb_cursor_row(cursor, TB_LAYER_LINK_TYPE, TB_LINK_RADIOTAP);
    case 127:
        return tb_cursor_row(cursor, TB_LAYER_LINK_TYPE, TB_LINK_AVS);
    default:
        return TB_LAYER_UNOPENED;
    }
}

/* The rest are encrypted, and are only told from other traffic on their ports. */

/* RFC 3948: IKE begins with four zero octets, where ESP has its SPI. */
enum tb_layer tb_layer_esp_in_udp(struct tb_cursor *cursor)
{
    return tb_get32(cursor->at) != 0 ? TB_LAYER_UNOPENED : TB_LAYER_UDP_PAYLOAD;
}

enum tb_layer tb_layer_dtls(struct tb_cursor *cursor)
{
    enum {
        APPLICATION_DATA = 0x17fe, /* with the first octet of the version */
        UNIFIED_HEADER = 1         /* the top three bits, in DTLS 1.3 */
    };
    bool data = tb_get16(cursor->at) == APPLICATION_DATA || cursor->at[0] >> 5 == UNIFIED_HEADER;
    return data ? TB_LAYER_UNOPENED : TB_LAYER_UDP_PAYLOAD;
}

enum tb_layer tb_layer_openvpn(struct tb_cursor *cursor)
{
    enum {
        DATA_V1 = 6,
        DATA_V2 = 9
    };
    unsigned opcode = cursor->at[0] >> 3;
    return opcode == DATA_V1 || opcode == DATA_V2 ? TB_LAYER_UNOPENED : TB_LAYER_UDP_PAYLOAD;
}

enum tb_layer tb_layer_wireguard(struct tb_cursor *cursor)
{
    enum {
        TRANSPORT_DATA = 4
    };
    return tb_get_le32(cursor->at) == TRANSPORT_DATA ? TB_LAYER_UNOPENED : TB_LAYER_UDP_PAYLOAD;
}
