/* SPDX-License-Identifier: GPL-2.0-or-later */
/* TCP. A message counts as sent once the collector's host has acknowledged it. When the connection
 * breaks, what never left is kept for the next one, and what may or may not have arrived counts as
 * dropped: so no record is sent twice. */
#include "export/transport.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define CONNECT_TIMEOUT_US (5 * G_USEC_PER_SEC)
#define FIRST_RETRY_US ((int64_t)G_USEC_PER_SEC / 2)
#define LONGEST_RETRY_US ((int64_t)60 * G_USEC_PER_SEC)

struct tcp {
    int fd;              /* -1 without a connection */
    int64_t tried_at_us; /* when the latest attempt to connect began */
    unsigned failures;   /* attempts in a row that failed */
    unsigned breaks;     /* connections in a row that ended within a minute */
};

/* A reset, so that the kernel sends nothing more of what the books have settled. */
static void disconnect(struct tb_transport *transport, const char *cause)
{
    struct tcp *tcp = transport->state;
    setsockopt(tcp->fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
               sizeof(struct linger));
    close(tcp->fd);
    tcp->fd = -1;
    transport->connected = false;
    tcp->breaks =
        g_get_monotonic_time() - tcp->tried_at_us < LONGEST_RETRY_US ? tcp->breaks + 1 : 0;
    if (!transport->abandoned)
        tb_transport_status(transport, cause);
}

static bool is_closed(int fd, int timeout_ms)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, timeout_ms) > 0;
}

static size_t queued(int fd, unsigned long request)
{
    int octets = 0;
    ioctl(fd, request, &octets);
    return (size_t)octets;
}

static void await_acknowledgment(struct tb_transport *transport, int fd)
{
    size_t before = SIZE_MAX, now;
    for (int wait_ms = 1; (now = queued(fd, SIOCOUTQ)) > 0 && !transport->abandoned; before = now) {
        if (now < before)
            transport->progress_us = g_get_monotonic_time();
        wait_ms = now < before ? 1 : MIN(2 * wait_ms, TB_POLL_MS);
        if (is_closed(fd, wait_ms))
            return;
    }
}

static size_t transmit(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    int fd = ((struct tcp *)transport->state)->fd;
    struct iovec vector[TB_DELIVER_MAX];
    tb_transport_number(transport, messages, count, vector);
    size_t written = tb_transport_write(transport, fd, vector, count);
    await_acknowledgment(transport, fd);

    size_t unsent = queued(fd, SIOCOUTQNSD), unacknowledged = queued(fd, SIOCOUTQ);
    size_t arrived = tb_messages_within(messages, count, written - MIN(written, unacknowledged));
    size_t left = tb_messages_within(messages, count, written - MIN(written, unsent));
    tb_transport_sent(transport, messages, arrived);
    if (arrived == count)
        return count;
    disconnect(transport, "the connection broke");
    for (size_t i = arrived; i < left; i++)
        tb_transport_dropped(transport, messages[i],
                             "the connection broke before they were acknowledged");
    return MAX(arrived, left);
}

/* Returns the socket, or -1 with errno set. */
static int connect_to(struct tb_transport *transport, const struct addrinfo *address)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    int failure = connect(fd, address->ai_addr, address->ai_addrlen) ? errno : 0;
    int64_t deadline_us = g_get_monotonic_time() + CONNECT_TIMEOUT_US;
    while (failure == EINPROGRESS) {
        if (poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, TB_POLL_MS) > 0)
            getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
        else if (transport->abandoned || g_get_monotonic_time() > deadline_us)
            failure = ETIMEDOUT;
    }
    if (!failure) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
        return fd;
    }
    close(fd);
    errno = failure;
    return -1;
}

/* Each connection is a session of its own, with its own templates and sequence numbers. */
static void reconnect(struct tb_transport *transport)
{
    struct tcp *tcp = transport->state;
    g_autoptr(GError) error = NULL;
    tcp->tried_at_us = g_get_monotonic_time();
    tcp->failures++;
    struct addrinfo *addresses = tb_target_resolve(transport->target, &error);
    if (!addresses) {
        tb_transport_status(transport, error->message);
        return;
    }
    for (struct addrinfo *address = addresses; address && tcp->fd < 0; address = address->ai_next)
        tcp->fd = connect_to(transport, address);
    tb_transport_status(transport, tcp->fd < 0 ? g_strerror(errno) : NULL);
    freeaddrinfo(addresses);
    if (tcp->fd < 0)
        return;
    tcp->failures = 0;
    transport->connected = true;
    transport->sequence = 0;
    transport->preamble.sent = 0;
}

/* The wait doubles up to a minute (RFC 7011, section 10.4.4). It is cut short when the queued
 * records are about to be given up: at exit, and before the reading of a file stops waiting. */
static bool retry_is_due(const struct tb_transport *transport)
{
    const struct tcp *tcp = transport->state;
    unsigned setbacks = tcp->failures + tcp->breaks;
    if (setbacks == 0)
        return true;
    int64_t now_us = g_get_monotonic_time(), waited_us = now_us - tcp->tried_at_us;
    int64_t last_chance_us = transport->progress_us + TB_ABSENT_PATIENCE_US - G_USEC_PER_SEC;
    if (!transport->live && tcp->tried_at_us < last_chance_us && now_us >= last_chance_us)
        return true;
    unsigned doublings = *transport->hurry_since_us ? 0 : MIN(setbacks - 1, 16);
    return waited_us >= MIN(FIRST_RETRY_US << doublings, LONGEST_RETRY_US);
}

static size_t deliver(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    struct tcp *tcp = transport->state;
    if (tcp->fd >= 0 && is_closed(tcp->fd, 0))
        disconnect(transport, "the collector closed the connection");
    if (tcp->fd < 0 && (count || transport->live) && retry_is_due(transport))
        reconnect(transport);
    if (tcp->fd >= 0 && tb_preamble_due(&transport->preamble)) {
        transmit(transport, tb_transport_preamble(transport, messages, count),
                 tb_preamble_due(&transport->preamble));
        transport->preamble.sent = transport->preamble.needed;
    }
    return tcp->fd >= 0 && count ? transmit(transport, messages, count) : 0;
}

static void destroy(struct tb_transport *transport)
{
    struct tcp *tcp = transport->state;
    if (tcp->fd >= 0)
        close(tcp->fd);
}

bool tb_tcp_open(struct tb_transport *transport, GError **error)
{
    struct tcp *tcp = g_new0(struct tcp, 1);
    tcp->fd = -1;
    transport->state = tcp;
    transport->deliver = deliver;
    transport->destroy = destroy;
    return tb_target_check(transport->target, error);
}
