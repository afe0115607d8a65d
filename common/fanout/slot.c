/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/slot.h"

#include "packet/unwrap.h"

static unsigned address_words(const struct tb_cursor *cursor)
{
    return cursor->ipv6 ? 8 : 2;
}

/* What is not IP has slot 0. */
static unsigned slot_at(const struct tb_cursor *cursor, bool with_ports)
{
    uint32_t sum = 0;
    for (size_t i = 0; cursor->addresses && i < address_words(cursor); i++)
        sum += tb_get32(cursor->addresses + 4 * i);
    sum *= TB_SLOT_ADDRESS_FACTOR;
    if (with_ports)
        sum += (uint32_t)tb_get16(cursor->at) + tb_get16(cursor->at + 2);
    return sum * TB_SLOT_FACTOR >> (32 - TB_SLOT_BITS);
}

static uint64_t packet_name(const struct tb_cursor *cursor)
{
    uint64_t name = tb_hash_add(TB_SLOT_FACTOR, (uint64_t)cursor->fragment_id << 32);
    for (size_t i = 0; i < address_words(cursor); i++)
        name = tb_hash_add(name, tb_get32(cursor->addresses + 4 * i));
    return name | UINT64_C(1) << 63;
}

static uint64_t packet_begun(const struct tb_cursor *cursor)
{
    return cursor->more_fragments && !cursor->fragment_offset ? packet_name(cursor) : 0;
}

static bool is_wrapped(const struct tb_cursor *cursor, int link_type)
{
    if (cursor->depth > 0 || link_type != TB_LINK_ETHERNET)
        return cursor->depth > 0;
    const uint8_t *header = cursor->addresses - (cursor->ipv6 ? 8 : 12);
    return tb_get16(header - 2) != (cursor->ipv6 ? TB_ETHERTYPE_IPV6 : TB_ETHERTYPE_IPV4);
}

struct tb_route tb_route_of(const struct tb_frame *frame, const struct tb_decode_options *options)
{
    struct tb_cursor cursor = tb_cursor_at(frame, options);
    enum tb_layer layer = tb_unwrap(&cursor, TB_LAYER_LINK_TYPE);
    struct tb_route route = {.continues = cursor.fragment_offset ? packet_name(&cursor) : 0,
                             .begins = {packet_begun(&cursor)},
                             .unopened = layer == TB_LAYER_UNOPENED ? cursor.wrapping : 0};
    if (cursor.depth > 0) {
        struct tb_cursor outer = tb_cursor_at(frame, &(struct tb_decode_options){0});
        tb_unwrap(&outer, TB_LAYER_LINK_TYPE);
        route.begins[1] = packet_begun(&outer);
    }
    bool tcp = layer == TB_LAYER_TCP && cursor.captured >= 4;
    route.wrapped = tcp && is_wrapped(&cursor, frame->link_type);
    route.slot = slot_at(&cursor, tcp);
    uint16_t mtu;
    if (layer == TB_LAYER_ICMP && tb_layer_icmp_error(&cursor, &mtu) != TB_ICMP_NONE)
        route.slot = slot_at(&cursor, true);
    return route;
}
