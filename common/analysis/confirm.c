/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "analysis/confirm.h"

#include "attacks/finding.h"
#include "attacks/target.h"

static int compare_subjects(const struct tb_finding *a, const struct tb_finding *b)
{
    TB_ORDER_BY(a->attack, b->attack);
    return tb_endpoint_compare(&a->subject, &b->subject);
}

static int by_subject_and_time(const void *a, const void *b)
{
    int order = compare_subjects(a, b);
    return order ? order : tb_finding_compare(a, b);
}

static struct tb_sorter *sort_by_subject(struct tb_sorter *findings, struct tb_scratch *scratch)
{
    struct tb_sorter *sorted =
        tb_sorter_new(sizeof(struct tb_finding), by_subject_and_time, scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(findings);
    for (const void *finding; (finding = tb_sort_cursor_item(cursor)); tb_sort_cursor_next(cursor))
        tb_sorter_add(sorted, finding);
    tb_sort_cursor_free(cursor);
    return sorted;
}

static bool is_confirmed(const struct tb_finding *finding, struct tb_sort_cursor *all)
{
    for (const struct tb_finding *other; (other = tb_sort_cursor_item(all));
         tb_sort_cursor_next(all)) {
        int order = compare_subjects(other, finding);
        if (order > 0 || (order == 0 && other->last_ms >= finding->first_ms))
            return order == 0 && other->first_ms <= finding->last_ms;
    }
    return false;
}

static GArray *spread_floods_among(struct tb_sorter *findings)
{
    GArray *floods = g_array_new(false, false, sizeof(struct tb_finding));
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(findings);
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor))
        if (finding->parts > 0)
            g_array_append_vals(floods, finding, 1);
    tb_sort_cursor_free(cursor);
    return floods;
}

/* A selection may show only a part of a spread flood's target. */
static bool is_part_of_flood(const struct tb_finding *finding, const GArray *floods)
{
    for (size_t i = 0; i < floods->len; i++) {
        const struct tb_finding *flood = &g_array_index(floods, struct tb_finding, i);
        if (flood->attack == finding->attack && flood->last_ms >= finding->first_ms &&
            flood->first_ms <= finding->last_ms &&
            tb_target_has(&flood->subject, flood->prefix, &finding->subject))
            return true;
    }
    return false;
}

struct tb_sorter *tb_confirm_findings(struct tb_sorter *selected, struct tb_sorter *all,
                                      struct tb_scratch *scratch)
{
    struct tb_sorter *candidates = sort_by_subject(selected, scratch);
    tb_sorter_free(selected);
    struct tb_sorter *known = sort_by_subject(all, scratch);
    g_autoptr(GArray) floods = spread_floods_among(all);
    struct tb_sorter *confirmed =
        tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(candidates);
    struct tb_sort_cursor *others = tb_sort_cursor_new(known);
    for (const void *finding; (finding = tb_sort_cursor_item(cursor)); tb_sort_cursor_next(cursor))
        if (is_confirmed(finding, others) || is_part_of_flood(finding, floods))
            tb_sorter_add(confirmed, finding);
    tb_sort_cursor_free(cursor);
    tb_sort_cursor_free(others);
    tb_sorter_free(candidates);
    tb_sorter_free(known);
    return confirmed;
}
