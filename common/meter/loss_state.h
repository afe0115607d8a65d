/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a connection needs only once something is lost or unusual. It gets this on first use, from
 * pools that are reserved beforehand. */
#pragma once

#include "meter/connection.h"
#include "meter/holes.h"
#include "meter/pool.h"

/* A segment far from where its stream stands. It may be a stray, or the first after a gap in the
 * capture. What comes next tells which. */
struct tb_jump {
    uint32_t begin;
    uint32_t end;
    struct tb_hole_opener opener;
    uint16_t closing_bit; /* the tracking bit that its FIN or RST set, or 0 */
    bool is_reset;
};

struct tb_peer_loss {
    /* These are since the previous report. */
    uint64_t unseen_octets;
    uint32_t out_of_order;
    uint32_t repeats;
    uint32_t repairs;
    uint32_t zero_windows;
    uint32_t ce_packets;

    uint32_t out_of_order_so_far;
    uint32_t high_options; /* kinds 32 to 63 */
    uint32_t more_syns;    /* past what the peer's own count holds */
    uint32_t holes;        /* number of a block, or 0 */
    uint32_t resent_us;    /* the low bits of the time of its latest repeat or repair */
    struct tb_jump jump;
};

struct tb_loss_state {
    struct tb_peer_loss peer[2]; /* by side */
    uint32_t copies;             /* since the previous report */
    uint32_t request_age_us;     /* how long before `last_payload_us` the open request ended */
    uint32_t synacks;            /* number of a block, or 0 */
    uint32_t retry;              /* likewise */
};

/* What a SYN-ACK offered that a later one with another sequence number replaced. */
struct tb_synack {
    uint32_t isn;
    uint32_t next;
    uint16_t mss;
    uint8_t window_scale;
    uint8_t ecn;
};

#define TB_MAX_SYNACKS 16

/* Larger things, which few connections need and only for a moment. */
union tb_block {
    struct tb_holes holes;
    struct {
        uint32_t count;
        struct tb_synack earlier[TB_MAX_SYNACKS];
    } synacks;
    struct tb_segment retry; /* a refused SYN that was sent again, until its answer comes */
};

struct tb_loss_pools {
    struct tb_pool states;
    struct tb_pool blocks;
};

/* False if memory cannot be reserved; tb_loss_pools_destroy() is still due then. */
bool tb_loss_pools_init(struct tb_loss_pools *pools, uint32_t max_connections);
void tb_loss_pools_destroy(struct tb_loss_pools *pools);
void tb_loss_pools_trim(struct tb_loss_pools *pools);

/* Item 0 of the pool stands for a connection that has none. It is all zeros, and must stay so. */
static inline struct tb_loss_state *tb_loss_of(const struct tb_loss_pools *pools,
                                               const struct tb_connection *connection)
{
    return tb_pool_item(&pools->states, connection->loss);
}

/* The same, for writing. */
struct tb_loss_state *tb_loss_own(struct tb_loss_pools *pools, struct tb_connection *connection);

/* Gives back all that the connection holds. */
void tb_loss_release(struct tb_loss_pools *pools, struct tb_connection *connection);

/* The block with that number, or NULL for 0. */
static inline union tb_block *tb_block_of(const struct tb_loss_pools *pools, uint32_t number)
{
    return number ? tb_pool_item(&pools->blocks, number) : NULL;
}

/* If `*number` is 0, this takes a block whose count is 0. NULL if there is none left. */
union tb_block *tb_block_own(struct tb_loss_pools *pools, uint32_t *number);

/* Sets `*number` to 0. */
void tb_block_release(struct tb_loss_pools *pools, uint32_t *number);
