/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/sender.h"

#include "base/thread.h"

/* How long to wait for a target at which nothing moves, once the process is told to end. */
#define HURRIED_PATIENCE_US (3 * G_USEC_PER_SEC)
#define UPKEEP_US (G_USEC_PER_SEC / 4)

enum {
    WAKE_AT = 64,                     /* messages */
    WAITING_CAPACITY = TB_DELIVER_MAX /* enough when the reader can be held up */
};

static struct tb_message *slot(const struct tb_sender *sender, size_t position)
{
    return (void *)(sender->slots +
                    (sender->first + position) % sender->capacity * sender->slot_size);
}

static void *run(void *argument)
{
    struct tb_sender *sender = argument;
    struct tb_transport *transport = &sender->transport;
    struct tb_message *messages[TB_DELIVER_MAX];
    size_t most = transport->target->scheme == TB_SCHEME_UDP ? WAKE_AT : TB_DELIVER_MAX;

    pthread_mutex_lock(&sender->lock);
    while (!transport->abandoned) {
        size_t count = MIN(sender->count, most);
        for (size_t i = 0; i < count; i++)
            messages[i] = slot(sender, i);
        pthread_mutex_unlock(&sender->lock);
        size_t settled = transport->deliver(transport, messages, count);
        pthread_mutex_lock(&sender->lock);

        sender->count -= settled;
        /* Starting over keeps the far end of a long queue untouched, and so out of memory. */
        sender->first = sender->count ? (sender->first + settled) % sender->capacity : 0;
        if (settled > 0 && sender->count <= sender->capacity / 2)
            pthread_cond_signal(&sender->room);
        if ((sender->count == 0 || (count > 0 && settled == 0)) && !transport->abandoned)
            tb_cond_wait_for(&sender->work, &sender->lock, UPKEEP_US);
    }
    for (size_t i = 0; i < sender->count; i++)
        tb_transport_dropped(transport, slot(sender, i), "the target did not take them in time");
    transport->destroy(transport);
    sender->count = 0;
    sender->stopped = true;
    pthread_cond_signal(&sender->room);
    pthread_mutex_unlock(&sender->lock);
    return NULL;
}

bool tb_sender_open(struct tb_sender *sender, GError **error)
{
    static bool (*const open[])(struct tb_transport *,
                                GError **) = {[TB_SCHEME_UDP] = tb_udp_open,
                                              [TB_SCHEME_TCP] = tb_tcp_open,
                                              [TB_SCHEME_FILE] = tb_file_open};
    pthread_mutex_init(&sender->lock, NULL);
    tb_cond_init(&sender->work);
    tb_cond_init(&sender->room);
    pthread_mutex_init(&sender->transport.books_lock, NULL);
    sender->transport.preamble = g_ptr_array_new_with_free_func(g_free);
    return open[sender->transport.target->scheme](&sender->transport, error);
}

bool tb_sender_start(struct tb_sender *sender, uint32_t max_message, GError **error)
{
    const struct tb_transport *transport = &sender->transport;
    sender->slot_size = (sizeof(struct tb_message) + max_message + 7) / 8 * 8;
    sender->capacity = transport->config->queue;
    if (!transport->live)
        sender->capacity = MIN(sender->capacity, WAITING_CAPACITY);
    sender->slots = g_try_malloc_n(sender->capacity, sender->slot_size);
    if (!sender->slots)
        return tb_fail(error, "no memory for an export-queue of %zu messages", sender->capacity);
    sender->started = tb_thread_start(&sender->thread, "tcpbits-export", run, sender, error);
    return sender->started;
}

void tb_sender_destroy(struct tb_sender *sender)
{
    if (sender->started) {
        tb_sender_stop(sender);
        pthread_join(sender->thread, NULL);
    } else if (sender->transport.destroy) {
        sender->transport.destroy(&sender->transport);
    }
    g_free(sender->transport.state);
    g_ptr_array_unref(sender->transport.preamble);
    g_free(sender->slots);
}

static bool worth_waiting_for(const struct tb_sender *sender)
{
    const struct tb_transport *transport = &sender->transport;
    int64_t now_us = g_get_monotonic_time(), hurry_since_us = *transport->hurry_since_us;
    int64_t progress_us = transport->progress_us;
    if (hurry_since_us)
        return now_us - MAX(progress_us, hurry_since_us) < HURRIED_PATIENCE_US;
    return !transport->live &&
           (transport->connected || now_us - progress_us < TB_ABSENT_PATIENCE_US);
}

/* With the lock held. */
static bool wait_until_at_most(struct tb_sender *sender, size_t count)
{
    while (sender->count > count && worth_waiting_for(sender)) {
        pthread_cond_signal(&sender->work);
        tb_cond_wait_for(&sender->room, &sender->lock, TB_POLL_MS * 1000);
    }
    return sender->count <= count;
}

void tb_sender_add(struct tb_sender *sender, const struct tb_message *message)
{
    pthread_mutex_lock(&sender->lock);
    bool fits = wait_until_at_most(sender, sender->capacity - 1);
    if (fits) {
        if (sender->count == 0)
            sender->transport.progress_us = g_get_monotonic_time();
        memcpy(slot(sender, sender->count), message, tb_message_size(message));
        if (++sender->count == MIN(WAKE_AT, sender->capacity / 2))
            pthread_cond_signal(&sender->work);
    }
    pthread_mutex_unlock(&sender->lock);
    bool paced =
        sender->transport.target->scheme == TB_SCHEME_UDP && sender->transport.config->rate;
    if (!fits)
        tb_transport_dropped(&sender->transport, message,
                             paced ? "its queue is full; raise export-rate" : "its queue is full");
}

void tb_sender_wake(struct tb_sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    if (sender->count > 0)
        pthread_cond_signal(&sender->work);
    pthread_mutex_unlock(&sender->lock);
}

void tb_sender_drain(struct tb_sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    wait_until_at_most(sender, 0);
    pthread_mutex_unlock(&sender->lock);
}

void tb_sender_stop(struct tb_sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    sender->transport.abandoned = true;
    pthread_cond_signal(&sender->work);
    while (!sender->stopped)
        pthread_cond_wait(&sender->room, &sender->lock);
    pthread_mutex_unlock(&sender->lock);
}
