/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "queue.h"

#include <glib.h>
#include <stdalign.h>

enum {
    BLOCK_SIZE = 64 << 10
};

struct block {
    struct block *next;
    size_t size, filled, taken;
    alignas(struct queued_frame) uint8_t bytes[];
};

static size_t size_of(const struct pcap_pkthdr *header)
{
    size_t alignment = alignof(struct queued_frame);
    return (sizeof(struct queued_frame) + header->caplen + alignment - 1) / alignment * alignment;
}

static bool add_block(struct queue *queue, size_t size)
{
    struct block *block = g_try_malloc(sizeof *block + size);
    if (!block)
        return false;
    *block = (struct block){.size = size};
    *(queue->last ? &queue->last->next : &queue->first) = block;
    queue->last = block;
    return true;
}

bool queue_push(struct queue *queue, const struct pcap_pkthdr *header, const uint8_t *data,
                int64_t time_us)
{
    size_t size = size_of(header);
    bool fits = queue->last && size <= queue->last->size - queue->last->filled;
    if (!fits && !add_block(queue, MAX(size, BLOCK_SIZE)))
        return false;
    struct queued_frame *frame = (struct queued_frame *)(queue->last->bytes + queue->last->filled);
    frame->header = *header;
    frame->time_us = time_us;
    memcpy(frame->data, data, header->caplen);
    queue->last->filled += size;
    queue->frames++;
    queue->octets += size;
    return true;
}

const struct queued_frame *queue_peek(const struct queue *queue)
{
    const struct block *block = queue->first;
    return block ? (const struct queued_frame *)(block->bytes + block->taken) : NULL;
}

void queue_pop(struct queue *queue)
{
    struct block *block = queue->first;
    size_t size = size_of(&queue_peek(queue)->header);
    block->taken += size;
    queue->frames--;
    queue->octets -= size;
    if (block->taken < block->filled)
        return;
    queue->first = block->next;
    if (!queue->first)
        queue->last = NULL;
    g_free(block);
}

void queue_clear(struct queue *queue)
{
    while (queue->first)
        queue_pop(queue);
}
