/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/queue.h"

#include <glib.h>

bool tb_queue_init(struct tb_queue *queue, size_t capacity, uint32_t max_message)
{
    queue->slot_size = (sizeof(struct tb_message) + max_message + 7) / 8 * 8;
    queue->capacity = capacity;
    queue->slots = g_try_malloc_n(capacity, queue->slot_size);
    return queue->slots != NULL;
}

void tb_queue_destroy(struct tb_queue *queue)
{
    g_free(queue->slots);
}

struct tb_message *tb_queue_at(const struct tb_queue *queue, size_t position)
{
    return (void *)(queue->slots + (queue->first + position) % queue->capacity * queue->slot_size);
}

void tb_queue_add(struct tb_queue *queue, const struct tb_message *message)
{
    memcpy(tb_queue_at(queue, queue->count), message, tb_message_size(message));
    queue->count++;
}

void tb_queue_remove(struct tb_queue *queue, size_t count)
{
    queue->count -= count;
    /* Starting over keeps the far end of a long queue untouched, and so out of memory. */
    queue->first = queue->count ? (queue->first + count) % queue->capacity : 0;
}
