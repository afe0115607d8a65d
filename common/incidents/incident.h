/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An incident: one kind of trouble, in one place, for one period, that is clearly worse than that
 * place at other times, or than its peers. tb_analysis_incidents() lists them. */
#pragma once

#include "base/endpoint.h"

#include <stddef.h>

#define TB_INCIDENT_STEPS 120

/* From the narrowest to the widest on each side. */
enum tb_scope {
    TB_SCOPE_SERVICE,
    TB_SCOPE_SERVER,
    TB_SCOPE_SERVER_NETWORK,
    TB_SCOPE_CLIENT,
    TB_SCOPE_CLIENT_NETWORK,
    TB_SCOPE_VLAN,
    TB_SCOPE_INTERFACE,
    TB_SCOPE_EXPORTER,
    TB_SCOPE_ALL,
    TB_SCOPES
};

/* Such as "client-network". */
const char *tb_scope_word(enum tb_scope scope);

enum tb_incident_unit {
    TB_IN_PERCENT,
    TB_IN_MILLISECONDS
};

/* The incident's figure in its place, before, during and after it. */
struct tb_incident_series {
    int64_t start_ms;
    int64_t step_ms;
    size_t count;
    double value[TB_INCIDENT_STEPS]; /* NAN for a step without connections */
};

/* The strings belong to the list. Those from the networks file need escaping. */
struct tb_incident {
    const char *kind; /* such as "client-side-loss", or a problem's word */
    enum tb_scope scope;
    char *where; /* "198.51.100.2:443", an address, a prefix or a number; NULL for all */
    char *name;  /* from the networks file, or NULL */
    int64_t first_ms, last_ms;
    uint64_t connections; /* those that suffered */

    enum tb_incident_unit unit; /* of these two and of the series */
    double measured, usual;
    bool against_peers; /* `usual` is that of other places, and not of this one at other times */

    char *place; /* "clients in 10.7.0.0/22 (Lyon)" */
    /* The whole sentence, with the period, the place and a full stop. Its times are in UTC. */
    char *text;
    /* The options of `report --connections` that select its connections. Ends with NULL. */
    char **selection;
    struct tb_incident_series series;
};

struct tb_incident_list {
    struct tb_incident *items; /* by `connections`, most first */
    size_t count;
};
