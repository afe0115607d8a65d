/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a flood can be aimed at. */
#pragma once

#include "base/endpoint.h"

enum tb_target_level {
    TB_LEVEL_SITE,   /* a /16, or a /48 */
    TB_LEVEL_SUBNET, /* a /24, or a /64 */
    TB_LEVEL_HOST,
    TB_LEVEL_SERVICE,
    TB_TARGET_LEVELS
};

static inline unsigned tb_level_prefix(enum tb_target_level level, uint8_t version)
{
    static const uint8_t lengths[TB_TARGET_LEVELS][2] = {{16, 48}, {24, 64}, {32, 128}, {32, 128}};
    return lengths[level][version == 6];
}

/* The site, subnet or host of a service. */
static inline struct tb_endpoint tb_target_at(const struct tb_endpoint *service,
                                              enum tb_target_level level)
{
    if (level == TB_LEVEL_SERVICE)
        return *service;
    struct tb_endpoint target = {.version = service->version};
    memcpy(target.address, service->address, tb_level_prefix(level, service->version) / 8);
    return target;
}

/* Whether a service, a host, or with a `prefix` above 0 a network, includes `end`. */
static inline bool tb_target_has(const struct tb_endpoint *target, unsigned prefix,
                                 const struct tb_endpoint *end)
{
    unsigned bits = prefix ? prefix : 128, whole = bits / 8;
    return target->version == end->version && memcmp(target->address, end->address, whole) == 0 &&
           (bits % 8 == 0 ||
            (target->address[whole] ^ end->address[whole]) >> (8 - bits % 8) == 0) &&
           (!target->has_port || memcmp(target->port, end->port, sizeof end->port) == 0);
}
