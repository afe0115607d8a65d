/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/loss_state.h"

enum {
    /* One block for this many connections, so that no traffic can double the meter's memory. */
    CONNECTIONS_FOR_A_BLOCK = 4,
    SPARE_BLOCKS = 4096
};

bool tb_loss_pools_init(struct tb_loss_pools *pools, uint32_t max_connections)
{
    return tb_pool_init(&pools->states, sizeof(struct tb_loss_state), max_connections) &&
           tb_pool_init(&pools->blocks, sizeof(union tb_block),
                        max_connections / CONNECTIONS_FOR_A_BLOCK + SPARE_BLOCKS);
}

void tb_loss_pools_destroy(struct tb_loss_pools *pools)
{
    tb_pool_destroy(&pools->states);
    tb_pool_destroy(&pools->blocks);
}

void tb_loss_pools_trim(struct tb_loss_pools *pools)
{
    tb_pool_trim(&pools->states);
    tb_pool_trim(&pools->blocks);
}

struct tb_loss_state *tb_loss_own(struct tb_loss_pools *pools, struct tb_connection *connection)
{
    if (!connection->loss) {
        connection->loss = tb_pool_take(&pools->states);
        *tb_loss_of(pools, connection) = (struct tb_loss_state){0};
    }
    return tb_loss_of(pools, connection);
}

void tb_loss_release(struct tb_loss_pools *pools, struct tb_connection *connection)
{
    if (!connection->loss)
        return;
    struct tb_loss_state *loss = tb_loss_of(pools, connection);
    tb_block_release(pools, &loss->peer[TB_CLIENT].holes);
    tb_block_release(pools, &loss->peer[TB_SERVER].holes);
    tb_block_release(pools, &loss->synacks);
    tb_block_release(pools, &loss->retry);
    tb_pool_give(&pools->states, connection->loss);
    connection->loss = 0;
}

union tb_block *tb_block_own(struct tb_loss_pools *pools, uint32_t *number)
{
    if (!*number) {
        *number = tb_pool_take(&pools->blocks);
        if (*number)
            tb_block_of(pools, *number)->holes.count = 0;
    }
    return tb_block_of(pools, *number);
}

void tb_block_release(struct tb_loss_pools *pools, uint32_t *number)
{
    if (!*number)
        return;
    tb_pool_give(&pools->blocks, *number);
    *number = 0;
}
