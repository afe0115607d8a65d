/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/services.h"

#include "report/html/cells.h"
#include "report/html/figures.h"
#include "report/html/template.h"

#include <math.h>

enum {
    UNFOLDED_ROWS = 20,
    MOST_TICKS = 2 /* after the first */
};

/* The logarithmic scale of every row's latency. Both ends are powers of ten. */
struct scale {
    double least_us;
    double most_us;
};

static void widen_scale(struct scale *scale, const struct tb_distribution *times)
{
    if (times->count == 0)
        return;
    while (scale->least_us > MAX(times->us[TB_LEAST], 10))
        scale->least_us /= 10;
    while (scale->most_us < times->us[TB_MOST])
        scale->most_us *= 10;
}

static struct scale scale_for(const GArray *rows)
{
    struct scale scale = {1e3, 1e5};
    for (size_t i = 0; i < rows->len; i++) {
        const struct tb_health *health = &g_array_index(rows, struct service_row, i).health;
        widen_scale(&scale, &health->handshake);
        widen_scale(&scale, &health->mean_response);
    }
    return scale;
}

static struct text place_on(struct scale scale, double us)
{
    return plain_number(100 * log(MAX(us / scale.least_us, 1)) /
                        log(scale.most_us / scale.least_us));
}

static int decades_of(struct scale scale)
{
    return (int)lround(log10(scale.most_us / scale.least_us));
}

static void add_ticks(GString *out, struct scale scale)
{
    int decades = decades_of(scale);
    for (int decade = 0; decade <= decades; decade += (decades + MOST_TICKS - 1) / MOST_TICKS) {
        double us = scale.least_us * pow(10, decade);
        html_add(out, "tick", "at", place_on(scale, us).text, "text", latency_text(us).text);
    }
}

static void add_spread(GString *out, const char *name, const struct tb_distribution *times,
                       struct scale scale)
{
    const uint32_t *us = times->us;
    if (times->count == 0)
        return;
    g_autofree char *median =
        g_strconcat(times->approximate ? "~" : "", latency_text(us[TB_MEDIAN]).text, NULL);
    /* clang-format off */
    html_add(out, "spread", "name", name, "median", median,
             "least", latency_text(us[TB_LEAST]).text,
             "p95", latency_text(us[TB_P95]).text,
             "most", latency_text(us[TB_MOST]).text,
             "least_at", place_on(scale, us[TB_LEAST]).text,
             "low_at", place_on(scale, us[TB_P25]).text,
             "median_at", place_on(scale, us[TB_MEDIAN]).text,
             "high_at", place_on(scale, us[TB_P75]).text,
             "p95_at", place_on(scale, us[TB_P95]).text,
             "most_at", place_on(scale, us[TB_MOST]).text);
    /* clang-format on */
}

/* These two return the value that their column is sorted by, which is empty if there is none. */
static struct text add_latency(GString *out, const struct tb_health *health, struct scale scale)
{
    add_spread(out, "handshake", &health->handshake, scale);
    add_spread(out, "response", &health->mean_response, scale);
    if (out->len > 0)
        return plain_number(
            MAX(health->handshake.us[TB_MEDIAN], health->mean_response.us[TB_MEDIAN]));
    html_add(out, "dash", NULL);
    return (struct text){""};
}

static struct text add_wait(GString *out, const struct tb_health *health)
{
    const struct tb_distribution *client = &health->client_leg.least;
    const struct tb_distribution *server = &health->server_leg.least;
    const struct {
        const char *kind, *name;
        bool known;
        double us;
    } parts[] = {
        {"client-leg", "client leg", client->count > 0, client->us[TB_MEDIAN]},
        {"server-leg", "server leg", server->count > 0, server->us[TB_MEDIAN]},
        {"server", "server", health->server_time.count > 0, tb_timings_mean(&health->server_time)},
    };
    if (!parts[0].known && !parts[1].known && !parts[2].known) {
        html_add(out, "dash", NULL);
        return (struct text){""};
    }
    double total_us = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++)
        total_us += parts[i].known ? parts[i].us : 0;
    g_autoptr(GString) bar = g_string_new(NULL), keys = g_string_new(NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        if (parts[i].known && parts[i].us > 0)
            html_add(bar, "part", "kind", parts[i].kind, "share",
                     plain_number(100 * parts[i].us / total_us).text);
        html_add(keys, "part-key", "kind", parts[i].kind, "name", parts[i].name, "time",
                 parts[i].known ? latency_text(parts[i].us).text : DASH);
    }
    html_add(out, "split", "@parts", bar->str, "@keys", keys->str);
    return plain_number(total_us);
}

static void add_figures(GString *out, const struct tb_health *health)
{
    add_attempts_cell(out, health);
    add_share_cell(out, "Completed", health->completed);
    add_share_cell(out, "Refused", health->refused);
    add_share_cell(out, "Reset", health->reset);
    add_share_cell(out, "Retried", health->retried);
    add_share_cell(out, "Client loss", tb_leg_loss(&health->client_leg));
    add_share_cell(out, "Server loss", tb_leg_loss(&health->server_leg));
    add_median_cell(out, "Slowest answer", &health->slowest_answer);
}

/* Text that sorts by address and then by port. */
static struct text order_of(const struct tb_endpoint *service)
{
    struct text order = {{(char)('0' + service->version)}};
    char *at = order.text + 1;
    for (size_t i = 0; i < (service->version == 6 ? 16u : 4u); i++)
        at += g_snprintf(at, 3, "%02x", service->address[i]);
    g_snprintf(at, 5, "%04x", tb_endpoint_port(service));
    return order;
}

static void add_row(GString *out, const struct service_row *row, struct scale scale)
{
    const struct tb_health *health = &row->health;
    g_autoptr(GString) flags = g_string_new(NULL), figures = g_string_new(NULL);
    g_autoptr(GString) latency = g_string_new(NULL), wait = g_string_new(NULL);
    char service[TB_ENDPOINT_TEXT];
    if (row->name)
        html_say(flags, "given-name", "%s", row->name);
    if (row->in_trouble)
        html_add(flags, "flag", NULL);
    uint64_t recorded = health->attempts - health->shed;
    if (health->connections > recorded)
        html_say(flags, "aside", "%s without a SYN",
                 counted(health->connections - recorded, "connection").text);
    if (health->tidy_resets > 0)
        html_say(flags, "aside", "%s", counted(health->tidy_resets, "tidy reset").text);
    add_figures(figures, health);
    struct text latency_value = add_latency(latency, health, scale);
    struct text wait_value = add_wait(wait, health);
    html_add(out, "service", "service", tb_endpoint_text(&health->service, service), "order",
             order_of(&health->service).text, "@flags", flags->str, "@figures", figures->str,
             "@latency", latency->str, "latency_value", latency_value.text, "@wait", wait->str,
             "wait_value", wait_value.text);
}

void add_services(GString *out, const GArray *rows, uint64_t total)
{
    if (rows->len == 0)
        return;
    struct scale scale = scale_for(rows);
    g_autoptr(GString) body = g_string_new(NULL), ticks = g_string_new(NULL);
    g_autoptr(GString) rest = g_string_new(NULL);
    for (size_t i = 0; i < rows->len; i++)
        add_row(body, &g_array_index(rows, struct service_row, i), scale);
    add_ticks(ticks, scale);
    add_unfolder(rest, rows->len, UNFOLDED_ROWS);
    if (total > rows->len)
        html_add(rest, "unlisted", "text", counted(total - rows->len, "quieter service").text,
                 "options", "--top 0");
    html_add(out, "services", "decades", plain_number(decades_of(scale)).text, "@rows", body->str,
             "@ticks", ticks->str, "@rest", rest->str, "least", latency_text(scale.least_us).text,
             "most", latency_text(scale.most_us).text);
}
