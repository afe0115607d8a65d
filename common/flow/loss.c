/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/loss.h"

#include "elements/bits.h"

/* An element that is 0 may be left out of a record, and SQL stores 0 for one that is absent. So
 * here and below, values decide and not presence: a capture and its export must agree. */
bool tb_transfer_places_loss(const struct tb_transfer *transfer)
{
    const struct tb_segment_fates *client = &transfer->from_client,
                                  *server = &transfer->from_server;
    return tb_timings_known(&transfer->client_leg) || tb_timings_known(&transfer->server_leg) ||
           client->repairs || server->repairs || client->unseen_octets || server->unseen_octets;
}

static enum tb_loss_basis basis_of(const struct tb_transfer *transfer,
                                   const struct tb_side_facts *client,
                                   const struct tb_side_facts *server)
{
    const struct tb_segment_fates *up = &transfer->from_client, *down = &transfer->from_server;
    if (up->data_segments || down->data_segments)
        return TB_LOSS_OF_DATA_SEGMENTS;
    bool payload = ((client->flags | server->flags) & TB_TCP_PSH) || up->repeats || up->repairs ||
                   down->repeats || down->repairs ||
                   (double)tb_sum(client->octets, server->octets) >
                       TB_LONGEST_HEADERS * (double)tb_sum(client->packets, server->packets);
    return payload ? TB_LOSS_OF_PACKETS : TB_LOSS_NO_PAYLOAD;
}

struct tb_path_loss tb_loss_in(const struct tb_transfer *transfer,
                               const struct tb_side_facts *client,
                               const struct tb_side_facts *server)
{
    const struct tb_segment_fates *up = &transfer->from_client, *down = &transfer->from_server;
    enum tb_loss_basis basis = basis_of(transfer, client, server);
    bool of_data = basis == TB_LOSS_OF_DATA_SEGMENTS;
    uint64_t sent_up = of_data ? up->data_segments : client->packets;
    uint64_t sent_down = of_data ? down->data_segments : server->packets;
    return (struct tb_path_loss){.client_side = {.to_server = {up->lost_before_tap, sent_up},
                                                 .to_client = {down->lost_beyond_tap, sent_down}},
                                 .server_side = {.to_server = {up->lost_beyond_tap, sent_up},
                                                 .to_client = {down->lost_before_tap, sent_down}},
                                 .basis = basis};
}

bool tb_flow_loss(const struct tb_flow *flow, const struct tb_transfer *transfer,
                  struct tb_path_loss *loss)
{
    struct tb_outcome_facts facts = tb_flow_facts(flow);
    *loss = tb_loss_in(transfer, &facts.client, &facts.server);
    /* The server's half of an export per direction repeats the legs, which its transfer lacks. */
    bool places = tb_transfer_places_loss(transfer) || tb_flow_value(flow, TB_CLIENT_RTT_MINIMUM) ||
                  tb_flow_value(flow, TB_SERVER_RTT_MINIMUM);
    return places && !tb_flow_is_copied(flow) &&
           tb_outcome_in(tb_outcome_of(&facts), TB_CLASS_ESTABLISHED);
}

void tb_side_loss_add(struct tb_side_loss *sum, const struct tb_side_loss *more)
{
    tb_share_add(&sum->to_server, more->to_server.part, more->to_server.whole);
    tb_share_add(&sum->to_client, more->to_client.part, more->to_client.whole);
}

struct tb_share tb_worse_direction(const struct tb_side_loss *side, bool of_data)
{
    struct tb_share up = side->to_server, down = side->to_client;
    if (up.whole == 0 || down.whole == 0)
        return down.whole ? down : up;
    /* One request that was sent twice is 50%, and must not hide the loss of its long answer. */
    if (of_data && (up.part >= TB_LEAST_LOST) != (down.part >= TB_LEAST_LOST))
        return up.part >= TB_LEAST_LOST ? up : down;
    return tb_share_percent(up) > tb_share_percent(down) ? up : down;
}

bool tb_loss_stands_out(struct tb_share loss, const struct tb_thresholds *thresholds)
{
    return loss.part >= TB_LEAST_LOST && tb_share_percent(loss) >= thresholds->trouble_loss &&
           2 * tb_percent(loss.part - (TB_LEAST_LOST - 1), loss.whole) >= thresholds->trouble_loss;
}
