/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/page.h"
#include "health/ranking.h"

#include "base/path.h"
#include "report/html/cards.h"
#include "report/html/chart.h"
#include "report/html/client_networks.h"
#include "report/html/figures.h"
#include "report/html/services.h"
#include "report/html/template.h"
#include "report/words.h"
#include "store/coverage.h"

#include <errno.h>
#include <stdio.h>

enum {
    MOST_NOTE_OCTETS = 100 << 10,
    NAMED_INPUTS = 3
};

struct html_page {
    const char *path;
    char *const *inputs;
    const struct tb_networks *networks;
    struct timeline timeline;
    struct client_networks *clients;
    bool by_result; /* as with --outcome, where nothing can stand out */
};

/* How many there are of each, listed or not. */
struct verdict {
    uint64_t findings, incidents, in_trouble;
};

struct html_page *html_page_new(const char *path, char *const *inputs, GError **error)
{
    if (strcmp(path, "-") != 0 && !tb_path_check_writable(path, false, error))
        return NULL;
    struct html_page *page = g_new(struct html_page, 1);
    *page = (struct html_page){.path = path, .inputs = inputs};
    timeline_init(&page->timeline);
    return page;
}

void html_page_free(struct html_page *page)
{
    timeline_clear(&page->timeline);
    g_clear_pointer(&page->clients, client_networks_free);
    g_free(page);
}

static void take_report(void *context, const struct tb_summary *report,
                        const struct tb_summary *so_far)
{
    timeline_measure(&((struct html_page *)context)->timeline, report, so_far);
}

static void take_connection(void *context, const struct tb_summary *connection)
{
    struct html_page *page = context;
    timeline_add(&page->timeline, connection);
    client_networks_add(page->clients, connection);
}

static void forget_connections(void *context)
{
    struct html_page *page = context;
    timeline_clear(&page->timeline);
    timeline_init(&page->timeline);
    client_networks_restart(page->clients);
}

struct tb_consumer html_page_consumer(struct html_page *page,
                                      const struct tb_analysis_options *options,
                                      struct tb_scratch *scratch)
{
    page->networks = options->networks;
    page->clients = client_networks_new(options->networks, options->thresholds, scratch);
    page->by_result = options->filter.selects_connection != NULL;
    return (struct tb_consumer){.report = take_report,
                                .connection = take_connection,
                                .restart = forget_connections,
                                .context = page};
}

static void add_notes(GString *out, const GPtrArray *notes)
{
    g_autoptr(GString) lines = g_string_new(NULL);
    size_t done = 0;
    for (; done < notes->len && lines->len < MOST_NOTE_OCTETS; done++)
        html_add(lines, "item", "text", notes->pdata[done]);
    if (done < notes->len)
        html_say(lines, "item", "And %zu more.", notes->len - done);
    if (notes->len > 0)
        html_add(out, "notes", "@lines", lines->str);
}

static char *name_inputs(char *const *paths)
{
    GString *names = g_string_new(NULL);
    size_t count = g_strv_length((char **)paths);
    for (size_t i = 0; i < MIN(count, NAMED_INPUTS); i++)
        g_string_append_printf(names, "%s%s", i ? ", " : "",
                               strcmp(paths[i], "-") == 0 ? "standard input" : paths[i]);
    if (count > NAMED_INPUTS)
        g_string_append_printf(names, " and %zu more", count - NAMED_INPUTS);
    return g_string_free(names, false);
}

static bool is_empty_selection(const struct tb_totals *totals)
{
    return totals->services == 0 && totals->unselected + totals->unselected_connections > 0;
}

static bool is_empty_period(const struct tb_totals *totals)
{
    return totals->services == 0 && totals->out_of_period > 0 && !is_empty_selection(totals);
}

/* It claims no health that the records could not show. */
static char *headline_for(const struct html_report *report, struct verdict verdict, bool by_result)
{
    const struct tb_totals *totals = report->totals;
    GString *line = g_string_new(NULL);
    bool many = verdict.in_trouble > TB_SERVICES_TO_COUNT;
    if (many)
        verdict.in_trouble = 0;
    if (verdict.findings)
        g_string_append(line, counted(verdict.findings, "finding").text);
    if (verdict.incidents)
        g_string_append_printf(line, "%s%s",
                               !line->len           ? ""
                               : verdict.in_trouble ? ", "
                                                    : " and ",
                               counted(verdict.incidents, "incident").text);
    if (verdict.in_trouble)
        g_string_append_printf(line, "%s%s in trouble", line->len ? ", and " : "",
                               counted(verdict.in_trouble, "service").text);
    if (line->len > 0)
        return g_string_free(line, false);
    g_string_free(line, true);
    if (many)
        return g_strdup(report->with_findings
                            ? "No findings or incidents, but some services have troubles"
                            : "Some services have troubles");
    if (is_empty_selection(totals))
        return g_strdup("No TCP connections match the selection");
    if (by_result && totals->services > 0)
        return g_strdup(counted(totals->connections, "selected connection").text);
    if (totals->services == 0)
        return g_strdup(is_empty_period(totals) ? "No TCP connections in this period"
                                                : "No TCP connections in this input");
    return g_strdup(totals->plain == 0 && totals->rules_run == TB_ALL_ATTACKS &&
                            report->silences->len == 0
                        ? "Nothing stands out"
                        : "Nothing stands out in what these records show");
}

static char *extent_of(const struct tb_totals *totals, const struct bars *bars)
{
    if (is_empty_period(totals))
        return g_strdup_printf("The input's records are from %s UTC.",
                               period_text(totals->first_ms, totals->last_ms).text);
    bool timed = bars->axis.count > 0;
    return g_strdup_printf(
        "%s to %s, from %s%s%s%s", counted(totals->connections, "connection").text,
        counted(totals->services, "service").text, counted(totals->records, "record").text,
        timed ? ", " : "", timed ? period_text(bars->first_ms, bars->last_ms).text : "",
        timed ? " UTC" : "");
}

static void add_caveats(GString *out, const struct html_report *report)
{
    const struct tb_silence *longest = NULL;
    unsigned gaps = 0;
    for (size_t i = 0; i < report->silences->len; i++) {
        const struct tb_silence *silence = &g_array_index(report->silences, struct tb_silence, i);
        if (silence->kind == TB_SILENCE_RESTART)
            continue;
        if (gaps++ == 0 || silence->to_ms - silence->from_ms > longest->to_ms - longest->from_ms)
            longest = silence;
    }
    if (longest)
        html_say(out, "caveat",
                 "A probe has no records from %s UTC, so this page cannot tell how its traffic "
                 "fared then.%s",
                 period_text(longest->from_ms, longest->to_ms).text,
                 gaps > 1 ? " The notes list the other gaps." : "");
    if (!report->whole)
        html_say(out, "caveat", "Part of the input could not be read. This page covers the rest.");
    if (!report->with_findings)
        html_say(out, "caveat",
                 "Findings and incidents are left out of this page, as --health and --csv ask.");
}

static struct bars *bars_for(const struct timeline *timeline, const GArray *marks,
                             const GArray *silences)
{
    int64_t end_ms = 0, silent_from_ms = 0, silent_to_ms = 0;
    for (size_t i = 0; i < marks->len; i++)
        end_ms = MAX(end_ms, g_array_index(marks, struct mark, i).last_ms);
    for (size_t i = 0; i < silences->len; i++)
        silent_to_ms = MAX(silent_to_ms, g_array_index(silences, struct tb_silence, i).to_ms - 1);
    if (silences->len > 0)
        silent_from_ms = g_array_index(silences, struct tb_silence, 0).from_ms;
    return timeline_bars(timeline, end_ms, silent_from_ms, silent_to_ms);
}

static void add_page(GString *out, const struct html_page *page, const struct html_report *report)
{
    g_autoptr(GArray) marks = marks_new();
    g_autoptr(GArray) rows = g_array_new(false, false, sizeof(struct service_row));
    g_autoptr(GString) sections = g_string_new(NULL);
    g_autoptr(GString) caveats = g_string_new(NULL), search = g_string_new(NULL);
    struct verdict verdict = {0};
    if (report->with_findings && !is_empty_period(report->totals)) {
        verdict.findings = add_findings(sections, report, marks);
        verdict.incidents = add_incidents(sections, report, marks);
    }
    verdict.in_trouble = add_troubles(sections, report, page->networks, rows);
    g_autofree struct bars *bars = bars_for(&page->timeline, marks, report->silences);
    add_chart(sections, &(struct chart){bars, marks, report->silences, report->configured,
                                        page->timeline.scaled});
    add_client_networks(sections, page->clients, report->configured,
                        html_limit(report, MOST_NETWORKS));
    add_services(sections, rows, report->totals->services);
    add_notes(sections, report->notes);

    add_caveats(caveats, report);
    if (rows->len > 0)
        html_add(search, "search", NULL);
    g_autofree char *inputs = name_inputs(page->inputs);
    g_autofree char *headline = headline_for(report, verdict, page->by_result);
    g_autofree char *extent = extent_of(report->totals, bars);
    html_add(out, "page", "inputs", inputs, "headline", headline, "extent", extent, "@caveat",
             caveats->str, "@search", search->str, "@sections", sections->str, "version",
             TB_VERSION, "@style", html_page_css, "@script", html_page_js);
}

bool html_page_write(const struct html_page *page, const struct html_report *report, GError **error)
{
    g_autoptr(GString) text = g_string_new(NULL);
    add_page(text, page, report);
    bool standard = strcmp(page->path, "-") == 0;
    FILE *file = standard ? stdout : fopen(page->path, "we");
    bool written = file && fwrite(text->str, 1, text->len, file) == text->len;
    if (file && !standard && fclose(file) != 0)
        written = false;
    return written || tb_fail(error, "cannot write %s: %s", page->path, g_strerror(errno));
}
