/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/connections.h"

#include "health/evidence.h"
#include "report/connection_lines.h"
#include "report/group_rows.h"

#include <stdio.h>

struct connection_list {
    const struct view *view;
    struct tb_scratch *scratch;
    struct tb_sorter *sorter;
    int figure; /* its place in the row, with --sort; else -1 */
    struct row row;
    struct line_layout layout;
    struct tb_health_builder builder;
};

struct ranked_connection {
    double figure;
    struct tb_summary connection;
};

static int worst_then_earliest(const void *a, const void *b)
{
    const struct ranked_connection *first = a, *second = b;
    TB_ORDER_BY(second->figure, first->figure);
    TB_ORDER_BY(first->connection.start_ms, second->connection.start_ms);
    return tb_summary_compare(&first->connection, &second->connection);
}

/* A connection's figures are those of a group that has no other. */
static const struct tb_health *health_of(struct connection_list *list,
                                         const struct tb_summary *connection)
{
    struct tb_health_rules rules = {.thresholds = list->view->thresholds};
    memset(&list->builder, 0, sizeof list->builder);
    tb_health_add(&list->builder, connection, &rules);
    tb_health_finish(&list->builder, &rules);
    return &list->builder.health;
}

static void add_ends(struct row *row, const struct tb_summary *connection,
                     const struct tb_networks *networks)
{
    char text[TB_ENDPOINT_TEXT];
    const char *service_name = tb_service_name(networks, &connection->service);
    row_endpoint(row, "client", "client_port", &connection->client);
    row_endpoint(row, "server", "port", &connection->service);
    row_text(row, "service", tb_endpoint_text(&connection->service, text));
    row_text(row, "client_name", tb_network_of(networks, &connection->client).name);
    row_text(row, "server_name",
             service_name ? service_name : tb_network_of(networks, &connection->service).name);
    row_count(row, "vlan", connection->vlan, connection->vlan);
    row_count(row, "interface", connection->interface, connection->interface);
}

static void fill_row(struct connection_list *list, const struct tb_summary *connection)
{
    struct row *row = &list->row;
    const struct tb_side_facts *client = &connection->from_client;
    const struct tb_side_facts *server = &connection->from_server;
    const struct tb_problem_facts *facts = &connection->transfer.problems;
    enum tb_connection_problem problem = tb_first_problem(facts->bits);
    char evidence[TB_EVIDENCE_SIZE];
    row_empty(row);
    row_time(row, "start", connection->start_ms);
    row_time(row, "end", connection->end_ms);
    add_ends(row, connection, list->view->grouping.networks);
    row_text(row, "outcome", tb_outcome_word(connection->outcome));
    row_count(row, "duration_ms", (uint64_t)(connection->end_ms - connection->start_ms),
              connection->has_times);
    row_count(row, "packets", tb_summary_packets(connection),
              client->has_packets || server->has_packets);
    row_count(row, "octets", tb_sum(client->octets, server->octets),
              client->octets || server->octets);
    row_count(row, "handshake_us", connection->handshake_us, connection->has_handshake_time);
    add_latency_and_loss(row, health_of(list, connection));
    row_text(row, "problem", problem < TB_PROBLEMS ? tb_problem_word(problem) : NULL);
    row_text(row, "evidence", tb_evidence_text(facts, evidence));
}

static void fill_blank_row(struct connection_list *list)
{
    fill_row(list, &(struct tb_summary){0});
}

static void restart(void *context)
{
    struct connection_list *list = context;
    g_clear_pointer(&list->sorter, tb_sorter_free);
    list->sorter = tb_sorter_new_sparse(sizeof(struct ranked_connection),
                                        offsetof(struct ranked_connection, connection.transfer),
                                        worst_then_earliest, list->scratch);
    list->layout = (struct line_layout){0};
}

static int find_figure(struct connection_list *list, GError **error)
{
    fill_blank_row(list);
    const char *sort = list->view->sort;
    return sort && strcmp(sort, "start") != 0 ? row_find_figure(&list->row, sort, error) : -1;
}

bool connections_check(const struct view *view, GError **error)
{
    struct connection_list list = {.view = view};
    row_init(&list.row);
    find_figure(&list, error);
    row_clear(&list.row);
    return !*error;
}

struct connection_list *connections_new(const struct view *view, struct tb_scratch *scratch)
{
    struct connection_list *list = g_new0(struct connection_list, 1);
    list->view = view;
    list->scratch = scratch;
    row_init(&list->row);
    list->figure = find_figure(list, NULL);
    restart(list);
    return list;
}

void connections_free(struct connection_list *list)
{
    tb_sorter_free(list->sorter);
    row_clear(&list->row);
    g_free(list);
}

static void on_connection(void *context, const struct tb_summary *connection)
{
    struct connection_list *list = context;
    struct ranked_connection ranked;
    if (connection->shed)
        return;
    if (list->figure >= 0)
        fill_row(list, connection);
    ranked.figure = list->figure >= 0 ? row_figure(&list->row, list->figure) : 0;
    tb_summary_copy(&ranked.connection, connection);
    tb_sorter_add(list->sorter, &ranked);
    if (list->view->format == FORMAT_TEXT)
        line_layout_add(&list->layout, connection);
}

struct tb_consumer connections_consumer(struct connection_list *list)
{
    return (struct tb_consumer){.connection = on_connection, .restart = restart, .context = list};
}

uint64_t connections_print(struct connection_list *list)
{
    enum format format = list->view->format;
    uint64_t printed = 0;
    if (format == FORMAT_CSV) {
        fill_blank_row(list);
        row_print_csv_heading(&list->row);
    }
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(list->sorter);
    for (const struct ranked_connection *ranked;
         printed < list->view->limit && !ferror(stdout) && (ranked = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor), printed++) {
        if (format == FORMAT_TEXT) {
            if (printed == 0)
                print_connection_heading(&list->layout);
            print_connection(&list->layout, &ranked->connection,
                             health_of(list, &ranked->connection));
            continue;
        }
        fill_row(list, &ranked->connection);
        (format == FORMAT_CSV ? row_print_csv : row_print_json)(&list->row);
    }
    tb_sort_cursor_free(cursor);
    if (format == FORMAT_TEXT && printed > 0)
        print_connection_legend(&list->layout);
    return printed;
}
