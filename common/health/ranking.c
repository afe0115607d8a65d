/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/ranking.h"

#include "stats/sorter.h"

void tb_ranking_init(struct tb_ranking *ranking, uint64_t limit,
                     const struct tb_thresholds *thresholds)
{
    *ranking = (struct tb_ranking){
        .worst = g_ptr_array_new_with_free_func(g_free), .limit = limit, .thresholds = thresholds};
}

void tb_ranking_clear(struct tb_ranking *ranking)
{
    g_ptr_array_unref(ranking->worst);
}

static int worst_first(const void *a, const void *b)
{
    const struct tb_troubled *first = *(void *const *)a, *second = *(void *const *)b;
    TB_ORDER_BY(first->is_far_only, second->is_far_only);
    TB_ORDER_BY(second->suffered, first->suffered);
    TB_ORDER_BY(first->position, second->position);
    return 0;
}

static void keep_worst(struct tb_ranking *ranking)
{
    g_ptr_array_sort(ranking->worst, worst_first);
    g_ptr_array_set_size(ranking->worst, (int)MIN(ranking->worst->len, ranking->limit));
}

/* Its sentences cost time, and it has too few connections to be among the worst. */
static bool is_too_quiet(const struct tb_ranking *ranking, const struct tb_health *health)
{
    if (ranking->total <= TB_SERVICES_TO_COUNT || ranking->total <= ranking->limit)
        return false;
    const struct tb_troubled *last = ranking->worst->pdata[ranking->worst->len - 1];
    return health->connections < last->suffered;
}

bool tb_ranking_add(struct tb_ranking *ranking, const struct tb_health *health, uint64_t position)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    size_t count =
        is_too_quiet(ranking, health) ? 0 : tb_find_troubles(health, ranking->thresholds, troubles);
    if (count == 0)
        return false;
    struct tb_troubled *troubled = g_new(struct tb_troubled, 1);
    *troubled = (struct tb_troubled){.health = *health, .position = position, .is_far_only = true};
    for (const struct tb_trouble *trouble = troubles; trouble < troubles + count; trouble++) {
        troubled->is_far_only &= trouble->is_distance;
        troubled->suffered = MAX(troubled->suffered, trouble->is_distance ? 0 : trouble->suffered);
    }
    g_ptr_array_add(ranking->worst, troubled);
    if (++ranking->total > ranking->limit)
        keep_worst(ranking);
    return true;
}

bool tb_ranking_finish(struct tb_ranking *ranking, bool cuts)
{
    GPtrArray *worst = ranking->worst;
    bool too_many = cuts && ranking->total > TB_SERVICES_TO_COUNT;
    keep_worst(ranking);
    while (too_many && worst->len > 0 &&
           ((struct tb_troubled *)worst->pdata[worst->len - 1])->is_far_only)
        g_ptr_array_remove_index(worst, worst->len - 1);
    return too_many;
}
