/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "packet/guess.h"

#include <netinet/in.h>

enum {
    IP_FIELDS_READ = 10,
    JUMBO_FRAME = 9216,
    /* Ethernet pads the shortest IP packet by 26 octets, and a mirror may keep the FCS. */
    LONGEST_TRAILER = 30
};

bool tb_holds_ip(const struct tb_cursor *cursor, uint32_t offset)
{
    if (!tb_holds(cursor, offset, IP_FIELDS_READ))
        return false;
    const uint8_t *header = cursor->at + offset;
    uint32_t length, room = cursor->length - offset;
    if (header[0] >= 0x45 && header[0] <= 0x4f)
        length = tb_get16(header + 2);
    else if (header[0] >> 4 == 6)
        length = 40u + tb_get16(header + 4);
    else
        return false;
    /* In the first fragment of a tunnel's packet, the rest of it is still to come. */
    if (length > room)
        return cursor->more_fragments && length <= JUMBO_FRAME;
    return length >= 20 && room - length <= LONGEST_TRAILER;
}

bool tb_holds_ethernet(const struct tb_cursor *cursor, uint32_t offset)
{
    enum {
        ETHERTYPE_ARP = 0x0806,
        ARP_FOR_IPV4 = 0x00010800
    };
    for (uint32_t at = offset + 12; tb_holds(cursor, at, 6); at += 4) {
        uint16_t type = tb_get16(cursor->at + at);
        unsigned version = cursor->at[at + 2] >> 4;
        if (type == TB_ETHERTYPE_IPV4 || type == TB_ETHERTYPE_IPV6)
            return version == (type == TB_ETHERTYPE_IPV4 ? 4 : 6) && tb_holds_ip(cursor, at + 2);
        if (type != TB_ETHERTYPE_VLAN && type != TB_ETHERTYPE_SERVICE_VLAN)
            return type == ETHERTYPE_ARP && tb_get32(cursor->at + at + 2) == ARP_FOR_IPV4;
    }
    return false;
}

/* The OUI is that of RFC 1042 (0) or of 802.1H (0xf8). */
bool tb_holds_snap(const struct tb_cursor *cursor, uint32_t offset)
{
    static const uint8_t snap[] = {0xaa, 0xaa, 0x03, 0x00, 0x00};
    if (!tb_holds(cursor, offset, TB_SNAP_HEADER))
        return false;
    const uint8_t *header = cursor->at + offset;
    return memcmp(header, snap, sizeof snap) == 0 && (header[5] == 0 || header[5] == 0xf8);
}

typedef uint8_t lanes __attribute__((vector_size(16)));

/* A macro, since a function cannot return a vector on every processor. */
#define LANES_AT(at) (*(lanes *)memcpy(&(lanes){0}, at, sizeof(lanes)))

/* Every UDP datagram comes here, so 16 places are tried at once, and only for the usual first octet
 * of each IP version. Random octets pass less than once in a million datagrams. A fragment has no
 * length to check, and is passed over. */
bool tb_shows_tcp(const struct tb_cursor *cursor)
{
    enum {
        LONGEST_HEADERS = 64,
        IPV4_PROTOCOL_AT = 9,
        IPV6_PROTOCOL_AT = 6
    };
    for (uint32_t at = 0;
         at < LONGEST_HEADERS && at + IPV4_PROTOCOL_AT + sizeof(lanes) <= cursor->captured;
         at += sizeof(lanes)) {
        const uint8_t *start = cursor->at + at;
        lanes first = LANES_AT(start);
        union {
            lanes lane;
            uint64_t half[2];
        } found = {
            (lanes)(((first == 0x45) & (LANES_AT(start + IPV4_PROTOCOL_AT) == IPPROTO_TCP)) |
                    ((first == 0x60) & (LANES_AT(start + IPV6_PROTOCOL_AT) == IPPROTO_TCP)))};
        if ((found.half[0] | found.half[1]) == 0 || cursor->more_fragments)
            continue;
        for (uint32_t i = 0; i < sizeof(lanes); i++)
            if (found.lane[i] && tb_holds_ip(cursor, at + i))
                return true;
    }
    return false;
}
