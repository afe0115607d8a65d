/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/health.h"

#include "elements/bits.h"
#include "findings/count.h"
#include "findings/sorter.h"

void tb_health_add(struct tb_health *health, struct tb_quantiles *times,
                   const struct tb_summary *connection)
{
    enum tb_handshake outcome = tb_summary_outcome(connection);
    bool aborted = (connection->bits & TB_TRACK_REASON) == TB_TRACK_ABORTED;
    health->connections++;
    health->attempts += outcome != TB_HANDSHAKE_UNKNOWN;
    health->completed += outcome == TB_HANDSHAKE_COMPLETED;
    health->refused += outcome == TB_HANDSHAKE_REFUSED;
    health->reset += outcome == TB_HANDSHAKE_COMPLETED && aborted;
    if (connection->has_handshake_time)
        tb_quantiles_add(times, connection->handshake_us);

    for (unsigned side = 0; side < 2 && connection->has_out_of_order; side++) {
        health->packets = tb_sum(health->packets, connection->packets[side]);
        health->out_of_order = tb_sum(health->out_of_order, connection->out_of_order[side]);
    }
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
