/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/health.h"

#include "elements/bits.h"
#include "findings/count.h"
#include "findings/sorter.h"

static void add_share(struct tb_share *share, uint64_t part, uint64_t whole)
{
    share->part = tb_sum(share->part, part);
    share->whole = tb_sum(share->whole, whole);
}

static void add_attempt(struct tb_health *health, const struct tb_summary *connection)
{
    /* Tracking bits leave the outcome unknown only if they cannot tell which side reset it. */
    bool reset =
        tb_outcome_is_reset(connection->outcome) || connection->outcome == TB_OUTCOME_UNKNOWN;
    health->attempts++;
    health->completed += reset || tb_outcome_was_established(connection->outcome);
    health->refused += connection->outcome == TB_OUTCOME_REFUSED;
    health->reset += reset;
    if (connection->has_syn_count && !tb_summary_is_copied(connection))
        add_share(&health->retried,
                  connection->from_client.syns > 1 || connection->from_server.syns > 1, 1);
}

void tb_health_add(struct tb_health *health, struct tb_quantiles *times,
                   const struct tb_summary *connection)
{
    const struct tb_side *client = &connection->from_client, *server = &connection->from_server;
    health->connections++;
    health->outcomes[connection->outcome] += health->outcomes[connection->outcome] < UINT32_MAX;
    if (connection->attempt)
        add_attempt(health, connection);
    if (connection->has_handshake_time)
        tb_quantiles_add(times, connection->handshake_us);
    if (connection->has_out_of_order && !tb_summary_is_copied(connection))
        add_share(&health->out_of_order, tb_sum(client->out_of_order, server->out_of_order),
                  tb_summary_packets(connection));
    health->has_ecn |= connection->has_ecn;
    health->ecn_requested += connection->ecn_requested != TB_ECN_NONE;
    health->ecn_negotiated += connection->ecn_negotiated != TB_ECN_NONE;
    health->ecn_accurate += connection->ecn_negotiated == TB_ECN_ACCURATE;
    health->ce_packets = tb_sum(health->ce_packets, connection->ce_packets);
}

void tb_health_finish(struct tb_health *health, struct tb_quantiles *times)
{
    health->handshakes = times->seen;
    health->median_us = tb_quantiles_get(times, 50);
    health->p95_us = tb_quantiles_get(times, 95);
    health->approximate = times->stride > 1;
}

int tb_health_compare(const void *a, const void *b)
{
    const struct tb_health *first = a, *second = b;
    TB_ORDER_BY(second->connections, first->connections);
    TB_ORDER_BY(second->completed, first->completed);
    return tb_endpoint_compare(&first->service, &second->service);
}
