/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/transport.h"

#include "base/bytes.h"
#include "ipfix/wire.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>

#define DROP_LOG_EVERY_US (10 * G_USEC_PER_SEC)

uint32_t tb_message_time(const struct tb_message *message)
{
    return tb_get32(message->bytes + TB_IPFIX_TIME_AT);
}

void tb_messages_set_time(struct tb_message **messages, size_t count, uint32_t time)
{
    for (size_t i = 0; i < count; i++)
        tb_put32(messages[i]->bytes + TB_IPFIX_TIME_AT, time);
}

void tb_transport_number(struct tb_transport *transport, struct tb_message **messages, size_t count,
                         struct iovec *vector)
{
    for (size_t i = 0; i < count; i++) {
        transport->export_time = MAX(transport->export_time, tb_message_time(messages[i]));
        tb_put32(messages[i]->bytes + TB_IPFIX_TIME_AT, transport->export_time);
        tb_put32(messages[i]->bytes + TB_IPFIX_SEQUENCE_AT, transport->sequence);
        transport->sequence += messages[i]->data_records;
        vector[i] = (struct iovec){messages[i]->bytes, messages[i]->length};
    }
}

struct tb_message **tb_transport_preamble(struct tb_transport *transport,
                                          struct tb_message **messages, size_t count)
{
    struct tb_message **preamble = transport->preamble.messages + transport->preamble.sent;
    uint32_t now = count ? tb_message_time(messages[0]) : (uint32_t)time(NULL);
    tb_messages_set_time(preamble, tb_preamble_due(&transport->preamble), now);
    return preamble;
}

void tb_transport_sent(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    pthread_mutex_lock(&transport->books_lock);
    for (size_t i = 0; i < count; i++) {
        transport->books.messages++;
        transport->books.octets += messages[i]->length;
        transport->books.flows += messages[i]->traffic.flows;
    }
    pthread_mutex_unlock(&transport->books_lock);
}

/* Whether a line about lost records may be logged now. With the books locked. */
static bool may_log(int64_t *quiet_until_us)
{
    int64_t now_us = g_get_monotonic_time();
    if (now_us < *quiet_until_us)
        return false;
    *quiet_until_us = now_us + DROP_LOG_EVERY_US;
    return true;
}

static void book_loss(struct tb_delivery *books, const struct tb_traffic *lost, int64_t time)
{
    books->dropped_flows += lost->flows;
    tb_loss_add(&books->dropped, lost->packets, lost->octets, time * G_USEC_PER_SEC);
}

void tb_transport_dropped(struct tb_transport *transport, const struct tb_message *message,
                          const char *cause)
{
    if (message->traffic.flows == 0)
        return;
    pthread_mutex_lock(&transport->books_lock);
    book_loss(&transport->books, &message->traffic, tb_message_time(message));
    uint64_t total = transport->books.dropped_flows;
    bool speak = may_log(&transport->quiet_until_us);
    pthread_mutex_unlock(&transport->books_lock);
    if (speak)
        tb_log(transport->log, TB_WARNING, "%s: dropping records, %" PRIu64 " so far: %s",
               transport->target->name, total, cause);
}

void tb_transport_shed(struct tb_transport *transport, const struct tb_traffic *shed)
{
    pthread_mutex_lock(&transport->books_lock);
    book_loss(&transport->books, shed, time(NULL));
    uint64_t total = transport->books.shed_flows += shed->flows;
    bool speak = may_log(&transport->shed_quiet_until_us);
    pthread_mutex_unlock(&transport->books_lock);
    if (speak)
        tb_log(transport->log, TB_WARNING,
               "%s: dropping records of connections that never got established, %" PRIu64
               " shed so far: %s",
               transport->target->name, total, tb_transport_queue_full(transport));
}

const char *tb_transport_queue_full(const struct tb_transport *transport)
{
    bool paced = transport->target->scheme == TB_SCHEME_UDP && transport->config->rate;
    return paced ? "its queue is full; raise export-rate" : "its queue is full";
}

void tb_transport_status(struct tb_transport *transport, const char *cause)
{
    if (cause && !transport->failing)
        tb_log(transport->log, TB_WARNING, "%s: %s; will keep trying", transport->target->name,
               cause);
    else if (!cause && transport->failing)
        tb_log(transport->log, TB_INFO, "%s: working again", transport->target->name);
    transport->failing = cause != NULL;
}

/* The thread has all signals blocked, so a broken pipe is only an error here. */
size_t tb_transport_write(struct tb_transport *transport, int fd, struct iovec *vector,
                          size_t count)
{
    size_t total = 0;
    while (count > 0) {
        if (transport->abandoned) {
            errno = ETIMEDOUT;
            break;
        }
        ssize_t result = writev(fd, vector, (int)count);
        if (result < 0 && errno != EAGAIN && errno != EINTR)
            break;
        if (result < 0) {
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, TB_POLL_MS);
            continue;
        }
        transport->progress_us = g_get_monotonic_time();
        size_t written = (size_t)result;
        total += written;
        for (; count > 0 && written >= vector->iov_len; vector++, count--)
            written -= vector->iov_len;
        if (count > 0)
            *vector =
                (struct iovec){(uint8_t *)vector->iov_base + written, vector->iov_len - written};
    }
    return total;
}

size_t tb_messages_within(struct tb_message **messages, size_t count, size_t octets)
{
    size_t whole = 0;
    for (; whole < count && messages[whole]->length <= octets; whole++)
        octets -= messages[whole]->length;
    return whole;
}
