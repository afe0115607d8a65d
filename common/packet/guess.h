/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognising a packet where no header announces it. Offsets count from the cursor, which stays
 * where it is. What was not captured is not recognised. */
#pragma once

#include "packet/layers.h"

#define TB_SNAP_HEADER 8

static inline bool tb_holds(const struct tb_cursor *cursor, uint32_t offset, uint32_t octets)
{
    return offset <= cursor->captured && octets <= cursor->captured - offset;
}

/* An IP header whose length agrees with the room that is left. */
bool tb_holds_ip(const struct tb_cursor *cursor, uint32_t offset);

/* An Ethernet frame with such a packet or with ARP, after any VLAN tags. */
bool tb_holds_ethernet(const struct tb_cursor *cursor, uint32_t offset);

/* An LLC/SNAP header that carries an ethertype. */
bool tb_holds_snap(const struct tb_cursor *cursor, uint32_t offset);

/* Whether a TCP packet begins a little way on and fills the rest, as it does in a tunnel. */
bool tb_shows_tcp(const struct tb_cursor *cursor);
