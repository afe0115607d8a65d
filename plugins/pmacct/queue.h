/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Copies of frames, first in and first out. Memory is taken and given back in large blocks. */
#pragma once

#include <pcap/pcap.h>
#include <stdbool.h>

struct queued_frame {
    struct pcap_pkthdr header;
    int64_t time_us;
    uint8_t data[];
};

/* All zero is an empty queue. */
struct queue {
    struct block *first, *last;
    size_t frames;
    size_t octets; /* that those frames take */
};

/* False if there is no memory. */
bool queue_push(struct queue *queue, const struct pcap_pkthdr *header, const uint8_t *data,
                int64_t time_us);

/* The oldest frame, which is valid until it is popped; NULL if there is none. */
const struct queued_frame *queue_peek(const struct queue *queue);

void queue_pop(struct queue *queue);

void queue_clear(struct queue *queue);
