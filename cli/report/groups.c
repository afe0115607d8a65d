/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/groups.h"

#include "report/group_rows.h"

#include <math.h>

struct group_list {
    struct tb_analysis *analysis;
    const struct view *view;
    struct tb_sorter *ranked; /* with --sort */
    struct row row;
};

struct ranked_group {
    double figure;
    uint64_t place; /* in the analysis's order */
    struct tb_health health;
};

static int find_figure(struct row *row, const struct view *view, GError **error)
{
    fill_group_row(row, &(struct tb_health){0}, view);
    return row_find_figure(row, view->sort, error);
}

bool groups_check(const struct view *view, GError **error)
{
    g_auto(row_t) row;
    row_init(&row);
    return !view->sort || find_figure(&row, view, error) >= 0;
}

static int by_step(const void *a, const void *b)
{
    const struct tb_health *first = a, *second = b;
    TB_ORDER_BY(tb_grouping_start_ms(&first->key), tb_grouping_start_ms(&second->key));
    return tb_health_compare(a, b);
}

tb_compare_fn *groups_order(const struct view *view)
{
    return view->grouping.every_ms ? by_step : NULL;
}

static int worst_first(const void *a, const void *b)
{
    const struct ranked_group *first = a, *second = b;
    TB_ORDER_BY(second->figure, first->figure);
    TB_ORDER_BY(first->place, second->place);
    return 0;
}

static void rank(struct group_list *groups)
{
    int figure = find_figure(&groups->row, groups->view, NULL);
    /* Here less is worse, and a small count may only mean a quiet service. */
    bool by_completed = g_ascii_strcasecmp(groups->view->sort, "completed") == 0;
    struct ranked_group ranked = {0};
    struct tb_sort_cursor *cursor = tb_analysis_health(groups->analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), ranked.place++) {
        fill_group_row(&groups->row, health, groups->view);
        ranked.figure = row_figure(&groups->row, figure);
        if (by_completed)
            ranked.figure =
                health->completed.whole ? -tb_share_percent(health->completed) : -(double)INFINITY;
        memcpy(&ranked.health, health, sizeof *health);
        tb_sorter_add(groups->ranked, &ranked);
    }
    tb_sort_cursor_free(cursor);
}

struct group_list *groups_new(struct tb_analysis *analysis, const struct view *view,
                              struct tb_scratch *scratch)
{
    struct group_list *groups = g_new0(struct group_list, 1);
    groups->analysis = analysis;
    groups->view = view;
    row_init(&groups->row);
    if (view->sort) {
        groups->ranked = tb_sorter_new_sparse(sizeof(struct ranked_group),
                                              offsetof(struct ranked_group, health.handshake),
                                              worst_first, scratch);
        rank(groups);
    }
    return groups;
}

void groups_free(struct group_list *groups)
{
    g_clear_pointer(&groups->ranked, tb_sorter_free);
    row_clear(&groups->row);
    g_free(groups);
}

uint64_t groups_visit(struct group_list *groups, group_fn *visit, void *context)
{
    bool in_steps = groups->view->grouping.every_ms && !groups->ranked;
    uint64_t visited = 0, in_step = 0;
    int64_t step_ms = -1;
    struct tb_sort_cursor *cursor =
        groups->ranked ? tb_sort_cursor_new(groups->ranked) : tb_analysis_health(groups->analysis);
    for (const void *item; (item = tb_sort_cursor_item(cursor)); tb_sort_cursor_next(cursor)) {
        const struct tb_health *health =
            groups->ranked ? &((const struct ranked_group *)item)->health : item;
        if (in_steps && tb_grouping_start_ms(&health->key) != step_ms) {
            step_ms = tb_grouping_start_ms(&health->key);
            in_step = 0;
        }
        if (in_step++ < groups->view->limit) {
            visit(context, health);
            visited++;
        } else if (!in_steps) {
            break;
        }
    }
    tb_sort_cursor_free(cursor);
    return visited;
}

static void print_row(void *context, const struct tb_health *health)
{
    struct group_list *groups = context;
    fill_group_row(&groups->row, health, groups->view);
    (groups->view->format == FORMAT_CSV ? row_print_csv : row_print_json)(&groups->row);
}

void groups_print_rows(struct group_list *groups)
{
    if (groups->view->format == FORMAT_CSV) {
        fill_group_row(&groups->row, &(struct tb_health){0}, groups->view);
        row_print_csv_heading(&groups->row);
    }
    groups_visit(groups, print_row, groups);
}
