/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/page.h"

#include "base/path.h"
#include "health/troubles.h"
#include "report/html/chart.h"
#include "report/html/figures.h"
#include "report/html/services.h"
#include "report/html/template.h"
#include "report/words.h"

#include <errno.h>
#include <stdio.h>

/* These keep the page under 2 MB. A finding takes up to 1.2 kB with its mark, a service's troubles
 * 2.6 kB and its row 2.4 kB, and the chart's bars 220 kB. */
enum {
    MOST_FINDINGS_OF_A_KIND = 30,
    MOST_IN_TROUBLE = 100,
    MOST_BUSIEST = 250,
    MOST_NOTE_OCTETS = 100 << 10,

    UNFOLDED_CARDS = 12,
    NAMED_INPUTS = 3
};

struct html_page {
    const char *path;
    char *const *inputs;
    struct timeline timeline;
};

/* A list of cards, of which the later ones are folded away. */
struct cards {
    GString *open;
    GString *folded;
    uint64_t listed;
    uint64_t total;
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
    g_free(page);
}

static void count_connection(void *page, const struct tb_summary *connection)
{
    timeline_add(&((struct html_page *)page)->timeline, connection);
}

static void forget_connections(void *context)
{
    struct html_page *page = context;
    timeline_clear(&page->timeline);
    timeline_init(&page->timeline);
}

struct tb_consumer html_page_consumer(struct html_page *page)
{
    return (struct tb_consumer){
        .connection = count_connection, .restart = forget_connections, .context = page};
}

static uint64_t limit_of(const struct html_report *report, uint64_t most)
{
    return report->top ? MIN(report->top, most) : most;
}

static struct cards new_cards(void)
{
    return (struct cards){.open = g_string_new(NULL), .folded = g_string_new(NULL)};
}

static GString *next_card(struct cards *cards)
{
    return cards->listed++ < UNFOLDED_CARDS ? cards->open : cards->folded;
}

/* Frees the cards. `if_none` is said in their place; without it, there is no empty section. */
static void add_cards(GString *out, const char *piece, struct cards *cards, const char *if_none)
{
    g_autoptr(GString) open = cards->open, folded = cards->folded, rest = g_string_new(NULL);
    if (folded->len > 0)
        html_add(rest, "folded", "count",
                 grouped_count((double)cards->listed - UNFOLDED_CARDS).text, "@cards", folded->str);
    if (cards->total > cards->listed)
        html_say(rest, "remark", "And %s more, which \"tcpbits report --top 0\" lists.",
                 grouped_count((double)(cards->total - cards->listed)).text);
    if (cards->total == 0 && if_none)
        html_say(rest, "sentence", "%s", if_none);
    if (cards->total > 0 || if_none)
        html_add(out, piece, "@cards", open->str, "@rest", rest->str);
}

static void add_finding(struct cards *cards, const struct tb_finding *finding,
                        const struct tb_thresholds *thresholds)
{
    g_autofree char *title = finding_title(finding);
    g_auto(GStrv) details = finding_details(finding, thresholds);
    g_autoptr(GString) lines = g_string_new(NULL);
    for (char **line = details; *line; line++)
        html_add(lines, "item", "text", *line);
    GString *card = next_card(cards);
    html_add(card, "finding", "number", plain_number((double)cards->listed).text, "title", title,
             "period", period_text(finding->first_ms, finding->last_ms).text, "@lines", lines->str);
}

/* Returns how many there are, and puts those that it lists in `listed`. */
static uint64_t add_findings(GString *out, const struct html_report *report, GArray *listed)
{
    struct cards cards = new_cards();
    uint64_t counts[TB_ATTACKS] = {0};
    struct tb_sort_cursor *cursor = tb_analysis_findings(report->analysis);
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), cards.total++) {
        if (counts[finding->attack]++ >= limit_of(report, MOST_FINDINGS_OF_A_KIND))
            continue;
        add_finding(&cards, finding, report->thresholds);
        g_array_append_val(listed, *finding);
    }
    tb_sort_cursor_free(cursor);
    g_autofree char *verdict = verdict_without_findings(report->totals);
    add_cards(out, "findings", &cards, verdict);
    return cards.total;
}

static bool is_problem(const struct tb_trouble *trouble)
{
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (strcmp(trouble->kind, tb_problem_word(problem)) == 0)
            return true;
    return false;
}

static void add_trouble(struct cards *cards, const struct tb_health *health,
                        const struct tb_trouble *troubles, size_t count)
{
    char service[TB_ENDPOINT_TEXT];
    g_autoptr(GString) lines = g_string_new(NULL);
    for (size_t i = 0; i < count; i++)
        html_add(lines, is_problem(&troubles[i]) ? "cause" : "item", "word", troubles[i].kind,
                 "text", troubles[i].text);
    html_add(next_card(cards), "trouble", "service", tb_endpoint_text(&health->service, service),
             "@lines", lines->str);
}

/* Returns how many services are in trouble. Those that it lists go in `rows`, with the busiest. */
static uint64_t add_troubles(GString *out, const struct html_report *report, GArray *rows)
{
    struct cards cards = new_cards();
    struct tb_sort_cursor *cursor = tb_analysis_health(report->analysis);
    const struct tb_health *health;
    for (uint64_t rank = 0; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), rank++) {
        struct tb_trouble troubles[TB_MOST_TROUBLES];
        size_t count = tb_find_troubles(health, report->thresholds, troubles);
        bool listed = count > 0 && cards.total++ < limit_of(report, MOST_IN_TROUBLE);
        if (listed)
            add_trouble(&cards, health, troubles, count);
        if (listed || rank < limit_of(report, MOST_BUSIEST))
            g_array_append_vals(rows, &(struct service_row){*health, count > 0}, 1);
    }
    tb_sort_cursor_free(cursor);
    add_cards(out, "troubles", &cards, NULL);
    return cards.total;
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

/* It claims no health that the records could not show. */
static char *headline_for(const struct tb_totals *totals, uint64_t findings, uint64_t in_trouble)
{
    struct text found = counted(findings, "finding"), services = counted(in_trouble, "service");
    if (findings && in_trouble)
        return g_strdup_printf("%s, and %s in trouble", found.text, services.text);
    if (findings)
        return g_strdup(found.text);
    if (in_trouble)
        return g_strdup_printf("%s in trouble", services.text);
    if (totals->services == 0)
        return g_strdup("No TCP connections in this input");
    return g_strdup(totals->plain == 0 && totals->rules_run == TB_ALL_ATTACKS
                        ? "Nothing stands out"
                        : "Nothing stands out in what these records show");
}

static char *extent_of(const struct tb_totals *totals, const struct bars *bars)
{
    return g_strdup_printf("%s to %s, from %s%s%s%s",
                           counted(totals->connections, "connection").text,
                           counted(totals->services, "service").text,
                           counted(totals->records, "record").text, bars->count ? ", begun " : "",
                           bars->count ? period_text(bars->first_ms, bars->last_ms).text : "",
                           bars->count ? " UTC" : "");
}

static int64_t end_of(const GArray *findings)
{
    int64_t end_ms = 0;
    for (size_t i = 0; i < findings->len; i++)
        end_ms = MAX(end_ms, g_array_index(findings, struct tb_finding, i).last_ms);
    return end_ms;
}

static void add_page(GString *out, const struct html_page *page, const struct html_report *report)
{
    g_autoptr(GArray) findings = g_array_new(false, false, sizeof(struct tb_finding));
    g_autoptr(GArray) rows = g_array_new(false, false, sizeof(struct service_row));
    g_autoptr(GString) sections = g_string_new(NULL), caveat = g_string_new(NULL);
    struct bars bars;
    uint64_t finding_count = report->with_findings ? add_findings(sections, report, findings) : 0;
    uint64_t in_trouble = add_troubles(sections, report, rows);
    timeline_bars(&page->timeline, end_of(findings), &bars);
    add_chart(sections, &bars, findings, page->timeline.scaled);
    add_services(sections, rows, report->totals->services);
    add_notes(sections, report->notes);

    if (!report->whole)
        html_say(caveat, "caveat",
                 "Part of the input could not be read. This page covers the rest.");
    if (!report->with_findings)
        html_say(caveat, "caveat", "Findings are left out of this page, as --health asks.");
    g_autofree char *inputs = name_inputs(page->inputs);
    g_autofree char *headline = headline_for(report->totals, finding_count, in_trouble);
    g_autofree char *extent = extent_of(report->totals, &bars);
    html_add(out, "page", "inputs", inputs, "headline", headline, "extent", extent, "@caveat",
             caveat->str, "@sections", sections->str, "version", TB_VERSION, "@style",
             html_page_css, "@script", html_page_js);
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
