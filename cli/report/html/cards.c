/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/cards.h"

#include "health/ranking.h"
#include "report/html/chart.h"
#include "report/html/incident_card.h"
#include "report/html/services.h"
#include "report/html/template.h"
#include "report/words.h"

enum {
    UNFOLDED_CARDS = 12
};

/* A list of cards, of which the later ones are folded away. */
struct cards {
    GString *open;
    GString *folded;
    uint64_t listed;
    uint64_t total;
};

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
    g_autofree char *more =
        g_strconcat(grouped_count((double)(cards->total - cards->listed)).text, " more", NULL);
    if (cards->total > cards->listed)
        html_add(rest, "unlisted", "text", more, "options", "--top 0");
    if (cards->total == 0 && if_none)
        html_say(rest, "sentence", "%s", if_none);
    if (cards->total > 0 || if_none)
        html_add(out, piece, "@cards", open->str, "@rest", rest->str);
}

static void add_finding(struct cards *cards, const struct tb_finding *finding)
{
    g_autofree char *title = finding_title(finding);
    g_auto(GStrv) details = finding_details(finding);
    g_autoptr(GString) lines = g_string_new(NULL);
    for (char **line = details; *line; line++)
        html_add(lines, "item", "text", *line);
    GString *card = next_card(cards);
    html_add(card, "finding", "number", plain_number((double)cards->listed).text, "title", title,
             "period", period_text(finding->first_ms, finding->last_ms).text, "@lines", lines->str);
}

uint64_t add_findings(GString *out, const struct html_report *report, GArray *marks)
{
    struct cards cards = new_cards();
    uint64_t counts[TB_ATTACKS] = {0};
    struct tb_sort_cursor *cursor = tb_analysis_findings(report->analysis);
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), cards.total++) {
        if (counts[finding->attack]++ >= html_limit(report, MOST_FINDINGS_OF_A_KIND))
            continue;
        add_finding(&cards, finding);
        struct mark mark = {"finding", finding_title(finding), finding->first_ms, finding->last_ms};
        g_array_append_val(marks, mark);
    }
    tb_sort_cursor_free(cursor);
    g_autofree char *verdict = verdict_without_findings(report->totals);
    add_cards(out, "findings", &cards, verdict);
    return cards.total;
}

uint64_t add_incidents(GString *out, const struct html_report *report, GArray *marks)
{
    struct cards cards = new_cards();
    struct tb_incident_list incidents = tb_analysis_incidents(report->analysis);
    cards.total = incidents.count;
    for (size_t i = 0; i < MIN(incidents.count, html_limit(report, MOST_INCIDENTS)); i++) {
        const struct tb_incident *incident = &incidents.items[i];
        struct mark mark = {"incident", incident_title(incident), incident->first_ms,
                            incident->last_ms};
        g_array_append_val(marks, mark);
        add_incident_card(next_card(&cards), incident, marks->len, report->input_words);
    }
    add_cards(out, "incidents", &cards, NULL);
    return cards.total;
}

static bool is_problem(const struct tb_trouble *trouble)
{
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (strcmp(trouble->kind, tb_problem_word(problem)) == 0)
            return true;
    return false;
}

static void add_trouble(struct cards *cards, const struct tb_health *health, const char *name,
                        const struct tb_trouble *troubles, size_t count)
{
    char service[TB_ENDPOINT_TEXT];
    g_autoptr(GString) lines = g_string_new(NULL), named = g_string_new(NULL);
    if (name)
        html_say(named, "given-name", "%s", name);
    for (size_t i = 0; i < count; i++)
        html_add(lines, is_problem(&troubles[i]) ? "cause" : "item", "word", troubles[i].kind,
                 "text", troubles[i].text);
    html_add(next_card(cards), "trouble", "service", tb_endpoint_text(&health->service, service),
             "@name", named->str, "@lines", lines->str);
}

/* Gives the service a card, and a marked row. `rows` begins with the `busiest` services. */
static void list_service(struct cards *cards, GArray *rows, uint64_t busiest,
                         const struct tb_troubled *troubled, const struct service_row *row,
                         const struct tb_thresholds *thresholds)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    add_trouble(cards, &row->health, row->name, troubles,
                tb_find_troubles(&row->health, thresholds, troubles));
    if (troubled->position < busiest)
        g_array_index(rows, struct service_row, troubled->position).in_trouble = true;
    else
        g_array_append_vals(rows, row, 1);
}

static struct service_row row_of(const struct tb_health *health, const struct tb_networks *networks,
                                 bool in_trouble)
{
    return (struct service_row){*health, tb_service_or_host_name(networks, &health->service),
                                in_trouble};
}

uint64_t add_troubles(GString *out, const struct html_report *report,
                      const struct tb_networks *networks, GArray *rows)
{
    uint64_t busiest = html_limit(report, MOST_BUSIEST);
    struct tb_ranking ranking;
    tb_ranking_init(&ranking,
                    report->top ? MIN(report->top, TB_SERVICES_TO_READ) : TB_SERVICES_TO_COUNT,
                    report->thresholds);
    struct tb_sort_cursor *cursor = tb_analysis_health(report->analysis);
    const struct tb_health *health;
    for (uint64_t rank = 0; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), rank++) {
        bool in_trouble = tb_ranking_add(&ranking, health, rank);
        if (rank >= busiest)
            continue;
        struct service_row row = row_of(health, networks, in_trouble);
        g_array_append_val(rows, row);
    }
    tb_sort_cursor_free(cursor);

    uint64_t total = ranking.total;
    bool many = tb_ranking_finish(&ranking, report->top > 0);
    for (size_t i = 0; many && i < rows->len; i++)
        g_array_index(rows, struct service_row, i).in_trouble = false;
    struct cards cards = new_cards();
    for (size_t i = 0; i < ranking.worst->len; i++) {
        const struct tb_troubled *troubled = ranking.worst->pdata[i];
        struct service_row row = row_of(&troubled->health, networks, true);
        list_service(&cards, rows, busiest, troubled, &row, report->thresholds);
    }
    tb_ranking_clear(&ranking);
    cards.total = many ? cards.listed : total;
    add_cards(out, many ? "worst-troubles" : "troubles", &cards, NULL);
    return total;
}
