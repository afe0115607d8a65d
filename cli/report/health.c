/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"
#include "report/print.h"
#include "report/table.h"
#include "report/words.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static struct cell share_cell(struct tb_share share)
{
    struct cell cell = {"-"};
    if (share.whole > 0)
        snprintf(cell.text, sizeof cell.text, "%.1f%%", tb_share_percent(share));
    return cell;
}

static struct cell count_cell(uint64_t count, bool known)
{
    struct cell cell = {"-"};
    if (known)
        snprintf(cell.text, sizeof cell.text, "%" PRIu64, count);
    return cell;
}

static bool is_scaled(const struct tb_health *health)
{
    return health->scaled_attempts > (double)health->attempts;
}

static struct cell attempts_cell(const struct tb_health *health)
{
    struct cell cell = count_cell(health->attempts, health->shows_syns);
    if (is_scaled(health))
        snprintf(cell.text, sizeof cell.text, "~%.0f", health->scaled_attempts);
    return cell;
}

static struct cell time_cell(double us, bool known, bool approximate)
{
    struct cell cell = {"-"};
    if (known)
        snprintf(cell.text, sizeof cell.text, "%s%.3f", approximate ? "~" : "", us / 1e3);
    return cell;
}

static struct cell percentile_cell(const struct tb_distribution *times, enum tb_percentile which)
{
    return time_cell(times->us[which], times->count > 0, times->approximate);
}

static bool fill_connections(const struct tb_health *health, struct cell *cell)
{
    uint64_t ecn_attempts = health->has_ecn ? health->attempts - health->shed : 0;
    *cell++ = attempts_cell(health);
    *cell++ = share_cell(health->completed);
    *cell++ = share_cell(health->refused);
    *cell++ = share_cell(health->reset);
    *cell++ = share_cell(health->retried);
    *cell++ = percentile_cell(&health->handshake, TB_MEDIAN);
    *cell++ = percentile_cell(&health->handshake, TB_P95);
    *cell++ = share_cell(health->out_of_order);
    *cell++ = share_cell((struct tb_share){health->ecn_requested, ecn_attempts});
    *cell++ = share_cell((struct tb_share){health->ecn_negotiated, ecn_attempts});
    *cell = count_cell(health->ce_packets, health->has_ecn);
    return true;
}

static bool fill_latency_and_loss(const struct tb_health *health, struct cell *cell)
{
    *cell++ = percentile_cell(&health->server_leg.least, TB_MEDIAN);
    *cell++ = percentile_cell(&health->client_leg.least, TB_MEDIAN);
    *cell++ =
        time_cell(tb_timings_mean(&health->server_time), health->server_time.count > 0, false);
    *cell++ = share_cell(tb_leg_loss(&health->server_leg));
    *cell++ = share_cell(tb_leg_loss(&health->client_leg));
    *cell = share_cell(health->unseen_octets);
    return health->server_leg.least.count > 0 || health->client_leg.least.count > 0 ||
           health->unseen_octets.whole > 0;
}

void print_health_tables(struct tb_analysis *analysis, uint64_t limit)
{
    static const struct table connections = {{"ATTEMPTS", "COMPLETED", "REFUSED", "RESET",
                                              "RETRIED", "MEDIAN MS", "P95 MS", "UNORDERED",
                                              "ECN ASKED", "ECN AGREED", "CE"},
                                             fill_connections};
    static const struct table latency_and_loss = {{"SERVER LEG MS", "CLIENT LEG MS",
                                                   "SERVER TIME MS", "SERVER LOSS", "CLIENT LOSS",
                                                   "TAP MISSED"},
                                                  fill_latency_and_loss};
    table_print(&connections, analysis, limit);
    table_print(&latency_and_loss, analysis, limit);
}

void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit)
{
    uint64_t services = 0;
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        char service[TB_ENDPOINT_TEXT];
        struct tb_trouble troubles[TB_MOST_TROUBLES];
        size_t count = tb_find_troubles(health, thresholds, troubles);
        services += count > 0;
        for (size_t i = 0; i < count && services <= limit; i++)
            printf("%s: %s.\n", tb_endpoint_text(&health->service, service), troubles[i].text);
    }
    tb_sort_cursor_free(cursor);
    if (services > limit)
        printf("And %" PRIu64 " more service%s in trouble; --top 0 shows all.\n", services - limit,
               plural(services - limit));
    if (services > 0)
        putchar('\n');
}

static void print_member(const char *key, uint64_t value, bool known)
{
    printf(",\"%s\":%s", key, known ? count_cell(value, true).text : "null");
}

/* Of no attempts at all, none failed. */
static void print_of_attempts(const char *key, const struct tb_health *health,
                              struct tb_share share)
{
    print_member(key, share.part, share.whole > 0 || (health->shows_syns && health->attempts == 0));
}

static void print_outcomes(const struct tb_health *health)
{
    fputs(",\"outcomes\":{", stdout);
    for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
        printf("%s\"%s\":%" PRIu32, outcome ? "," : "", tb_outcome_word(outcome),
               health->outcomes[outcome]);
    putchar('}');
}

static void print_mean(const char *key, const struct tb_timings *timings)
{
    print_member(key, (uint64_t)round(tb_timings_mean(timings)), timings->count > 0);
}

/* `end` is "client" or "server". */
static void print_leg(const char *end, const struct tb_leg *leg)
{
    char key[32];
    struct tb_share loss = tb_leg_loss(leg);
    snprintf(key, sizeof key, "%s_leg_us", end);
    print_member(key, leg->least.us[TB_MEDIAN], leg->least.count > 0);
    snprintf(key, sizeof key, "%s_leg_mean_us", end);
    print_mean(key, &leg->round_trips);
    snprintf(key, sizeof key, "%s_leg_max_us", end);
    print_member(key, leg->round_trips.maximum, leg->round_trips.count > 0);
    snprintf(key, sizeof key, "%s_side_lost", end);
    print_member(key, tb_sum(leg->lost_to_server.part, leg->lost_to_client.part), loss.whole > 0);
    printf(",\"%s_side_loss_percent\":", end);
    if (loss.whole > 0)
        printf("%.3f", tb_share_percent(loss));
    else
        fputs("null", stdout);
}

static void print_latency_and_loss(const struct tb_health *health)
{
    print_leg("server", &health->server_leg);
    print_leg("client", &health->client_leg);
    print_member("responses", health->responses.count, health->responses.count > 0);
    print_mean("response_us", &health->responses);
    print_member("response_max_us", health->responses.maximum, health->responses.count > 0);
    print_mean("server_time_us", &health->server_time);
    print_member("unseen_octets", health->unseen_octets.part, health->unseen_octets.whole > 0);
}

static void print_troubles_json(const struct tb_health *health,
                                const struct tb_thresholds *thresholds)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    size_t count = tb_find_troubles(health, thresholds, troubles);
    fputs(",\"troubles\":[", stdout);
    for (size_t i = 0; i < count; i++)
        printf("%s{\"kind\":\"%s\",\"text\":\"%s\"}", i ? "," : "", troubles[i].kind,
               troubles[i].text);
    putchar(']');
}

void print_health_json(const struct tb_health *health, const struct tb_thresholds *thresholds)
{
    putchar('{');
    print_endpoint_json(&health->service);
    print_member("connections", health->connections, true);
    print_member("attempts", health->attempts, health->shows_syns);
    print_member("attempts_scaled", (uint64_t)fmin(round(health->scaled_attempts), 1e18),
                 is_scaled(health));
    print_member("shed", health->shed, true);
    print_of_attempts("completed", health, health->completed);
    print_of_attempts("refused", health, health->refused);
    print_of_attempts("reset", health, health->reset);
    print_member("retried", health->retried.part, health->retried.whole > 0);
    print_outcomes(health);
    print_member("handshake_median_us", health->handshake.us[TB_MEDIAN],
                 health->handshake.count > 0);
    print_member("handshake_p95_us", health->handshake.us[TB_P95], health->handshake.count > 0);
    print_member("packets", health->out_of_order.whole, health->out_of_order.whole > 0);
    print_member("out_of_order", health->out_of_order.part, health->out_of_order.whole > 0);
    print_member("ecn_requested", health->ecn_requested, health->has_ecn);
    print_member("ecn_negotiated", health->ecn_negotiated, health->has_ecn);
    print_member("ecn_accurate", health->ecn_accurate, health->has_ecn);
    print_member("ce_packets", health->ce_packets, health->has_ecn);
    print_latency_and_loss(health);
    print_troubles_json(health, thresholds);
    printf(",\"approximate\":%s}\n", tb_health_is_approximate(health) ? "true" : "false");
}
