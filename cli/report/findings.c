/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "json.h"
#include "report/print.h"
#include "report/words.h"

#include <stdio.h>

/* The settings that are each rule's thresholds. They name its figures in JSON. */
static const struct {
    const char *count_key, *share_key;
} figures[TB_ATTACKS] = {
    [TB_ATTACK_SYN_FLOOD] = {"syn-flood-handshakes", "syn-flood-share"},
    [TB_ATTACK_SLOWLORIS] = {"slowloris-connections", "slowloris-share"},
    [TB_ATTACK_SLOW_READ] = {"slow-read-connections", NULL},
    [TB_ATTACK_OUT_OF_ORDER] = {"out-of-order-segments", "out-of-order-share"},
    [TB_ATTACK_SLOW_HANDSHAKE] = {"slow-handshake-connections", NULL},
    [TB_ATTACK_ILLEGAL_FLAGS] = {"illegal-flags-connections", NULL},
    [TB_ATTACK_DATA_AFTER_CLOSE] = {"data-after-close-connections", NULL},
    [TB_ATTACK_PORT_SCAN] = {"port-scan-targets", "port-scan-share"},
    [TB_ATTACK_ACK_FLOOD] = {"ack-flood-connections", "ack-flood-share"},
    [TB_ATTACK_REFLECTION] = {"reflection-connections", "reflection-share"},
};

void print_finding(const struct tb_finding *finding)
{
    char first[TIME_TEXT], last[TIME_TEXT];
    g_autofree char *title = finding_title(finding);
    g_auto(GStrv) details = finding_details(finding);
    printf("%s, %s to %s UTC\n", title, time_text(finding->first_ms, false, first),
           time_text(finding->last_ms, false, last));
    for (char **line = details; *line; line++)
        printf("    %s\n", *line);
    putchar('\n');
}

static void add_endpoint(GString *json, const char *key, const struct tb_endpoint *endpoint)
{
    char text[TB_ENDPOINT_TEXT];
    json_string(json, key, tb_endpoint_text(endpoint, text));
}

static void add_target(GString *json, const struct tb_finding *finding)
{
    const struct tb_endpoint *target = &finding->subject;
    struct tb_endpoint host = tb_endpoint_host(target);
    g_autofree char *subject = finding_subject(finding);
    json_string(json, "service", subject);
    add_endpoint(json, "address", &host);
    json_count_or_null(json, "port", tb_endpoint_port(target), target->has_port);
    if (finding->prefix)
        json_count(json, "prefix_length", finding->prefix);
    if (finding->parts > 0)
        json_count(json, finding->prefix ? "hosts" : "ports", finding->parts);
}

static void add_top(GString *json, const char *key, const struct tb_endpoint_count *top,
                    size_t count)
{
    json_open(json, key, '[');
    for (size_t i = 0; i < count; i++) {
        json_open(json, NULL, '{');
        add_endpoint(json, "address", &top[i].endpoint);
        json_count(json, "connections", top[i].hits);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void add_ends(GString *json, const struct tb_finding *finding)
{
    if (finding->attack != TB_ATTACK_PORT_SCAN) {
        add_target(json, finding);
        json_count(json, "sources", finding->peers);
        add_top(json, "top_sources", finding->top, finding->top_count);
        return;
    }
    struct tb_endpoint_count scanner = {.endpoint = finding->subject, .hits = finding->connections};
    add_endpoint(json, "source", &finding->subject);
    json_count(json, "sources", 1);
    add_top(json, "top_sources", &scanner, 1);
    json_count(json, "hosts", finding->peers);
    json_count(json, "ports", finding->ports);
    add_top(json, "top_hosts", finding->top, finding->top_count);
}

static double side_of(struct tb_figure figure, bool threshold)
{
    return threshold ? figure.threshold : figure.measured;
}

static void add_figures(GString *json, const struct tb_finding *finding, bool threshold)
{
    enum tb_attack attack = finding->attack;
    json_open(json, threshold ? "threshold" : "measured", '{');
    json_real(json, figures[attack].count_key, "%.0f", side_of(finding->count, threshold));
    if (figures[attack].share_key)
        json_real(json, figures[attack].share_key, "%.2f", side_of(finding->share, threshold));
    if (attack == TB_ATTACK_SLOW_HANDSHAKE)
        json_real(json, "slow-handshake-ms", "%.3f", side_of(finding->delay_ms, threshold));
    json_close(json, '}');
}

void print_finding_json(const struct tb_finding *finding)
{
    char time[TIME_TEXT];
    g_autoptr(GString) json = g_string_new(NULL);
    json_open(json, NULL, '{');
    json_string(json, "finding", tb_attack_name(finding->attack));
    add_ends(json, finding);
    json_count(json, "connections", finding->connections);
    json_string(json, "first", time_text(finding->first_ms, true, time));
    json_string(json, "last", time_text(finding->last_ms, true, time));
    add_figures(json, finding, false);
    add_figures(json, finding, true);
    if (tb_attack_is_flood(finding->attack))
        json_count_or_null(json, "answered", finding->answered, tb_finding_knows_answers(finding));
    if (finding->turned_away > 0)
        json_count(json, "turned_away", finding->turned_away);
    if (finding->shed > 0)
        json_count(json, "shed", finding->shed);
    if (finding->one_in > 1)
        json_real(json, "sampled_one_in", "%.7g", finding->one_in);
    if (finding->attack == TB_ATTACK_SLOW_HANDSHAKE)
        json_real(json, "earlier_ms", "%.3f", finding->earlier_ms);
    json_bool(json, "approximate", finding->approximate);
    json_print_line(json);
}
