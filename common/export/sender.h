/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One target's bounded queue, and the thread that empties it into the transport. */
#pragma once

#include "export/transport.h"

struct tb_sender {
    struct tb_transport transport;

    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t work; /* for the thread */
    pthread_cond_t room; /* for whoever adds messages */
    uint8_t *slots;
    size_t slot_size;
    size_t capacity;
    size_t first;
    size_t count;
    bool started;
    bool stopped;
};

/* Opens the transport, whose config, target, log and live are set. tb_sender_destroy() is due
 * whether or not this succeeds. */
bool tb_sender_open(struct tb_sender *sender, GError **error);

/* The transport's preamble must be there by now. */
bool tb_sender_start(struct tb_sender *sender, uint32_t max_message, GError **error);
void tb_sender_destroy(struct tb_sender *sender);

/* Copies the message into the queue. The thread wakes for a batch, or on tb_sender_wake(). */
void tb_sender_add(struct tb_sender *sender, const struct tb_message *message);
void tb_sender_wake(struct tb_sender *sender);

/* Waits until the queue is empty or the target is given up on. */
void tb_sender_drain(struct tb_sender *sender);

/* Ends the thread's work; what is still queued counts as dropped. */
void tb_sender_stop(struct tb_sender *sender);
