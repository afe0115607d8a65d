/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "statistics.h"

#include "flow/symptom.h"
#include "view.h"

static const char by_outcome[] = "Records by outcome";
static const char by_service[] = "Records by service";
static const char by_state[] = "Records by state";
static const char by_problem[] = "Problems";
static const char by_symptom[] = "Symptoms";
static const char by_segments[] = "Data segments by service";

/* Wireshark walks a node's children to add one, so a tree of every port in a scan would take
 * quadratic time. Services that never accepted a connection may take only a few of the places. */
enum {
    MOST_SERVICES = 1000,
    MOST_UNPROVEN_SERVICES = 200
};

/* For each open tree, the set of services that it names. */
static GHashTable *named_by_tree;

static void start(stats_tree *tree)
{
    if (!named_by_tree)
        named_by_tree = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_hash_table_unref);
    g_hash_table_insert(named_by_tree, tree,
                        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL));
    stats_tree_create_node(tree, by_outcome, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, by_service, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, by_state, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, by_problem, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, by_symptom, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, by_segments, 0, STAT_DT_INT, true);
}

static void finish(stats_tree *tree)
{
    if (named_by_tree)
        g_hash_table_remove(named_by_tree, tree);
}

static const char *service_name(stats_tree *tree, const struct flow_summary *flow)
{
    if (!flow->server)
        return "no address";
    GHashTable *named = g_hash_table_lookup(named_by_tree, tree);
    if (g_hash_table_contains(named, flow->server))
        return flow->server;
    bool proven =
        flow->loss || flow->problems || tb_outcome_in(flow->outcome, TB_CLASS_ESTABLISHED);
    if (g_hash_table_size(named) >= (proven ? MOST_SERVICES : MOST_UNPROVEN_SERVICES))
        return "other services";
    g_hash_table_add(named, g_strdup(flow->server));
    return flow->server;
}

/* Counts one in a top node, in its child, and in that one's child unless `leaf` is NULL. */
static void count(stats_tree *tree, const char *top, const char *branch, const char *leaf)
{
    int node = tick_stat_node(tree, branch, tick_stat_node(tree, top, 0, true), leaf != NULL);
    if (leaf)
        tick_stat_node(tree, leaf, node, false);
}

static int add_to_node(stats_tree *tree, const char *name, int parent, bool has_children,
                       uint64_t amount)
{
    return increase_stat_node(tree, name, parent, has_children, (int)MIN(amount, INT_MAX));
}

/* Wireshark gives each node's share of its parent, which for the last two is the loss. */
static void count_direction(stats_tree *tree, int service, const char *name,
                            struct tb_share client_side, struct tb_share server_side)
{
    int node = add_to_node(tree, name, service, true, client_side.whole);
    add_to_node(tree, "lost on the client's side", node, false, client_side.part);
    add_to_node(tree, "lost on the server's side", node, false, server_side.part);
}

static void count_loss(stats_tree *tree, const char *service, const struct tb_path_loss *loss)
{
    const struct tb_side_loss *client = &loss->client_side, *server = &loss->server_side;
    uint64_t sent = tb_sum(client->to_server.whole, client->to_client.whole);
    int node =
        add_to_node(tree, service, add_to_node(tree, by_segments, 0, true, sent), true, sent);
    count_direction(tree, node, "to the server", client->to_server, server->to_server);
    count_direction(tree, node, "to the clients", client->to_client, server->to_client);
}

static void count_flow(stats_tree *tree, const struct flow_summary *flow)
{
    if (flow->outcome == TB_OUTCOME_UNKNOWN && !flow->state && !flow->symptoms && !flow->loss &&
        !flow->problems)
        return;
    const char *service = service_name(tree, flow);
    if (flow->outcome != TB_OUTCOME_UNKNOWN)
        count(tree, by_outcome, tb_outcome_word(flow->outcome), service);
    if (flow->loss && flow->loss->basis != TB_LOSS_NO_PAYLOAD)
        count_loss(tree, service, flow->loss);
    if (flow->state) {
        count(tree, by_service, service, flow->state);
        count(tree, by_state, flow->state, NULL);
    }
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (flow->problems & TB_PROBLEM_BIT(problem))
            count(tree, by_problem, tb_problem_word(problem), service);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        if (flow->symptoms & 1u << attack)
            count(tree, by_symptom, tb_attack_name(attack), service);
}

static tap_packet_status on_frame(stats_tree *tree, packet_info *pinfo _U_,
                                  epan_dissect_t *dissection _U_, const void *data,
                                  tap_flags_t flags _U_)
{
    wmem_array_t *flows = (wmem_array_t *)data;
    for (unsigned i = 0; i < wmem_array_get_count(flows); i++)
        count_flow(tree, wmem_array_index(flows, i));
    return TAP_PACKET_REDRAW;
}

void statistics_register(void)
{
    stats_tree_register_plugin(TAP_NAME, "tcpbits", "tcpbits" MENU_SEPARATOR "Services and States",
                               0, on_frame, start, finish);
}
