/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The elements as pmacct's custom primitives. */
#pragma once

#include <glib.h>
#include <stdint.h>

/* pmacct reads one map, of at most 63 names. That is too few for all of ours. */
enum primitives_set {
    PRIMITIVES_COMBINED,   /* some of each set below; full, and kept for the configs that use it */
    PRIMITIVES_PMACCTD,    /* what the module stamps on each packet */
    PRIMITIVES_NFACCTD,    /* what our records carry, as far as there is room */
    PRIMITIVES_CISCO,      /* what routers send: RFC 7270, and the TCP flags */
    PRIMITIVES_KAFKA,      /* what is stored of our records */
    PRIMITIVES_POSTGRESQL, /* the same, under names that fit pmacct's SQL statements */
    PRIMITIVES_SETS
};

/* The text of an aggregate_primitives map. The caller frees it with g_free(). */
char *primitives_map_for(enum primitives_set set, uint32_t enterprise);
