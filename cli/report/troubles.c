/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/ranking.h"
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

static void print_lines(const struct tb_health *health, const struct tb_thresholds *thresholds)
{
    char service[TB_ENDPOINT_TEXT];
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    size_t count = tb_find_troubles(health, thresholds, troubles);
    for (size_t i = 0; i < count; i++)
        printf("%s: %s.\n", tb_endpoint_text(&health->service, service), troubles[i].text);
}

void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit)
{
    bool cuts = limit != UINT64_MAX;
    struct tb_ranking ranking;
    tb_ranking_init(&ranking, cuts ? MIN(limit, TB_SERVICES_TO_READ) : limit, thresholds);
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (uint64_t position = 0; tb_sort_cursor_item(cursor); tb_sort_cursor_next(cursor))
        tb_ranking_add(&ranking, tb_sort_cursor_item(cursor), position++);
    tb_sort_cursor_free(cursor);

    bool too_many = tb_ranking_finish(&ranking, cuts);
    for (unsigned i = 0; i < ranking.worst->len; i++)
        print_lines(&((struct tb_troubled *)ranking.worst->pdata[i])->health, thresholds);
    uint64_t more = ranking.total - ranking.worst->len;
    if (too_many)
        puts("Lesser troubles, and services that are just far away, are left out; --top 0 shows "
             "all.");
    else if (more > 0)
        printf("And %" PRIu64 " more service%s in trouble; --top 0 shows all.\n", more,
               plural(more));
    if (ranking.total > 0)
        putchar('\n');
    tb_ranking_clear(&ranking);
}
