/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The health of connections, added up by any key. The groups that came first are in a table of
 * bounded size. The connections of all others are sorted by key, and added up at the end. */
#pragma once

#include "health/health.h"
#include "stats/sorter.h"

struct tb_group_by {
    size_t key_size; /* at most sizeof(struct tb_group_key) */
    /* `key` is all zeros before. Groups that are equally busy are listed by memcmp() of it. */
    void (*key_of)(const void *context, const struct tb_summary *connection, void *key);
    const void *context;
};

/* Its key is a struct tb_endpoint. */
extern const struct tb_group_by tb_by_service;

/* Borrows all three. */
struct tb_groups *tb_groups_new(const struct tb_group_by *by,
                                const struct tb_thresholds *thresholds, struct tb_scratch *scratch);
void tb_groups_free(struct tb_groups *groups);

void tb_groups_add(struct tb_groups *groups, const struct tb_summary *connection);

struct tb_group_totals {
    uint64_t groups;
    bool approximate_times; /* see tb_health_is_approximate() */
};

/* Once, after the last connection. `order` compares two struct tb_health. */
struct tb_group_totals tb_groups_finish(struct tb_groups *groups, tb_compare_fn *order);

/* After that: a new cursor over struct tb_health. */
struct tb_sort_cursor *tb_groups_cursor(struct tb_groups *groups);
