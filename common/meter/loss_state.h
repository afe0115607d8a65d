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
    bool is_near; /* a RST that is not far, but not where its receiver would accept it either */
};

enum tb_stall_kind {
    TB_STALL_NONE,
    TB_STALL_DATA,
    TB_STALL_KEEP_ALIVE
};

/* The oldest unacknowledged segment of one side, while it is being repeated. See stall.h. */
struct tb_stall {
    uint32_t seq;
    uint32_t next;       /* the sender's, at the latest repeat */
    uint32_t first_ms;   /* when it was first sent, as by tb_low_ms() */
    uint32_t latest_ms;  /* when it was last repeated */
    uint32_t silence_ms; /* for how long the receiver had sent nothing before the first sending */
    uint16_t segments;   /* that were repeated meanwhile, and are not yet counted as lost */
    uint16_t size;       /* of its payload on the wire */
    uint8_t repeats;
    uint8_t kind : 2; /* enum tb_stall_kind */
    bool is_full : 1;
    bool is_large : 1;
    bool smaller_arrived : 1; /* the receiver reported later octets after the second repeat */
    bool has_shrunk : 1;      /* it is now being repeated in smaller pieces */
};

/* The times that one side held its window shut. All are milliseconds. */
struct tb_shut_window {
    uint32_t first_ms; /* as by tb_low_ms() */
    uint32_t since_ms; /* likewise, of the latest time */
    uint32_t total_ms; /* of those that have ended */
};

/* What is known of a problem. The members are the tcpProblem elements. */
struct tb_problem_details {
    uint32_t time_ms;
    uint32_t silence_ms;
    uint32_t size;
    uint16_t mtu;
    uint8_t side; /* enum tb_problem_side */
};

struct tb_diagnosis {
    struct tb_problem_details evidence; /* of the problem that takes precedence */
    uint16_t problems;                  /* tcpProblemBits */
};

struct tb_peer_loss {
    /* These are since the previous report. */
    uint64_t unseen_octets;
    uint32_t out_of_order;
    uint32_t repeats;
    uint32_t repairs;
    uint32_t zero_windows;
    uint32_t ce_packets;
    uint32_t lost_before_tap; /* segments as on the wire */
    uint32_t lost_beyond_tap;

    uint32_t out_of_order_so_far;
    uint32_t high_options; /* kinds 32 to 63 */
    uint32_t more_syns;    /* past what the peer's own count holds */
    uint32_t holes;        /* number of a block, or 0 */
    uint32_t resent_us;    /* the low bits of the time of its latest repeat or repair */
    uint32_t too_big_end;  /* its `next` when a router last said that a packet was too big */
    uint16_t mtu;          /* that the router gave, or 0 */
    uint16_t repeat_size;  /* of a full segment, at its latest repeat */
    uint16_t excused;      /* repeats that did not count as lost, and whose D-SACK may yet come */
    bool resends_too_big;  /* its repeats below `too_big_end` are no loss */
    struct tb_jump jump;
    struct tb_stall stall;
    struct tb_shut_window shut;
};

struct tb_loss_state {
    struct tb_peer_loss peer[2]; /* by side */
    uint32_t copies;             /* since the previous report */
    uint32_t synacks;            /* number of a block, or 0 */
    uint32_t retry;              /* likewise */

    struct tb_diagnosis found; /* what no later packet can take back */
    uint16_t marked;           /* the problems for which a packet has been marked */
    uint8_t ignored_acks;      /* times that the server repeated its SYN-ACK in spite of the ACK */
    uint8_t limited_stretches; /* in a row, in which the window set the speed */
    uint32_t limited_ms;       /* their length */
    uint32_t queued_ms;        /* the time that the ignored ACKs cost */
    uint32_t greeting_ms;      /* a long wait for the server's first words, or 0 */
    uint32_t gave_up_ms;       /* how long the client had waited in vain when it closed, or 0 */
    struct tb_problem_details middlebox; /* it has a side if a middlebox sent the RST */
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
