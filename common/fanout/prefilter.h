/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A socket filter that spares a process most packets of the other processes' slots. It rejects only
 * plain TCP, UDP and ESP, behind at most two VLAN tags. It lets through all else, such as tunnels,
 * ICMP and fragments, for tb_route_of() to decide. */
#pragma once

#include "fanout/slot.h"

#include <glib.h>

/* With a shorter snaplen, tb_route_of() may not see the ports that the kernel sees. */
#define TB_PREFILTER_SNAPLEN 72

/* The instructions, as struct sock_filter. A packet that passes runs off their end, into the filter
 * that the caller appends. A `cooked` socket has no link header; the other kind has Ethernet's. */
GArray *tb_prefilter_for(const struct tb_slot_set *slots, const struct tb_decode_options *options,
                         bool cooked);
