/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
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
};

void print_finding(const struct tb_finding *finding, const struct tb_thresholds *thresholds)
{
    char first[TIME_TEXT], last[TIME_TEXT];
    g_autofree char *title = finding_title(finding);
    g_auto(GStrv) details = finding_details(finding, thresholds);
    printf("%s, %s to %s UTC\n", title, time_text(finding->first_ms, false, first),
           time_text(finding->last_ms, false, last));
    for (char **line = details; *line; line++)
        printf("    %s\n", *line);
    putchar('\n');
}

void print_endpoint_json(const struct tb_endpoint *endpoint)
{
    char text[TB_ENDPOINT_TEXT];
    struct tb_endpoint host = tb_endpoint_host(endpoint);
    printf("\"service\":\"%s\",", tb_endpoint_text(endpoint, text));
    printf("\"address\":\"%s\",\"port\":", tb_endpoint_text(&host, text));
    if (endpoint->has_port)
        printf("%u", tb_endpoint_port(endpoint));
    else
        fputs("null", stdout);
}

static void print_top_json(const char *key, const struct tb_endpoint_count *top, size_t count)
{
    char text[TB_ENDPOINT_TEXT];
    printf(",\"%s\":[", key);
    for (size_t i = 0; i < count; i++)
        printf("%s{\"address\":\"%s\",\"connections\":%" PRIu64 "}", i ? "," : "",
               tb_endpoint_text(&top[i].endpoint, text), top[i].hits);
    putchar(']');
}

static void print_ends_json(const struct tb_finding *finding)
{
    char text[TB_ENDPOINT_TEXT];
    if (finding->attack != TB_ATTACK_PORT_SCAN) {
        print_endpoint_json(&finding->subject);
        printf(",\"sources\":%" PRIu64, finding->peers);
        print_top_json("top_sources", finding->top, finding->top_count);
        return;
    }
    printf("\"source\":\"%s\",\"sources\":1", tb_endpoint_text(&finding->subject, text));
    print_top_json(
        "top_sources",
        &(struct tb_endpoint_count){.endpoint = finding->subject, .hits = finding->connections}, 1);
    printf(",\"hosts\":%" PRIu64 ",\"ports\":%" PRIu64, finding->peers, finding->ports);
    print_top_json("top_hosts", finding->top, finding->top_count);
}

static double side_of(struct tb_figure figure, bool threshold)
{
    return threshold ? figure.threshold : figure.measured;
}

static void print_figures_json(const struct tb_finding *finding, bool threshold)
{
    enum tb_attack attack = finding->attack;
    printf(",\"%s\":{\"%s\":%.0f", threshold ? "threshold" : "measured", figures[attack].count_key,
           side_of(finding->count, threshold));
    if (figures[attack].share_key)
        printf(",\"%s\":%.2f", figures[attack].share_key, side_of(finding->share, threshold));
    if (attack == TB_ATTACK_SLOW_HANDSHAKE)
        printf(",\"slow-handshake-ms\":%.3f", side_of(finding->delay_ms, threshold));
    putchar('}');
}

void print_finding_json(const struct tb_finding *finding)
{
    char first[TIME_TEXT], last[TIME_TEXT];
    printf("{\"finding\":\"%s\",", tb_attack_name(finding->attack));
    print_ends_json(finding);
    printf(",\"connections\":%" PRIu64 ",\"first\":\"%s\",\"last\":\"%s\"", finding->connections,
           time_text(finding->first_ms, true, first), time_text(finding->last_ms, true, last));
    print_figures_json(finding, false);
    print_figures_json(finding, true);
    if (finding->attack == TB_ATTACK_SYN_FLOOD && tb_finding_knows_answers(finding))
        printf(",\"answered\":%" PRIu64, finding->answered);
    else if (finding->attack == TB_ATTACK_SYN_FLOOD)
        fputs(",\"answered\":null", stdout);
    if (finding->shed > 0)
        printf(",\"shed\":%" PRIu64, finding->shed);
    if (finding->one_in > 1)
        printf(",\"sampled_one_in\":%.7g", finding->one_in);
    if (finding->attack == TB_ATTACK_SLOW_HANDSHAKE)
        printf(",\"earlier_ms\":%.3f", finding->earlier_ms);
    printf(",\"approximate\":%s}\n", finding->approximate ? "true" : "false");
}
