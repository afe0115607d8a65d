/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"
#include "json.h"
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

/* Of no attempts at all, none failed. */
static void add_of_attempts(GString *json, const char *key, const struct tb_health *health,
                            struct tb_share share)
{
    json_count_or_null(json, key, share.part,
                       share.whole > 0 || (health->shows_syns && health->attempts == 0));
}

static void add_outcomes(GString *json, const struct tb_health *health)
{
    json_open(json, "outcomes", '{');
    for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
        json_count(json, tb_outcome_word(outcome), health->outcomes[outcome]);
    json_close(json, '}');
}

static void add_problems(GString *json, const struct tb_health *health)
{
    json_open(json, "problems", '{');
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        json_count(json, tb_problem_word(problem), health->problems[problem].connections);
    json_close(json, '}');
}

static void add_mean(GString *json, const char *key, const struct tb_timings *timings)
{
    json_count_or_null(json, key, (uint64_t)round(tb_timings_mean(timings)), timings->count > 0);
}

/* `end` is "client" or "server". */
static void add_leg(GString *json, const char *end, const struct tb_leg *leg)
{
    char key[32];
    struct tb_share loss = tb_leg_loss(leg);
    snprintf(key, sizeof key, "%s_leg_us", end);
    json_count_or_null(json, key, leg->least.us[TB_MEDIAN], leg->least.count > 0);
    snprintf(key, sizeof key, "%s_leg_mean_us", end);
    add_mean(json, key, &leg->round_trips);
    snprintf(key, sizeof key, "%s_leg_max_us", end);
    json_count_or_null(json, key, leg->round_trips.maximum, leg->round_trips.count > 0);
    snprintf(key, sizeof key, "%s_side_lost", end);
    json_count_or_null(json, key, tb_lost_segments(&leg->lost), loss.whole > 0);
    snprintf(key, sizeof key, "%s_side_loss_percent", end);
    json_real(json, key, "%.3f", loss.whole > 0 ? tb_share_percent(loss) : (double)NAN);
}

static void add_latency_and_loss(GString *json, const struct tb_health *health)
{
    add_leg(json, "server", &health->server_leg);
    add_leg(json, "client", &health->client_leg);
    json_count_or_null(json, "responses", health->responses.count, health->responses.count > 0);
    add_mean(json, "response_us", &health->responses);
    json_count_or_null(json, "response_max_us", health->responses.maximum,
                       health->responses.count > 0);
    add_mean(json, "server_time_us", &health->server_time);
    json_count_or_null(json, "slowest_answer_us", health->slowest_answer.us[TB_MEDIAN],
                       health->slowest_answer.count > 0);
    json_count_or_null(json, "unseen_octets", health->unseen_octets.part,
                       health->unseen_octets.whole > 0);
}

static void add_troubles_json(GString *json, const struct tb_health *health,
                              const struct tb_thresholds *thresholds)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    size_t count = tb_find_troubles(health, thresholds, troubles);
    json_open(json, "troubles", '[');
    for (size_t i = 0; i < count; i++) {
        json_open(json, NULL, '{');
        json_string(json, "kind", troubles[i].kind);
        json_string(json, "text", troubles[i].text);
        json_close(json, '}');
    }
    json_close(json, ']');
}

void print_health_json(const struct tb_health *health, const struct tb_thresholds *thresholds)
{
    g_autoptr(GString) json = g_string_new(NULL);
    json_open(json, NULL, '{');
    add_service_json(json, &health->service);
    json_count(json, "connections", health->connections);
    json_count_or_null(json, "attempts", health->attempts, health->shows_syns);
    json_count_or_null(json, "attempts_scaled",
                       (uint64_t)fmin(round(health->scaled_attempts), 1e18), is_scaled(health));
    json_count(json, "shed", health->shed);
    add_of_attempts(json, "completed", health, health->completed);
    add_of_attempts(json, "refused", health, health->refused);
    add_of_attempts(json, "reset", health, health->reset);
    json_count_or_null(json, "retried", health->retried.part, health->retried.whole > 0);
    add_outcomes(json, health);
    json_count_or_null(json, "handshake_median_us", health->handshake.us[TB_MEDIAN],
                       health->handshake.count > 0);
    json_count_or_null(json, "handshake_p95_us", health->handshake.us[TB_P95],
                       health->handshake.count > 0);
    json_count_or_null(json, "packets", health->out_of_order.whole, health->out_of_order.whole > 0);
    json_count_or_null(json, "out_of_order", health->out_of_order.part,
                       health->out_of_order.whole > 0);
    json_count_or_null(json, "ecn_requested", health->ecn_requested, health->has_ecn);
    json_count_or_null(json, "ecn_negotiated", health->ecn_negotiated, health->has_ecn);
    json_count_or_null(json, "ecn_accurate", health->ecn_accurate, health->has_ecn);
    json_count_or_null(json, "ce_packets", health->ce_packets, health->has_ecn);
    add_latency_and_loss(json, health);
    add_problems(json, health);
    add_troubles_json(json, health, thresholds);
    json_bool(json, "approximate", tb_health_is_approximate(health));
    json_print_line(json);
}
