/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The page's table of services. */
#pragma once

#include "health/health.h"

struct service_row {
    struct tb_health health;
    const char *name; /* from the networks file, or NULL */
    bool in_trouble;
};

/* `rows` holds struct service_row, for some of the `total` services. */
void add_services(GString *out, const GArray *rows, uint64_t total);
