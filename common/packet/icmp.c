/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ICMP and ICMPv6 errors that quote a TCP segment. */
#include "packet/layers.h"

enum {
    ICMP_HEADER = 8,
    ICMP_UNREACHABLE = 3,
    ICMP_FRAGMENTATION_NEEDED = 4, /* a code of that type, which only asks for smaller packets */
    ICMPV6_UNREACHABLE = 1,
    QUOTED_TCP = 8 /* all that RFC 792 promises */
};

bool tb_layer_unreachable(struct tb_cursor *cursor)
{
    const uint8_t *header = tb_cursor_take(cursor, ICMP_HEADER);
    if (!header)
        return false;
    bool unreachable =
        cursor->ipv6 ? header[0] == ICMPV6_UNREACHABLE
                     : header[0] == ICMP_UNREACHABLE && header[1] != ICMP_FRAGMENTATION_NEEDED;
    if (!unreachable)
        return false;
    enum tb_layer quoted = cursor->ipv6 ? tb_layer_ipv6(cursor) : tb_layer_ipv4(cursor);
    return quoted == TB_LAYER_TCP && cursor->captured >= QUOTED_TCP;
}
