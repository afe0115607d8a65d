/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The services in trouble, ranked by how many connections suffered, and cut to what a person will
 * read. */
#pragma once

#include "health/troubles.h"

enum {
    TB_SERVICES_TO_READ = 10,
    /* Among more services in trouble, most are strangers' servers, and their number misleads. */
    TB_SERVICES_TO_COUNT = 100
};

struct tb_troubled {
    struct tb_health health;
    uint64_t position; /* among all the services, in the order in which they were added */
    uint64_t suffered;
    bool is_far_only;
};

struct tb_ranking {
    GPtrArray *worst; /* of struct tb_troubled, the worst first */
    uint64_t limit;
    uint64_t total; /* in trouble; only a lower bound past TB_SERVICES_TO_COUNT */
    const struct tb_thresholds *thresholds;
};

void tb_ranking_init(struct tb_ranking *ranking, uint64_t limit,
                     const struct tb_thresholds *thresholds);
void tb_ranking_clear(struct tb_ranking *ranking);

/* Returns whether the service was found to be in trouble. */
bool tb_ranking_add(struct tb_ranking *ranking, const struct tb_health *health, uint64_t position);

/* After the last service. With `cuts`, those that are just far away go if there are too many to
 * count. Returns whether there are. */
bool tb_ranking_finish(struct tb_ranking *ranking, bool cuts);
