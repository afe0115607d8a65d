/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What stands out about a service, in words. */
#pragma once

#include "health/health.h"

#define TB_MOST_TROUBLES (12 + TB_PROBLEMS)

struct tb_trouble {
    const char *kind;  /* for programs, such as "slow-server" */
    char text[280];    /* what follows the service's name, without a full stop; needs no escaping */
    uint64_t suffered; /* about how many connections */
    bool is_distance;  /* a leg that is long even at best, which is no news among many services */
};

/* Returns how many it filled in. */
size_t tb_find_troubles(const struct tb_health *health, const struct tb_thresholds *thresholds,
                        struct tb_trouble troubles[TB_MOST_TROUBLES]);
