/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/group_rows.h"

#include "health/troubles.h"
#include "json.h"

#include <math.h>

/* Of no attempts at all, none failed. */
static void add_of_attempts(struct row *row, const char *key, const struct tb_health *health,
                            struct tb_share share)
{
    row_count(row, key, share.part,
              share.whole > 0 || (health->shows_syns && health->attempts == 0));
}

static void add_outcomes(struct row *row, const struct tb_health *health)
{
    row->object = "outcomes";
    for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
        row_count(row, tb_outcome_word(outcome), health->outcomes[outcome], true);
    row->object = NULL;
}

static void add_problems(struct row *row, const struct tb_health *health)
{
    row->object = "problems";
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        row_count(row, tb_problem_word(problem), health->problems[problem].connections, true);
    row->object = NULL;
}

static void add_mean(struct row *row, const char *key, const struct tb_timings *timings)
{
    row_count(row, key, (uint64_t)round(tb_timings_mean(timings)), timings->count > 0);
}

struct leg_keys {
    const char *median, *mean, *most, *lost, *loss;
};

#define LEG_KEYS(end)                                                                              \
    (&(struct leg_keys){end "_leg_us", end "_leg_mean_us", end "_leg_max_us", end "_side_lost",    \
                        end "_side_loss_percent"})

static void add_leg(struct row *row, const struct leg_keys *keys, const struct tb_leg *leg)
{
    struct tb_share loss = tb_leg_loss(leg);
    row_count(row, keys->median, leg->least.us[TB_MEDIAN], leg->least.count > 0);
    add_mean(row, keys->mean, &leg->round_trips);
    row_count(row, keys->most, leg->round_trips.maximum, leg->round_trips.count > 0);
    row_count(row, keys->lost, tb_lost_segments(&leg->lost), loss.whole > 0);
    row_real(row, keys->loss, loss.whole > 0 ? tb_share_percent(loss) : (double)NAN);
}

void add_latency_and_loss(struct row *row, const struct tb_health *health)
{
    add_leg(row, LEG_KEYS("server"), &health->server_leg);
    add_leg(row, LEG_KEYS("client"), &health->client_leg);
    row_count(row, "responses", health->responses.count, health->responses.count > 0);
    add_mean(row, "response_us", &health->responses);
    row_count(row, "response_max_us", health->responses.maximum, health->responses.count > 0);
    add_mean(row, "server_time_us", &health->server_time);
    row_count(row, "slowest_answer_us", health->slowest_answer.us[TB_MEDIAN],
              health->slowest_answer.count > 0);
    row_count(row, "unseen_octets", health->unseen_octets.part, health->unseen_octets.whole > 0);
}

static void add_troubles(struct row *row, const struct tb_health *health,
                         const struct tb_thresholds *thresholds)
{
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    size_t count = health->connections ? tb_find_troubles(health, thresholds, troubles) : 0;
    g_autoptr(GString) json = g_string_new(NULL), kinds = g_string_new(NULL);
    json_open(json, NULL, '[');
    for (size_t i = 0; i < count; i++) {
        json_open(json, NULL, '{');
        json_string(json, "kind", troubles[i].kind);
        json_string(json, "text", troubles[i].text);
        json_close(json, '}');
        g_string_append_printf(kinds, "%s%s", i ? " " : "", troubles[i].kind);
    }
    json_close(json, ']');
    row_json(row, "troubles", json->str, kinds->str);
}

static void add_service(struct row *row, const struct tb_endpoint *service)
{
    char text[TB_ENDPOINT_TEXT];
    row_text(row, "service", service->version ? tb_endpoint_text(service, text) : NULL);
    row_endpoint(row, "address", "port", service);
}

static void add_group(struct row *row, const struct tb_health *health, const struct view *view)
{
    const struct tb_grouping *grouping = &view->grouping;
    bool by_service = false;
    if (grouping->every_ms)
        row_time(row, "start", tb_grouping_start_ms(&health->key));
    row->object = "group";
    for (size_t i = 0; i < grouping->count; i++) {
        char text[TB_ENDPOINT_TEXT];
        const char *key = tb_scope_word(grouping->scopes[i]);
        struct tb_group_value value = tb_grouping_value(grouping, &health->key, i, text);
        if (value.is_number)
            row_count(row, key, g_ascii_strtoull(value.text, NULL, 10), true);
        else
            row_text(row, key, value.text);
        by_service |= grouping->scopes[i] == TB_SCOPE_SERVICE;
    }
    row->object = NULL;
    if (by_service && view->format != FORMAT_CSV) /* where the group's column has that name */
        add_service(row, &health->service);
}

void fill_group_row(struct row *row, const struct tb_health *health, const struct view *view)
{
    row_empty(row);
    if (view->is_grouped)
        add_group(row, health, view);
    else
        add_service(row, &health->service);
    if (!view->is_grouped && view->grouping.networks)
        row_text(row, "name", tb_service_or_host_name(view->grouping.networks, &health->service));
    row_count(row, "connections", health->connections, true);
    row_count(row, "attempts", health->attempts, health->shows_syns);
    row_count(row, "attempts_scaled", (uint64_t)fmin(round(health->scaled_attempts), 1e18),
              is_scaled(health));
    row_count(row, "shed", health->shed, true);
    row_count(row, "dropped", health->dropped, true);
    add_of_attempts(row, "completed", health, health->completed);
    add_of_attempts(row, "refused", health, health->refused);
    add_of_attempts(row, "reset", health, health->reset);
    row_count(row, "retried", health->retried.part, health->retried.whole > 0);
    add_outcomes(row, health);
    row_count(row, "handshake_median_us", health->handshake.us[TB_MEDIAN],
              health->handshake.count > 0);
    row_count(row, "handshake_p95_us", health->handshake.us[TB_P95], health->handshake.count > 0);
    row_count(row, "packets", health->out_of_order.whole, health->out_of_order.whole > 0);
    row_count(row, "out_of_order", health->out_of_order.part, health->out_of_order.whole > 0);
    row_count(row, "ecn_requested", health->ecn_requested, health->has_ecn);
    row_count(row, "ecn_negotiated", health->ecn_negotiated, health->has_ecn);
    row_count(row, "ecn_accurate", health->ecn_accurate, health->has_ecn);
    row_count(row, "ce_packets", health->ce_packets, health->has_ecn);
    add_latency_and_loss(row, health);
    add_problems(row, health);
    add_troubles(row, health, view->thresholds);
    row_bool(row, "approximate", tb_health_is_approximate(health));
}
