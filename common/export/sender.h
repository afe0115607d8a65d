/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One target's bounded queues, and the thread that empties them into the transport. */
#pragma once

#include "export/queue.h"
#include "export/transport.h"

/* The second lane is served only while the first is empty. Only a live meter uses it. */
enum tb_lane {
    TB_LANE_FIRST,  /* established connections, and statistics */
    TB_LANE_SECOND, /* connections that never got established */
    TB_LANES
};

struct tb_sender {
    struct tb_transport transport;

    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t work; /* for the thread */
    pthread_cond_t room; /* for whoever adds messages */
    struct tb_queue queues[TB_LANES];
    bool started;
    bool stopped;
};

/* Opens the transport, whose config, target, log, live and hurry_since_us are set.
 * tb_sender_destroy() is due whether or not this succeeds. */
bool tb_sender_open(struct tb_sender *sender, GError **error);

/* The transport's preamble must be there by now. */
bool tb_sender_start(struct tb_sender *sender, uint32_t max_message, GError **error);
void tb_sender_destroy(struct tb_sender *sender);

/* Copies the message into a queue. The thread wakes for a batch, or on tb_sender_wake(). */
void tb_sender_add(struct tb_sender *sender, enum tb_lane lane, const struct tb_message *message);
void tb_sender_wake(struct tb_sender *sender);

/* Waits until the queues are empty or the target is given up on. */
void tb_sender_drain(struct tb_sender *sender);

/* Ends the thread's work; what is still queued counts as dropped. */
void tb_sender_stop(struct tb_sender *sender);
