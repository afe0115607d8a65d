/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    MOST_SERVICES = 10, /* what a person will read */
    MOST_COUNTED = 100  /* among more, most are strangers' servers, and their number misleads */
};

struct troubled {
    uint64_t suffered;
    bool is_far_only;
    uint64_t position; /* among the services, the busiest first */
    char *lines;
};

static int compare_troubled(const void *a, const void *b)
{
    const struct troubled *first = a, *second = b;
    TB_ORDER_BY(first->is_far_only, second->is_far_only);
    TB_ORDER_BY(second->suffered, first->suffered);
    TB_ORDER_BY(first->position, second->position);
    return 0;
}

static void clear_troubled(void *troubled)
{
    g_free(((struct troubled *)troubled)->lines);
}

static struct troubled troubled_of(const struct tb_health *health,
                                   const struct tb_trouble *troubles, size_t count,
                                   uint64_t position)
{
    char service[TB_ENDPOINT_TEXT];
    struct troubled troubled = {.is_far_only = true, .position = position};
    GString *lines = g_string_new(NULL);
    tb_endpoint_text(&health->service, service);
    for (const struct tb_trouble *trouble = troubles; trouble < troubles + count; trouble++) {
        g_string_append_printf(lines, "%s: %s.\n", service, trouble->text);
        troubled.is_far_only &= trouble->is_distance;
        troubled.suffered = MAX(troubled.suffered, trouble->is_distance ? 0 : trouble->suffered);
    }
    troubled.lines = g_string_free(lines, false);
    return troubled;
}

static void keep_worst(GArray *worst, uint64_t limit)
{
    g_array_sort(worst, compare_troubled);
    g_array_set_size(worst, (guint)MIN(worst->len, limit));
}

void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit)
{
    uint64_t services = 0;
    limit = limit == UINT64_MAX ? limit : MIN(limit, MOST_SERVICES);
    g_autoptr(GArray) worst = g_array_new(false, false, sizeof(struct troubled));
    g_array_set_clear_func(worst, clear_troubled);
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        /* Its sentences cost time, and it is too quiet to be among the worst. */
        if (services > MOST_COUNTED && worst->len == limit &&
            health->connections < g_array_index(worst, struct troubled, limit - 1).suffered)
            continue;
        struct tb_trouble troubles[TB_MOST_TROUBLES];
        size_t count = tb_find_troubles(health, thresholds, troubles);
        if (count == 0)
            continue;
        struct troubled troubled = troubled_of(health, troubles, count, services++);
        g_array_append_val(worst, troubled);
        if (worst->len > limit)
            keep_worst(worst, limit);
    }
    tb_sort_cursor_free(cursor);
    keep_worst(worst, limit);
    for (size_t i = 0; i < worst->len; i++) {
        const struct troubled *troubled = &g_array_index(worst, struct troubled, i);
        if (!troubled->is_far_only || services <= MAX(limit, MOST_COUNTED))
            fputs(troubled->lines, stdout);
    }
    if (services > limit && services > MOST_COUNTED)
        puts("Lesser troubles, and services that are just far away, are left out; --top 0 shows "
             "all.");
    else if (services > limit)
        printf("And %" PRIu64 " more service%s in trouble; --top 0 shows all.\n", services - limit,
               plural(services - limit));
    if (services > 0)
        putchar('\n');
}
