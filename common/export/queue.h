/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A ring of messages. Calls need the owner's lock, but `count` may be read without it. */
#pragma once

#include "ipfix/builder.h"

#include <stdatomic.h>
#include <stdbool.h>

struct tb_queue {
    uint8_t *slots;
    size_t slot_size;
    size_t capacity;
    size_t first;
    atomic_size_t count;
};

/* False if there is no memory for it. */
bool tb_queue_init(struct tb_queue *queue, size_t capacity, uint32_t max_message);
void tb_queue_destroy(struct tb_queue *queue);

/* The message that many places behind the oldest. It stays where it is until it is removed. */
struct tb_message *tb_queue_at(const struct tb_queue *queue, size_t position);

/* Copies the message into the queue, which must have room. */
void tb_queue_add(struct tb_queue *queue, const struct tb_message *message);

/* Removes the oldest messages. */
void tb_queue_remove(struct tb_queue *queue, size_t count);
