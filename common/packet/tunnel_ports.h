/* SPDX-License-Identifier: GPL-2.0-or-later */
/* UDP tunnels that run on other ports than their usual ones. All zeros is the empty list. */
#pragma once

#include <stdint.h>

#define TB_TUNNEL_RANGES 32

struct tb_tunnel_ports {
    uint32_t count;
    struct tb_tunnel_range {
        uint16_t first;
        uint16_t last;
        uint16_t usual; /* the port of that tunnel's row in encapsulations.def */
    } ranges[TB_TUNNEL_RANGES];
};

/* The port whose row opens a datagram on `port`. A later range overrides an earlier one. `list` may
 * be NULL. */
static inline uint16_t tb_usual_port(const struct tb_tunnel_ports *list, uint16_t port)
{
    for (uint32_t i = list ? list->count : 0; i > 0; i--)
        if (port >= list->ranges[i - 1].first && port <= list->ranges[i - 1].last)
            return list->ranges[i - 1].usual;
    return port;
}
