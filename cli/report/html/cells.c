/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/cells.h"

#include "report/html/figures.h"
#include "report/html/template.h"

static void add_figure(GString *out, const char *label, bool known, double value, const char *text)
{
    html_add(out, "figure", "label", label, "value", known ? plain_number(value).text : "", "text",
             known ? text : DASH);
}

void add_share_cell(GString *out, const char *label, struct tb_share share)
{
    double percent = tb_share_percent(share);
    g_autofree char *text = g_strdup_printf("%.1f%%", percent);
    add_figure(out, label, share.whole > 0, percent, text);
}

void add_attempts_cell(GString *out, const struct tb_health *health)
{
    double attempts = MAX(health->scaled_attempts, (double)health->attempts);
    bool scaled = attempts > (double)health->attempts;
    g_autofree char *text = g_strconcat(scaled ? "~" : "", grouped_count(attempts).text, NULL);
    add_figure(out, "Attempts", health->shows_syns || scaled, attempts, text);
}

void add_median_cell(GString *out, const char *label, const struct tb_distribution *times)
{
    g_autofree char *time =
        g_strconcat(times->approximate ? "~" : "", latency_text(times->us[TB_MEDIAN]).text, NULL);
    add_figure(out, label, times->count > 0, times->us[TB_MEDIAN], time);
}

void add_unfolder(GString *out, size_t rows, size_t unfolded)
{
    if (rows > unfolded)
        html_add(out, "unfolder", "count", grouped_count((double)rows).text);
}
