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

static size_t queued(const struct tb_sender *sender)
{
    return sender->queues[TB_LANE_FIRST].count + sender->queues[TB_LANE_SECOND].count;
}

/* The first lane waits while a batch of the second is under way, so such a batch is small. */
static size_t batch_size(const struct tb_sender *sender, enum tb_lane lane)
{
    const struct tb_queue *queue = &sender->queues[lane];
    size_t most = sender->transport.target->scheme == TB_SCHEME_UDP ? WAKE_AT : TB_DELIVER_MAX;
    if (lane == TB_LANE_SECOND)
        most = MIN(most, 1 + queue->capacity / 8);
    size_t count = queue->count;
    return MIN(count, most);
}

/* A batch ends before a message that needs a new template, which then goes out just before it. */
static size_t up_to_new_template(struct tb_preamble *preamble, struct tb_message **messages,
                                 size_t count)
{
    if (count > 0)
        preamble->needed = MAX(preamble->needed, messages[0]->preamble_needed);
    size_t served = 0;
    while (served < count && messages[served]->preamble_needed <= preamble->needed)
        served++;
    return served;
}

/* With the lock held, which it lets go meanwhile. False if there is nothing to do for now. */
static bool deliver_batch(struct tb_sender *sender)
{
    struct tb_transport *transport = &sender->transport;
    struct tb_message *messages[TB_DELIVER_MAX];
    enum tb_lane lane = sender->queues[TB_LANE_FIRST].count ? TB_LANE_FIRST : TB_LANE_SECOND;
    struct tb_queue *queue = &sender->queues[lane];
    size_t count = batch_size(sender, lane);
    for (size_t i = 0; i < count; i++)
        messages[i] = tb_queue_at(queue, i);
    pthread_mutex_unlock(&sender->lock);

    count = up_to_new_template(&transport->preamble, messages, count);
    if (transport->live) /* one lane overtakes the other, so times are given on leaving */
        tb_messages_set_time(messages, count, (uint32_t)time(NULL));
    size_t settled = transport->deliver(transport, messages, count);

    pthread_mutex_lock(&sender->lock);
    tb_queue_remove(queue, settled);
    if (settled > 0 && queue->count <= queue->capacity / 2)
        pthread_cond_signal(&sender->room);
    return queued(sender) > 0 && (count == 0 || settled > 0);
}

static void *run(void *argument)
{
    struct tb_sender *sender = argument;
    struct tb_transport *transport = &sender->transport;
    pthread_mutex_lock(&sender->lock);
    while (!transport->abandoned)
        if (!deliver_batch(sender) && !transport->abandoned)
            tb_cond_wait_for(&sender->work, &sender->lock, UPKEEP_US);

    for (struct tb_queue *queue = sender->queues; queue < sender->queues + TB_LANES; queue++)
        for (; queue->count > 0; tb_queue_remove(queue, 1))
            tb_transport_dropped(transport, tb_queue_at(queue, 0),
                                 "the target did not take them in time");
    transport->destroy(transport);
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
    return open[sender->transport.target->scheme](&sender->transport, error);
}

bool tb_sender_start(struct tb_sender *sender, uint32_t max_message, GError **error)
{
    const struct tb_transport *transport = &sender->transport;
    size_t capacity = transport->config->queue;
    if (!transport->live)
        capacity = MIN(capacity, WAITING_CAPACITY);
    /* The first lane also holds what arrives while the templates are using the rate. */
    size_t spare = transport->live ? transport->preamble.made : 0;
    if (!tb_queue_init(&sender->queues[TB_LANE_FIRST], capacity + spare, max_message) ||
        (transport->live && !tb_queue_init(&sender->queues[TB_LANE_SECOND], capacity, max_message)))
        return tb_fail(error, "no memory for an export-queue of %zu messages", capacity);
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
    for (size_t i = 0; i < sender->transport.preamble.made; i++)
        g_free(sender->transport.preamble.messages[i]);
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        tb_queue_destroy(&sender->queues[lane]);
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
static bool wait_until_at_most(struct tb_sender *sender, const struct tb_queue *queue, size_t count)
{
    while (queue->count > count && worth_waiting_for(sender)) {
        pthread_cond_signal(&sender->work);
        tb_cond_wait_for(&sender->room, &sender->lock, TB_POLL_MS * 1000);
    }
    return queue->count <= count;
}

void tb_sender_add(struct tb_sender *sender, enum tb_lane lane, const struct tb_message *message)
{
    struct tb_queue *queue = &sender->queues[lane];
    pthread_mutex_lock(&sender->lock);
    bool fits = wait_until_at_most(sender, queue, queue->capacity - 1);
    if (fits) {
        if (queued(sender) == 0)
            sender->transport.progress_us = g_get_monotonic_time();
        tb_queue_add(queue, message);
        if (queue->count == MIN(WAKE_AT, queue->capacity / 2))
            pthread_cond_signal(&sender->work);
    }
    pthread_mutex_unlock(&sender->lock);
    if (!fits)
        tb_transport_dropped(&sender->transport, message,
                             tb_transport_queue_full(&sender->transport));
}

void tb_sender_wake(struct tb_sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    if (queued(sender) > 0)
        pthread_cond_signal(&sender->work);
    pthread_mutex_unlock(&sender->lock);
}

void tb_sender_drain(struct tb_sender *sender)
{
    pthread_mutex_lock(&sender->lock);
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        wait_until_at_most(sender, &sender->queues[lane], 0);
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
