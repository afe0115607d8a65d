/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/print.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

/* The figures of each rule: the setting that is their threshold, and what they are in words. */
static const struct {
    const char *count_key, *count_words;
    const char *share_key, *share_words;
} figures[TB_ATTACKS] = {
    /* clang-format off */
    [TB_ATTACK_SYN_FLOOD] = {"syn-flood-handshakes", "handshakes never completed",
                             "syn-flood-share", "of the attempts"},
    [TB_ATTACK_SLOWLORIS] = {"slowloris-connections", "slow, regular connections open together",
                             "slowloris-share", "of the slow ones"},
    [TB_ATTACK_SLOW_READ] = {"slow-read-connections", "stalled connections open together", NULL, NULL},
    [TB_ATTACK_OUT_OF_ORDER] = {"out-of-order-segments", "segments out of order from one client",
                                "out-of-order-share", "of its packets"},
    [TB_ATTACK_SLOW_HANDSHAKE] = {"slow-handshake-connections", "slow handshakes", NULL, NULL},
    [TB_ATTACK_ILLEGAL_FLAGS] = {"illegal-flags-connections", "had SYN with FIN, or an unassigned bit,", NULL, NULL},
    [TB_ATTACK_DATA_AFTER_CLOSE] = {"data-after-close-connections", "had 50 or more segments after the close", NULL, NULL},
    [TB_ATTACK_PORT_SCAN] = {"port-scan-targets", "services refused or did not answer",
                             "port-scan-share", "of those tried"},
    /* clang-format on */
};

#define TIME_TEXT 40

static const char *time_text(int64_t ms, bool json, char text[TIME_TEXT])
{
    struct tm utc = {0};
    gmtime_r(&(time_t){(time_t)(ms / 1000)}, &utc);
    size_t length = strftime(text, TIME_TEXT, json ? "%FT%T" : "%F %T", &utc);
    if (json)
        snprintf(text + length, TIME_TEXT - length, ".%03dZ", (int)(ms % 1000));
    return text;
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void print_figures(const struct tb_finding *finding, const struct tb_thresholds *thresholds)
{
    enum tb_attack attack = finding->attack;
    int64_t window_us =
        attack == TB_ATTACK_PORT_SCAN ? thresholds->scan_window_us : thresholds->window_us;
    bool windowed = attack != TB_ATTACK_SLOWLORIS && attack != TB_ATTACK_SLOW_READ &&
                    attack != TB_ATTACK_SLOW_HANDSHAKE;

    printf("    %.0f %s", finding->count.measured, figures[attack].count_words);
    if (windowed)
        printf(" within %.10g s", (double)window_us / 1e6);
    printf(" (threshold %.0f)", finding->count.threshold);
    if (figures[attack].share_key)
        printf(", %.1f%% %s (threshold %g%%)", finding->share.measured, figures[attack].share_words,
               finding->share.threshold);
    if (attack == TB_ATTACK_SLOW_HANDSHAKE)
        printf(": SYN to SYN-ACK took %.3f ms (threshold %.3f ms), and earlier %.3f ms",
               finding->delay_ms.measured, finding->delay_ms.threshold, finding->earlier_ms);
    putchar('\n');
}

static void print_peers(const struct tb_finding *finding)
{
    bool scan = finding->attack == TB_ATTACK_PORT_SCAN;
    char text[TB_ENDPOINT_TEXT];
    printf("    %" PRIu64 " connection%s %s %" PRIu64 " %s%s", finding->connections,
           plural(finding->connections), scan ? "to" : "from", finding->peers,
           scan ? "host" : "source", plural(finding->peers));
    if (scan && finding->ports > 0)
        printf(" on %" PRIu64 " port%s", finding->ports, plural(finding->ports));
    if (finding->attack == TB_ATTACK_SYN_FLOOD)
        printf("; %" PRIu64 " got a SYN-ACK", finding->answered);
    for (size_t i = 0; i < finding->top_count; i++) {
        if (i == 0)
            printf("\n    top %s: ", scan ? "hosts" : "sources");
        printf("%s%s (%" PRIu64 ")", i ? ", " : "",
               tb_endpoint_text(&finding->top[i].endpoint, text), finding->top[i].hits);
    }
    putchar('\n');
}

void print_finding(const struct tb_finding *finding, const struct tb_thresholds *thresholds)
{
    char subject[TB_ENDPOINT_TEXT], first[TIME_TEXT], last[TIME_TEXT];
    printf("%s %s %s, %s to %s UTC\n", tb_attack_name(finding->attack),
           finding->attack == TB_ATTACK_PORT_SCAN ? "from" : "on",
           tb_endpoint_text(&finding->subject, subject), time_text(finding->first_ms, false, first),
           time_text(finding->last_ms, false, last));
    print_figures(finding, thresholds);
    print_peers(finding);
    if (finding->approximate)
        puts("    approximate, to bound memory: the number of connections is exact, the rest may "
             "not be");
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

static void print_top_json(const char *key, const struct tb_count *top, size_t count)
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
    print_top_json("top_sources",
                   &(struct tb_count){.endpoint = finding->subject, .hits = finding->connections},
                   1);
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
    if (finding->attack == TB_ATTACK_SYN_FLOOD)
        printf(",\"answered\":%" PRIu64, finding->answered);
    if (finding->attack == TB_ATTACK_SLOW_HANDSHAKE)
        printf(",\"earlier_ms\":%.3f", finding->earlier_ms);
    printf(",\"approximate\":%s}\n", finding->approximate ? "true" : "false");
}
