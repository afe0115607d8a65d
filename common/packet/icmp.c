/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ICMP and ICMPv6 errors that quote a TCP segment. */
#include "packet/layers.h"

enum {
    ICMP_HEADER = 8,
    ICMP_UNREACHABLE = 3,
    ICMP_FRAGMENTATION_NEEDED = 4, /* a code of that type, which only asks for smaller packets */
    ICMPV6_UNREACHABLE = 1,
    ICMPV6_TOO_BIG = 2,
    QUOTED_TCP = 8 /* all that RFC 792 promises */
};

static enum tb_icmp_error error_of(const uint8_t *header, bool ipv6)
{
    if (ipv6 ? header[0] == ICMPV6_TOO_BIG
             : header[0] == ICMP_UNREACHABLE && header[1] == ICMP_FRAGMENTATION_NEEDED)
        return TB_ICMP_TOO_BIG;
    return header[0] == (ipv6 ? ICMPV6_UNREACHABLE : ICMP_UNREACHABLE) ? TB_ICMP_UNREACHABLE
                                                                       : TB_ICMP_NONE;
}

enum tb_icmp_error tb_layer_icmp_error(struct tb_cursor *cursor, uint16_t *mtu)
{
    const uint8_t *header = tb_cursor_take(cursor, ICMP_HEADER);
    enum tb_icmp_error error = header ? error_of(header, cursor->ipv6) : TB_ICMP_NONE;
    if (error == TB_ICMP_NONE)
        return error;
    *mtu = tb_get16(header + 6);
    enum tb_layer quoted = cursor->ipv6 ? tb_layer_ipv6(cursor) : tb_layer_ipv4(cursor);
    return quoted == TB_LAYER_TCP && cursor->captured >= QUOTED_TCP ? error : TB_ICMP_NONE;
}
