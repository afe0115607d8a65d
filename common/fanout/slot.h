/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every frame falls into one of a fixed number of slots, by its content alone, so all processes of
 * a fanout group agree on it. What belongs together has the same slot:
 *
 *   - both directions of a TCP connection, by its innermost addresses and ports;
 *   - an ICMP error and the segment that it quotes;
 *   - all other IP packets between two innermost addresses;
 *   - the fragments of one packet, for which see pieces.h. */
#pragma once

#include "packet/decode.h"

#define TB_SLOT_BITS 10
#define TB_SLOTS (1 << TB_SLOT_BITS)

/* A slot is the top bits of (sum of the addresses' words * the first + sum of the ports) * the
 * second. The kernel's filter can work that out too. */
#define TB_SLOT_ADDRESS_FACTOR 0x85ebca6bu
#define TB_SLOT_FACTOR 0x9e3779b1u

struct tb_slot_set {
    uint32_t word[TB_SLOTS / 32];
};

static inline bool tb_slot_set_has(const struct tb_slot_set *set, unsigned slot)
{
    return set->word[slot / 32] >> slot % 32 & 1;
}

static inline void tb_slot_set_add(struct tb_slot_set *set, unsigned slot)
{
    set->word[slot / 32] |= 1u << slot % 32;
}

struct tb_route {
    unsigned slot; /* of a later fragment: where it goes if its first never comes */
    /* These name a fragmented IP packet, or are 0. */
    uint64_t continues; /* the one that this frame is a later fragment of */
    uint64_t begins[2]; /* those that it is the first fragment of: innermost and outermost */
    uint32_t unopened;  /* as in a segment */
    bool wrapped;       /* TCP behind more than VLAN tags */
};

struct tb_route tb_route_of(const struct tb_frame *frame, const struct tb_decode_options *options);
