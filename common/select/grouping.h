/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Groups connections by scopes, such as the client's network and the VLAN, and by steps of time.
 *
 * For the analysis's own table, give tb_grouping_by() as its `group_by`. For a second table in the
 * same pass, keep a struct tb_groups in a consumer:
 *
 *     struct tb_grouping grouping = {.scopes = {TB_SCOPE_CLIENT_NETWORK}, .count = 1,
 *                                    .networks = networks};
 *     struct tb_group_by by = tb_grouping_by(&grouping);      both must outlive the groups
 *     groups = tb_groups_new(&by, thresholds, scratch);       again on `restart`
 *     tb_groups_add(groups, connection);                      on `connection`
 *     tb_groups_finish(groups, tb_health_compare);            then tb_groups_cursor()
 *     label = tb_grouping_value(&grouping, &health->key, 0, text).text;
 */
#pragma once

#include "health/groups.h"
#include "incidents/incident.h"
#include "select/networks.h"

struct tb_grouping {
    enum tb_scope scopes[TB_SCOPES];
    size_t count;
    int64_t every_ms;                   /* 0 for no steps */
    int64_t since_ms;                   /* what began earlier is in the step of this time */
    const struct tb_networks *networks; /* optional; all that has one name is one group */
};

/* Borrows the grouping. It is of no use if its key_size is more than a struct tb_group_key. */
struct tb_group_by tb_grouping_by(const struct tb_grouping *grouping);

struct tb_group_value {
    const char *text; /* a name, or else what was written to the buffer; NULL if there is none */
    bool is_number;
};

/* What a group has for `scopes[index]`. Shed attempts have no client, and many records no VLAN. */
struct tb_group_value tb_grouping_value(const struct tb_grouping *grouping,
                                        const struct tb_group_key *key, size_t index,
                                        char text[TB_ENDPOINT_TEXT]);

/* The start of a group's step, if the grouping has steps. A connection is in the step in which it
 * began. Keys are in order of this time by memcmp(). */
int64_t tb_grouping_start_ms(const struct tb_group_key *key);
