/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/client_networks.h"

#include "health/troubles.h"
#include "report/html/cells.h"
#include "report/html/figures.h"
#include "report/html/template.h"

#include <math.h>

enum {
    UNFOLDED_ROWS = 10,
    SHOWN_PREFIXES = 2, /* of a name */
    SEARCHED_OCTETS = 500
};

struct client_networks {
    struct tb_grouping grouping;
    struct tb_group_by by;
    struct tb_groups *groups;
    const struct tb_thresholds *thresholds;
    struct tb_scratch *scratch;
};

struct row {
    struct tb_health health;
    bool in_trouble;
    double badness;
};

struct client_networks *client_networks_new(const struct tb_networks *networks,
                                            const struct tb_thresholds *thresholds,
                                            struct tb_scratch *scratch)
{
    struct client_networks *clients = g_new(struct client_networks, 1);
    *clients = (struct client_networks){
        .grouping = {.scopes = {TB_SCOPE_CLIENT_NETWORK}, .count = 1, .networks = networks},
        .thresholds = thresholds,
        .scratch = scratch};
    clients->by = tb_grouping_by(&clients->grouping);
    clients->groups = tb_groups_new(&clients->by, thresholds, scratch);
    return clients;
}

void client_networks_free(struct client_networks *clients)
{
    tb_groups_free(clients->groups);
    g_free(clients);
}

void client_networks_add(struct client_networks *clients, const struct tb_summary *connection)
{
    if (!connection->shed)
        tb_groups_add(clients->groups, connection);
}

void client_networks_restart(struct client_networks *clients)
{
    tb_groups_free(clients->groups);
    clients->groups = tb_groups_new(&clients->by, clients->thresholds, clients->scratch);
}

/* A network is not to blame for a server that is slow or refuses it, so only the troubles on the
 * clients' side of the tap are kept. Returns how many. */
static size_t find_own_troubles(const struct tb_health *health,
                                const struct tb_thresholds *thresholds,
                                struct tb_trouble troubles[TB_MOST_TROUBLES])
{
    size_t kept = 0, count = tb_find_troubles(health, thresholds, troubles);
    for (size_t i = 0; i < count; i++)
        if (strcmp(troubles[i].kind, "client-side-loss") == 0 ||
            strcmp(troubles[i].kind, "slow-client-leg") == 0)
            troubles[kept++] = troubles[i];
    return kept;
}

/* The greater of its loss and its round trip, each as a multiple of the limit for a trouble. The
 * loss is lowered by what chance may have added, so that a few segments do not head the list. */
static double badness_of(const struct tb_health *health, const struct tb_thresholds *thresholds)
{
    struct tb_share loss = tb_leg_loss(&health->client_leg);
    const struct tb_distribution *leg = &health->client_leg.least;
    double sure = loss.part ? fmax(1 - 2 / sqrt((double)loss.part), 0) : 0;
    double leg_us = leg->count >= TB_LEAST_SAMPLES ? leg->us[TB_MEDIAN] : 0;
    return fmax(sure * tb_share_percent(loss) / fmax(thresholds->trouble_loss, 0.01),
                leg_us / fmax((double)thresholds->trouble_leg_us, 1));
}

static int worst_first(const void *a, const void *b)
{
    const struct row *first = a, *second = b;
    TB_ORDER_BY(second->in_trouble, first->in_trouble);
    TB_ORDER_BY(second->badness, first->badness);
    return tb_health_compare(&first->health, &second->health);
}

static void keep_worst(GArray *rows, uint64_t limit)
{
    g_array_sort(rows, worst_first);
    g_array_set_size(rows, (unsigned)MIN(rows->len, limit));
}

static GArray *worst_rows(const struct client_networks *clients,
                          const struct tb_thresholds *configured, uint64_t limit)
{
    GArray *rows = g_array_new(false, false, sizeof(struct row));
    struct tb_sort_cursor *cursor = tb_groups_cursor(clients->groups);
    bool full = false;
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        struct tb_trouble troubles[TB_MOST_TROUBLES];
        struct row row = {*health, find_own_troubles(health, clients->thresholds, troubles) > 0,
                          badness_of(health, configured)};
        if (full && worst_first(&row, &g_array_index(rows, struct row, limit - 1)) > 0)
            continue;
        g_array_append_val(rows, row);
        if (rows->len == 2 * limit) {
            keep_worst(rows, limit);
            full = true;
        }
    }
    tb_sort_cursor_free(cursor);
    keep_worst(rows, limit);
    return rows;
}

/* The prefixes that have this name: the first few to be shown, and more to be searched. */
static void add_prefixes(GString *aside, GString *where, const struct tb_networks *networks,
                         const char *name)
{
    g_autoptr(GString) shown = g_string_new(NULL);
    size_t count = 0;
    for (size_t i = 0, end = tb_networks_count(networks); i < end; i++) {
        const struct tb_network *network = tb_networks_at(networks, i);
        char prefix[TB_ENDPOINT_TEXT];
        if (network->name != name)
            continue;
        tb_prefix_text(&network->prefix, prefix);
        if (count++ < SHOWN_PREFIXES)
            g_string_append_printf(shown, "%s%s", shown->len ? ", " : "", prefix);
        if (where->len < SEARCHED_OCTETS)
            g_string_append_printf(where, "%s ", prefix);
    }
    if (count > SHOWN_PREFIXES)
        g_string_append_printf(shown, " and %zu more", count - SHOWN_PREFIXES);
    if (count > 0)
        html_say(aside, "aside", "%s", shown->str);
}

/* The last column sorts by `rank`, which gives the first order back. */
static void add_row(GString *out, const struct client_networks *clients,
                    const struct tb_health *health, size_t rank)
{
    g_autoptr(GString) aside = g_string_new(NULL), where = g_string_new(NULL);
    g_autoptr(GString) cells = g_string_new(NULL), words = g_string_new(NULL);
    char prefix[TB_ENDPOINT_TEXT];
    const char *label = tb_grouping_value(&clients->grouping, &health->key, 0, prefix).text;
    if (label && label != prefix)
        add_prefixes(aside, where, clients->grouping.networks, label);
    add_attempts_cell(cells, health);
    add_share_cell(cells, "Completed", health->completed);
    add_share_cell(cells, "Retried", health->retried);
    add_share_cell(cells, "Client loss", tb_leg_loss(&health->client_leg));
    add_median_cell(cells, "Client leg", &health->client_leg.least);
    struct tb_trouble troubles[TB_MOST_TROUBLES];
    for (size_t i = 0, count = find_own_troubles(health, clients->thresholds, troubles); i < count;
         i++)
        html_add(words, "network-trouble", "text", troubles[i].text);
    html_add(out, "network", "label", label ? label : DASH, "where", where->str, "@aside",
             aside->str, "@figures", cells->str, "rank", plain_number((double)rank).text,
             "@troubles", words->str);
}

void add_client_networks(GString *out, struct client_networks *clients,
                         const struct tb_thresholds *configured, uint64_t limit)
{
    uint64_t total = tb_groups_finish(clients->groups, tb_health_compare).groups;
    if (total == 0)
        return;
    g_autoptr(GArray) rows = worst_rows(clients, configured, limit);
    g_autoptr(GString) body = g_string_new(NULL), rest = g_string_new(NULL);
    for (size_t i = 0; i < rows->len; i++)
        add_row(body, clients, &g_array_index(rows, struct row, i).health, rows->len - i);
    add_unfolder(rest, rows->len, UNFOLDED_ROWS);
    if (total > rows->len)
        html_add(rest, "unlisted", "text", counted(total - rows->len, "more network").text,
                 "options", "--by client-network --top 0");
    html_add(out, "networks", "@rows", body->str, "@rest", rest->str);
}
