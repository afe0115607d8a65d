/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/fail_on.h"

#include "command.h"
#include "health/troubles.h"

static const char *const words[] = {"findings", "incidents", "troubles", "silence"};

bool fail_on_parse(const char *list, unsigned *reasons, GError **error)
{
    g_auto(GStrv) items = g_strsplit(list, ",", -1);
    for (char **item = items; *item; item++) {
        size_t i = 0;
        while (i < G_N_ELEMENTS(words) && g_ascii_strcasecmp(g_strstrip(*item), words[i]) != 0)
            i++;
        if (i == G_N_ELEMENTS(words))
            return tb_fail(error, "\"%s\" is none of findings, incidents, troubles, silence",
                           *item);
        *reasons |= 1u << i;
    }
    return *items || tb_fail(error, "the list is empty");
}

static bool has_findings(struct tb_analysis *analysis)
{
    struct tb_sort_cursor *cursor = tb_analysis_findings(analysis);
    bool any = tb_sort_cursor_item(cursor);
    tb_sort_cursor_free(cursor);
    return any;
}

static bool has_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    const struct tb_health *health;
    while ((health = tb_sort_cursor_item(cursor)) &&
           !tb_find_troubles(health, thresholds, troubles))
        tb_sort_cursor_next(cursor);
    tb_sort_cursor_free(cursor);
    return health != NULL;
}

/* That nothing was refused, under --outcome refused, is no silence. */
static bool has_silence(const struct tb_totals *totals, const GArray *silences)
{
    for (unsigned i = 0; silences && i < silences->len; i++)
        if (g_array_index(silences, struct tb_silence, i).kind != TB_SILENCE_RESTART)
            return true;
    return totals->services == 0 && totals->unselected_connections == 0;
}

unsigned fail_on_check(unsigned reasons, struct tb_analysis *analysis,
                       const struct tb_totals *totals, const struct tb_thresholds *thresholds,
                       const GArray *silences)
{
    unsigned found = has_findings(analysis) ? FAIL_ON_FINDINGS : 0;
    if (tb_analysis_incidents(analysis).count > 0)
        found |= FAIL_ON_INCIDENTS;
    if ((reasons & FAIL_ON_TROUBLES) && has_troubles(analysis, thresholds))
        found |= FAIL_ON_TROUBLES;
    if (has_silence(totals, silences))
        found |= FAIL_ON_SILENCE;
    return found & reasons;
}

void fail_on_tell(unsigned reasons)
{
    g_autoptr(GString) list = g_string_new(NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
        if (reasons & 1u << i)
            g_string_append_printf(list, "%s%s", list->len ? ", " : "", words[i]);
    if (reasons)
        tb_log(command_log, TB_INFO, "--fail-on: the report has %s", list->str);
}
