/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A set of TCP ports. All zeros is the empty set. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_port_set {
    uint64_t word[65536 / 64];
};

static inline void tb_port_set_add(struct tb_port_set *set, uint16_t port)
{
    set->word[port / 64] |= UINT64_C(1) << port % 64;
}

static inline bool tb_port_set_has(const struct tb_port_set *set, uint16_t port)
{
    return set->word[port / 64] >> port % 64 & 1;
}
