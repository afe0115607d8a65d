/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a flow record says as a whole: its ends, its outcome, its times, its losses and its
 * symptoms. */
#include "fields.h"
#include "flow/symptom.h"
#include "view.h"

#include <epan/to_str.h>
#include <netinet/in.h>

struct endpoint {
    const struct tb_value *address; /* NULL if the record has none */
    const struct tb_value *port;    /* likewise */
    uint16_t port_number;
    const char *text;
};

/* Routers put other things in the ports of other protocols, such as ICMP's type. */
static bool has_ports(const struct tb_data_record *record)
{
    uint64_t protocol = IPPROTO_TCP;
    tb_data_number(record, TB_PROTOCOL, TB_FORWARD, &protocol);
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP ||
           protocol == IPPROTO_DCCP || protocol == IPPROTO_UDPLITE;
}

static struct endpoint endpoint_of(const struct view *view, bool source)
{
    static const enum tb_element_id ids[2][2] = {{TB_DESTINATION_IPV4, TB_SOURCE_IPV4},
                                                 {TB_DESTINATION_IPV6, TB_SOURCE_IPV6}};
    const struct tb_data_record *record = view->record;
    bool ipv6 = view->kept->ipv6;
    struct endpoint end = {.address = tb_data_find(record, ids[ipv6][source], TB_FORWARD)};
    if (!end.address || end.address->length != tb_elements[end.address->id].length)
        return (struct endpoint){0};

    wmem_allocator_t *pool = view->pinfo->pool;
    end.text =
        tvb_address_to_str(pool, view->tvb, ipv6 ? AT_IPv6 : AT_IPv4, (int)end.address->offset);
    const struct tb_value *port =
        tb_data_find(record, source ? TB_SOURCE_PORT : TB_DESTINATION_PORT, TB_FORWARD);
    uint64_t number;
    if (has_ports(record) && tb_value_number(port, &number) && number <= UINT16_MAX) {
        end.port = port;
        end.port_number = (uint16_t)number;
        end.text = wmem_strdup_printf(pool, ipv6 ? "[%s]:%u" : "%s:%u", end.text, end.port_number);
    }
    return end;
}

static void show_endpoint(const struct view *view, const struct endpoint_ids *ids,
                          const struct endpoint *end)
{
    if (!end->address)
        return;
    proto_item *item =
        proto_tree_add_string(view->tree, ids->text, OCTETS_OF(view, end->address), end->text);
    proto_item_set_generated(item);
    proto_tree *tree = proto_item_add_subtree(item, ett.endpoint);
    proto_tree_add_item(tree, view->kept->ipv6 ? ids->ipv6 : ids->ip, OCTETS_OF(view, end->address),
                        ENC_BIG_ENDIAN);
    if (end->port)
        proto_tree_add_uint(tree, ids->port, OCTETS_OF(view, end->port), end->port_number);
}

/* The record's own element, or else what its bits and flags allow. */
static void show_outcome(const struct view *view)
{
    const struct tb_value *value = tb_data_find(view->record, TB_OUTCOME, TB_FORWARD);
    int field = hf.element[TB_OUTCOME][TB_FORWARD];
    uint64_t outcome = view->kept->outcome;
    proto_item *item;
    if (tb_value_number(value, &outcome)) {
        item = proto_tree_add_uint64(view->tree, field, OCTETS_OF(view, value), outcome);
    } else {
        item = proto_tree_add_uint64(view->tree, field, OCTETS_OF(view, view->record), outcome);
        proto_item_set_generated(item);
    }
    if (outcome < TB_OUTCOMES)
        proto_item_append_text(item, ". %s", tb_outcome_meaning((enum tb_outcome)outcome));
}

static void show_loss(const struct view *view, const struct tb_side_loss *side, int count_field,
                      int percent_field)
{
    proto_item_set_generated(proto_tree_add_uint64(
        view->tree, count_field, OCTETS_OF(view, view->record), tb_lost_segments(side)));
    bool of_data = view->kept->loss->basis == TB_LOSS_OF_DATA_SEGMENTS;
    struct tb_share share = tb_worse_direction(side, of_data);
    double percent = tb_share_percent(share);
    proto_item_set_generated(proto_tree_add_double_format_value(
        view->tree, percent_field, OCTETS_OF(view, view->record), percent,
        "%.1f%% (%" PRIu64 " of %" PRIu64 " %s)", percent, share.part, share.whole,
        of_data ? "data segments" : "packets"));
}

static void show_losses(const struct view *view)
{
    const struct kept_record *kept = view->kept;
    if (kept->loss) {
        show_loss(view, &kept->loss->client_side, hf.lost_client_side, hf.loss_client_side);
        show_loss(view, &kept->loss->server_side, hf.lost_server_side, hf.loss_server_side);
    }
}

static void show_ms(const struct view *view, int field, double microseconds)
{
    double ms = microseconds / 1e3;
    proto_item_set_generated(proto_tree_add_double_format_value(
        view->tree, field, OCTETS_OF(view, view->record), ms, "%.3f ms", ms));
}

/* 0 if the record lacks it. */
static uint32_t number_of(const struct view *view, enum tb_element_id id)
{
    uint64_t number = 0;
    tb_data_number(view->record, id, TB_FORWARD, &number);
    return (uint32_t)MIN(number, UINT32_MAX);
}

static void show_times(const struct view *view)
{
    const struct kept_record *kept = view->kept;
    uint32_t server_leg_us = number_of(view, TB_SERVER_RTT_MINIMUM);
    if (kept->knows_client_leg)
        show_ms(view, hf.client_leg_ms, number_of(view, TB_CLIENT_RTT_MINIMUM));
    if (kept->knows_server_leg)
        show_ms(view, hf.server_leg_ms, server_leg_us);
    if (number_of(view, TB_RESPONSE_COUNT) > 0 && !kept->from_server)
        show_ms(view, hf.response_ms, number_of(view, TB_RESPONSE_AVERAGE));
    if (!kept->has_server_time)
        return;
    show_ms(view, hf.server_time_ms, kept->server_time_us);
    show_ms(view, hf.slowest_answer_ms,
            tb_server_time_us(number_of(view, TB_RESPONSE_MAXIMUM), 1, server_leg_us));
    /* The same time in the unit of release 0.2.0, for the filters that were written then. */
    proto_item *item = proto_tree_add_uint64_format_value(
        view->tree, hf.server_time, OCTETS_OF(view, view->record), kept->server_time_us, "%.3f ms",
        kept->server_time_us / 1e3);
    proto_item_set_generated(item);
    proto_item_set_hidden(item);
}

/* A flood and a scan are made of records that are each ordinary, such as a refusal. So their
 * symptoms can be filtered on, but are not shown. */
static bool needs_many(enum tb_attack attack)
{
    return attack == TB_ATTACK_SYN_FLOOD || attack == TB_ATTACK_PORT_SCAN;
}

static void show_symptoms(const struct view *view, proto_item *heading)
{
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++) {
        if (!(view->kept->symptoms & 1u << attack))
            continue;
        const char *name = tb_attack_name(attack);
        proto_item *item =
            proto_tree_add_string(view->tree, hf.symptom, OCTETS_OF(view, view->record), name);
        proto_item_set_generated(item);
        if (needs_many(attack)) {
            proto_item_set_hidden(item);
            continue;
        }
        proto_item_set_hidden(
            proto_tree_add_string(view->tree, hf.note, OCTETS_OF(view, view->record), name));
        expert_add_info_format(view->pinfo, item, &ei.symptom, "Symptom of %s: %s", name,
                               tb_symptom_description(attack));
        proto_item_append_text(heading, " [%s]", name);
    }
}

struct flow_summary show_flow(const struct view *view, proto_item *heading)
{
    const struct kept_record *kept = view->kept;
    struct endpoint source = endpoint_of(view, true), destination = endpoint_of(view, false);
    bool from_server = kept->from_server && has_ports(view->record);
    const struct endpoint *server = from_server ? &source : &destination;
    struct flow_summary summary = {
        .server = server->text, .loss = kept->loss, .symptoms = kept->symptoms};
    if (source.text && destination.text)
        proto_item_append_text(heading, ": %s → %s", source.text, destination.text);
    show_endpoint(view, &hf.client, from_server ? &destination : &source);
    show_endpoint(view, &hf.server, server);

    if (kept->outcome != TB_OUTCOME_UNKNOWN)
        proto_item_append_text(heading, ", %s", tb_outcome_word(kept->outcome));
    if (kept->tcp)
        show_outcome(view);
    show_problems(view, heading);
    show_times(view);
    show_losses(view);
    show_symptoms(view, heading);

    uint64_t bits;
    if (from_server) /* the client's record counts for the connection */
        return summary;
    summary.outcome = kept->outcome;
    summary.problems = kept->problems ? kept->problems->bits : 0;
    if (tb_data_number(view->record, TB_TRACKING_BITS, TB_FORWARD, &bits))
        summary.state = tb_state_name(tb_tracking_state((uint16_t)bits));
    return summary;
}
