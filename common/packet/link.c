/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ethernet and its tags, PPP, and the other headers between the wire and IP. */
#include "packet/guess.h"

enum tb_layer tb_layer_ethernet(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 14, 12);
}

enum tb_layer tb_layer_vlan(struct tb_cursor *cursor)
{
    const uint8_t *tag = tb_cursor_take(cursor, 4);
    if (!tag)
        return TB_LAYER_TRUNCATED;
    uint16_t vlan = tb_get16(tag) & TB_VLAN_MASK;
    if (vlan) /* 0 only carries a priority */
        tb_cursor_scope(cursor, TB_SCOPE_VLAN, vlan);
    if (!cursor->vlan)
        cursor->vlan = vlan;
    return tb_cursor_row(cursor, TB_LAYER_ETHERTYPE, tb_get16(tag + 2));
}

enum tb_layer tb_layer_vntag(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 6, 4);
}

enum tb_layer tb_layer_etag(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 8, 6);
}

/* The forwarding tag, and then a whole frame. It is the fabric's link header rather than a tunnel,
 * and pmacct reads through it too. */
enum tb_layer tb_layer_fabricpath(struct tb_cursor *cursor)
{
    return tb_cursor_skip(cursor, 2, TB_LAYER_ETHERNET);
}

/* The I-TAG of IEEE 802.1ah, and then the customer's frame. */
enum tb_layer tb_layer_pbb(struct tb_cursor *cursor)
{
    const uint8_t *tag = tb_cursor_take(cursor, 4);
    if (!tag)
        return TB_LAYER_TRUNCATED;
    tb_cursor_scope(cursor, TB_SCOPE_PBB_SERVICE, tb_get32(tag) & 0xffffff);
    return tb_cursor_tunnel(cursor, TB_LAYER_ETHERNET);
}

/* Cisco Meta Data: a version, a count of 4-octet words of options, the options, and the ethertype.
 * The security group tag is one such word. */
enum tb_layer tb_layer_sgt(struct tb_cursor *cursor)
{
    if (cursor->captured < 2)
        return TB_LAYER_TRUNCATED;
    uint32_t size = 4 + cursor->at[1] * 4u;
    return tb_cursor_typed_header(cursor, size, size - 2);
}

/* Inside GRE, the ethertype comes first. */
enum tb_layer tb_layer_sgt_in_gre(struct tb_cursor *cursor)
{
    return cursor->captured < 4 ? TB_LAYER_TRUNCATED
                                : tb_cursor_typed_header(cursor, 4 + cursor->at[3] * 4u, 0);
}

enum tb_layer tb_layer_llc(struct tb_cursor *cursor)
{
    if (cursor->captured < TB_SNAP_HEADER)
        return cursor->length < TB_SNAP_HEADER ? TB_LAYER_OTHER : TB_LAYER_TRUNCATED;
    return tb_holds_snap(cursor, 0) ? tb_cursor_typed_header(cursor, TB_SNAP_HEADER, 6)
                                    : TB_LAYER_OTHER;
}

enum tb_layer tb_layer_cisco_hdlc(struct tb_cursor *cursor)
{
    return tb_cursor_typed_header(cursor, 4, 2);
}

/* The link types for PPP also carry Cisco's framing, told apart by its address octet. */
enum tb_layer tb_layer_serial(struct tb_cursor *cursor)
{
    bool cisco = cursor->captured > 0 && (cursor->at[0] & 0x7f) == 0x0f;
    return cisco ? tb_layer_cisco_hdlc(cursor) : TB_LAYER_PPP;
}

/* Some access routers count Ethernet padding into the IP length; PPPoE's own length shows it. */
enum tb_layer tb_layer_pppoe(struct tb_cursor *cursor)
{
    const uint8_t *header = tb_cursor_take(cursor, 6);
    if (!header)
        return TB_LAYER_TRUNCATED;
    uint16_t length = tb_get16(header + 4);
    if (length > 0) { /* segmentation offload may leave it out */
        tb_cursor_limit(cursor, length);
        cursor->bounded = true;
    }
    return TB_LAYER_PPP;
}

/* The address and control octets may be left out, and an odd protocol cut to one (RFC 1661). */
enum tb_layer tb_layer_ppp(struct tb_cursor *cursor)
{
    if (cursor->captured >= 2 && tb_get16(cursor->at) == 0xff03)
        tb_cursor_advance(cursor, 2);
    bool compressed = cursor->captured > 0 && (cursor->at[0] & 1);
    const uint8_t *protocol = tb_cursor_take(cursor, compressed ? 1 : 2);
    if (!protocol)
        return TB_LAYER_TRUNCATED;
    return tb_cursor_row(cursor, TB_LAYER_PPP_PROTOCOL,
                         compressed ? protocol[0] : tb_get16(protocol));
}

/* MPLS does not name its payload. The first nibble is the customary guess (RFC 4385), but a
 * pseudowire without a control word begins with a MAC address, which can have any nibble. */
enum tb_layer tb_layer_mpls(struct tb_cursor *cursor)
{
    enum {
        CONTROL_WORD = 0,
        ASSOCIATED_CHANNEL = 1
    };
    const uint8_t *label;
    while ((label = tb_cursor_take(cursor, 4)) && !(label[2] & 1))
        cursor->stacked_labels |= cursor->depth == 0;
    if (!label || cursor->captured == 0)
        return TB_LAYER_TRUNCATED;

    unsigned nibble = cursor->at[0] >> 4;
    if (tb_holds_ethernet(cursor, 0) && !(nibble == CONTROL_WORD && tb_holds_ethernet(cursor, 4))) {
        cursor->stacked_labels |= cursor->depth == 0; /* pmacct would take the MAC address for IP */
        return tb_cursor_tunnel(cursor, TB_LAYER_ETHERNET);
    }
    switch (nibble) {
    case 4:
        return TB_LAYER_IPV4;
    case 6:
        return TB_LAYER_IPV6;
    case CONTROL_WORD:
        return tb_cursor_take(cursor, 4) ? tb_cursor_tunnel(cursor, TB_LAYER_ETHERNET)
                                         : TB_LAYER_TRUNCATED;
    case ASSOCIATED_CHANNEL:
        return TB_LAYER_OTHER;
    default:
        return tb_cursor_unopened(cursor, TB_UNOPENED_MPLS_PAYLOAD, 0);
    }
}
