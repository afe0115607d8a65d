/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/incident_card.h"

#include "report/html/axis.h"
#include "report/html/template.h"
#include "report/incidents.h"

#include <math.h>

char *incident_title(const struct tb_incident *incident)
{
    return g_strdup_printf("%s: %s", incident->kind, incident->place);
}

static struct text figure_text(const struct tb_incident *incident, double value)
{
    return incident->unit == TB_IN_PERCENT ? percent_text(value) : latency_text(value * 1e3);
}

static bool is_during(const struct tb_incident *incident, const struct axis *axis, size_t bar)
{
    return start_of_bar(axis, bar + 1) > incident->first_ms &&
           start_of_bar(axis, bar) < MAX(incident->last_ms, incident->first_ms + 1);
}

/* A stray value at another time must not flatten the incident, so it may reach only so far. */
static double top_of(const struct tb_incident *incident)
{
    double stated = fmax(incident->measured, incident->usual), top = stated;
    for (size_t i = 0; i < incident->series.count; i++)
        top = fmax(top, incident->series.value[i]);
    return top > 0 && stated > 0 ? fmin(top, 3 * stated) : 1;
}

/* Each bar is a vertical line in an SVG path that is 100 high. A measured 0 leaves a stub. */
static void add_series(GString *out, const struct tb_incident *incident)
{
    const struct tb_incident_series *series = &incident->series;
    struct axis axis = {series->start_ms, series->step_ms, series->count};
    if (axis.count == 0)
        return;
    g_autoptr(GString) during = g_string_new(NULL), around = g_string_new(NULL);
    g_autoptr(GString) ticks = g_string_new(NULL);
    double top = top_of(incident);
    for (size_t i = 0; i < axis.count; i++)
        if (!isnan(series->value[i]))
            g_string_append_printf(is_during(incident, &axis, i) ? during : around, "M%zu.5 0V%.0f",
                                   i, CLAMP(100 * series->value[i] / top, 2, 100));
    add_time_ticks(ticks, &axis);
    double from = place_of(&axis, incident->first_ms), to = place_of(&axis, incident->last_ms);
    html_add(out, "series", "bars", plain_number((double)axis.count).text, "@during", during->str,
             "@around", around->str, "at", plain_number(from).text, "width",
             plain_number(to - from).text, "top", figure_text(incident, top).text, "measured",
             figure_text(incident, incident->measured).text, "usual",
             figure_text(incident, incident->usual).text, "usual_at",
             plain_number(100 * incident->usual / top).text, "against",
             incident->against_peers ? "elsewhere" : "usual", "@ticks", ticks->str);
}

void add_incident_card(GString *out, const struct tb_incident *incident, size_t number,
                       char *const *inputs)
{
    g_autofree char *title = incident_title(incident);
    g_autofree char *command = incident_command(incident, inputs);
    if (strlen(command) > HTML_LONGEST_TEXT) { /* cut short, it would read only some files */
        g_free(command);
        command = incident_command(incident, (char *[]){"FILE...", NULL});
    }
    g_autoptr(GString) chart = g_string_new(NULL), words = g_string_new(NULL);
    g_auto(GStrv) parts = g_strsplit(command, " ", -1);
    for (char **part = parts; *part; part++) { /* a line must not break at a hyphen */
        g_string_append(words, part == parts ? "" : " ");
        html_say(words, "word", "%s", *part);
        g_string_truncate(words, words->len - 1); /* the piece's newline */
    }
    add_series(chart, incident);
    html_add(out, "incident", "number", plain_number((double)number).text, "title", title, "where",
             incident->where ? incident->where : "", "text", incident->text, "@command", words->str,
             "@chart", chart->str);
}
