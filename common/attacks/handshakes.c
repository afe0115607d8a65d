/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/handshakes.h"

#include "stats/sorter.h"

enum {
    HOLD_MS = 600 * 1000,
    FIRST_ROOM = 16384,
    DIGIT_BITS = 11,
    DIGITS = 1 << DIGIT_BITS
};

struct tb_handshake_queue {
    tb_handshake_fn *take;
    void *context;
    struct tb_timed_handshake *held;
    size_t count, room, most;
};

struct place {
    uint32_t ms; /* after the earliest */
    uint32_t index;
};

struct tb_handshake_queue *tb_handshake_queue_new(tb_handshake_fn *take, void *context,
                                                  size_t memory)
{
    struct tb_handshake_queue *queue = g_new(struct tb_handshake_queue, 1);
    *queue = (struct tb_handshake_queue){
        .take = take, .context = context, .most = memory / sizeof *queue->held + 2};
    queue->room = MIN(FIRST_ROOM, queue->most);
    queue->held = g_new(struct tb_timed_handshake, queue->room);
    return queue;
}

void tb_handshake_queue_free(struct tb_handshake_queue *queue)
{
    g_free(queue->held);
    g_free(queue);
}

int tb_handshake_compare(const void *a, const void *b)
{
    const struct tb_timed_handshake *first = a, *second = b;
    TB_ORDER_BY(first->time_ms, second->time_ms);
    TB_ORDER_BY(first->sequence, second->sequence);
    return 0;
}

static int compare_places(const void *a, const void *b, void *held)
{
    const struct tb_timed_handshake *handshakes = held;
    return tb_handshake_compare(&handshakes[((const struct place *)a)->index],
                                &handshakes[((const struct place *)b)->index]);
}

/* A radix sort. Returns the one of the two arrays that has the result. */
static struct place *sort_by_ms(struct place *from, struct place *to, size_t count, uint64_t most)
{
    for (unsigned shift = 0; most >> shift; shift += DIGIT_BITS) {
        uint32_t starts[DIGITS + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(from[i].ms >> shift) % DIGITS + 1]++;
        for (size_t digit = 1; digit < DIGITS; digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            to[starts[(from[i].ms >> shift) % DIGITS]++] = from[i];
        struct place *sorted = to;
        to = from;
        from = sorted;
    }
    return from;
}

/* Hands out the handshakes up to that time. */
static void release(struct tb_handshake_queue *queue, int64_t until_ms)
{
    struct tb_timed_handshake *held = queue->held;
    g_autofree struct place *places = g_new(struct place, 2 * queue->count + 1);
    int64_t earliest_ms = INT64_MAX;
    size_t due = 0, kept = 0;
    uint32_t most = 0;
    for (size_t i = 0; i < queue->count; i++)
        earliest_ms = MIN(earliest_ms, held[i].time_ms);
    for (uint32_t i = 0; i < queue->count; i++) {
        if (held[i].time_ms > until_ms)
            continue;
        places[due] = (struct place){(uint32_t)MIN(held[i].time_ms - earliest_ms, UINT32_MAX), i};
        most = MAX(most, places[due].ms);
        due++;
    }
    struct place *sorted = sort_by_ms(places, places + due, due, most);
    const struct tb_timed_handshake *batch[TB_HANDSHAKE_BATCH];
    for (size_t i = 0, end = 0; i < due; i++) {
        if (i == end) {
            while (++end < due && sorted[end].ms == sorted[i].ms)
                continue;
            if (end > i + 1)
                qsort_r(sorted + i, end - i, sizeof *sorted, compare_places, held);
        }
        batch[i % TB_HANDSHAKE_BATCH] = &held[sorted[i].index];
        if (i % TB_HANDSHAKE_BATCH == TB_HANDSHAKE_BATCH - 1 || i == due - 1)
            queue->take(queue->context, batch, i % TB_HANDSHAKE_BATCH + 1);
    }
    for (size_t i = 0; i < queue->count; i++)
        if (held[i].time_ms > until_ms)
            held[kept++] = held[i];
    queue->count = kept;
}

static void make_room(struct tb_handshake_queue *queue, int64_t now_ms)
{
    release(queue, now_ms - HOLD_MS);
    if (queue->count > queue->room / 2 && queue->room < queue->most) {
        queue->room = MIN(2 * queue->room, queue->most);
        queue->held = g_renew(struct tb_timed_handshake, queue->held, queue->room);
    }
    /* They are in order of arrival, so this is about the older quarter. */
    while (queue->count > queue->room * 3 / 4)
        release(queue, MAX(queue->held[queue->count / 4].time_ms, queue->held[0].time_ms));
}

void tb_handshake_queue_add(struct tb_handshake_queue *queue,
                            const struct tb_timed_handshake *handshake)
{
    if (queue->count == queue->room)
        make_room(queue, handshake->time_ms);
    queue->held[queue->count++] = *handshake;
}

void tb_handshake_queue_flush(struct tb_handshake_queue *queue)
{
    release(queue, INT64_MAX);
}
