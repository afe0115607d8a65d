/* SPDX-License-Identifier: GPL-2.0-or-later */
/* UDP. Nothing is acknowledged, so the only loss that can be counted is what ICMP reports. */
#include "export/transport.h"

#include "base/bytes.h"
#include "export/backlog.h"
#include "ipfix/wire.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <unistd.h>

enum {
    BATCH = 64,
    TRAIN_LEAST = 8, /* messages */
    TRAIN_OCTETS = 65000,
    /* A default socket holds about 90 messages, or 208 KiB with their overhead. */
    BACKLOG_LIMIT = 64 << 10,
    BACKLOG_EVERY = 32 << 10, /* octets sent between looks */
    BACKLOG_WAIT_MS = 2000,
    BURST_US = 2000 /* the most that a late sender catches up at once */
};

struct udp {
    int fd;
    struct sockaddr_storage address;
    socklen_t address_size;
    double send_at_us;     /* when the rate allows the next message */
    size_t unchecked;      /* octets sent since the last look at the collector's backlog */
    bool collector_stuck;  /* it read nothing while it was waited for */
    bool trains;           /* send_train() may be used */
    int64_t refresh_at_us; /* when templates are due */
};

/* Returns an errno. It is repeated with the templates, because at boot there may be no route. */
static int associate(const struct udp *udp)
{
    return connect(udp->fd, (const struct sockaddr *)&udp->address, udp->address_size) ? errno : 0;
}

/* Waits until the rate allows a message, and returns how many it allows. */
static size_t pace(struct tb_transport *transport, size_t wanted)
{
    struct udp *udp = transport->state;
    double gap_us = 1e6 / transport->config->rate, now_us = (double)g_get_monotonic_time();
    udp->send_at_us = MAX(udp->send_at_us, now_us - BURST_US);
    if (udp->send_at_us > now_us) {
        g_usleep((gulong)MAX(udp->send_at_us - now_us, BURST_US / 2.0));
        now_us = (double)g_get_monotonic_time();
        udp->send_at_us = CLAMP(udp->send_at_us, now_us - BURST_US, now_us);
    }
    size_t allowed = MIN(wanted, 1 + (size_t)((now_us - udp->send_at_us) / gap_us));
    udp->send_at_us += gap_us * (double)allowed;
    return allowed;
}

/* Gives a collector on this host time to catch up. One that does not read is waited for once. */
static void spare_collector(struct udp *udp)
{
    uint16_t port = tb_backlog_local_port(udp->fd);
    udp->unchecked = 0;
    for (unsigned waited_ms = 0; port && tb_backlog_of(port) > BACKLOG_LIMIT; waited_ms += 2) {
        udp->collector_stuck |= waited_ms >= BACKLOG_WAIT_MS;
        if (udp->collector_stuck)
            return;
        g_usleep(2000);
    }
    udp->collector_stuck = false;
}

/* What became of some leading messages. The kernel reports a refusal at the next use of the socket,
 * so it is the last of them that count as lost. */
struct progress {
    size_t settled;
    size_t lost;
    int failure; /* an errno, if any were lost */
};

static int pending_error(int fd)
{
    int failure = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    return failure;
}

static struct progress send_each(const struct udp *udp, struct iovec *vector, size_t count)
{
    struct mmsghdr headers[BATCH];
    for (size_t i = 0; i < count; i++)
        headers[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &vector[i], .msg_iovlen = 1}};
    int result = sendmmsg(udp->fd, headers, (unsigned)count, 0);
    if (result < 0)
        return (struct progress){1, 1, errno};
    /* sendmmsg() swallows an error that follows a success. */
    int failure = (size_t)result < count ? ECONNREFUSED : pending_error(udp->fd);
    return (struct progress){(size_t)result, failure != 0, failure};
}

/* Hands leading messages of one length to the kernel in one piece, which it cuts into the same
 * datagrams at a third of the cost (UDP_SEGMENT). Settles none if that does not apply. */
static struct progress send_train(struct udp *udp, struct iovec *vector, size_t count)
{
    uint16_t length = (uint16_t)vector[0].iov_len;
    size_t same = 1;
    while (same < count && vector[same].iov_len == length && (same + 1) * length <= TRAIN_OCTETS)
        same++;
    if (same < TRAIN_LEAST)
        return (struct progress){0};

    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof length)] = {0};
    struct msghdr header = {.msg_iov = vector,
                            .msg_iovlen = same,
                            .msg_control = control,
                            .msg_controllen = sizeof control};
    struct cmsghdr option = {
        .cmsg_len = CMSG_LEN(sizeof length), .cmsg_level = SOL_UDP, .cmsg_type = UDP_SEGMENT};
    memcpy(control, &option, sizeof option);
    memcpy(control + CMSG_LEN(0), &length, sizeof length);
    if (sendmsg(udp->fd, &header, 0) >= 0) {
        int failure = pending_error(udp->fd);
        return (struct progress){same, failure ? same : 0, failure};
    }
    if (errno != EIO && errno != EINVAL && errno != EMSGSIZE)
        return (struct progress){1, 1, errno};
    udp->trains = false; /* not on this route: IPsec, no checksum offload, or a lowered MTU */
    return (struct progress){0};
}

/* Settles at least one of the messages. */
static struct progress send_some(struct tb_transport *transport, struct tb_message **messages,
                                 size_t count)
{
    struct udp *udp = transport->state;
    struct iovec vector[BATCH];
    count = MIN(count, BATCH);
    if (transport->config->rate) {
        if (udp->unchecked >= BACKLOG_EVERY)
            spare_collector(udp);
        size_t before_next_look =
            tb_messages_within(messages, count, BACKLOG_EVERY - udp->unchecked);
        count = pace(transport, MIN(count, before_next_look + 1));
    }
    tb_transport_number(transport, messages, count, vector);

    /* A capture on this host shows a train as one packet, so they are only for catching up. */
    struct progress progress = {0};
    if (udp->trains && count == BATCH)
        progress = send_train(udp, vector, count);
    if (!progress.settled)
        progress = send_each(udp, vector, count);
    for (size_t i = 0; i < progress.settled; i++)
        udp->unchecked += messages[i]->length;
    if (progress.settled < count)
        transport->sequence = tb_get32(messages[progress.settled]->bytes + TB_IPFIX_SEQUENCE_AT);
    transport->progress_us = g_get_monotonic_time();
    return progress;
}

/* Returns an errno if it was refused, which leaves it due. */
static int send_preamble(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    struct udp *udp = transport->state;
    struct tb_message **preamble = tb_transport_preamble(transport, messages, count);
    size_t due = tb_preamble_due(&transport->preamble);
    bool refresh = transport->preamble.sent == 0;
    int failure = refresh ? associate(udp) : 0;
    for (size_t done = 0; done < due && !failure;) {
        struct progress progress = send_some(transport, preamble + done, due - done);
        tb_transport_sent(transport, preamble + done, progress.settled - progress.lost);
        done += progress.settled;
        failure = progress.failure;
    }
    transport->preamble.sent = transport->preamble.needed;
    if (failure || refresh)
        udp->refresh_at_us =
            failure ? 0 : g_get_monotonic_time() + transport->config->template_refresh_us;
    tb_transport_status(transport, failure ? g_strerror(failure) : NULL);
    return failure;
}

/* After a refusal, templates precede every message until they get through, so a collector that
 * restarts can read the first record it receives. */
static size_t deliver(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    struct udp *udp = transport->state;
    int no_templates = 0;
    if (g_get_monotonic_time() >= udp->refresh_at_us)
        transport->preamble.sent = 0;
    if (tb_preamble_due(&transport->preamble) &&
        (count || (transport->live && !transport->failing)))
        no_templates = send_preamble(transport, messages, count);
    if (count == 0)
        return 0;

    struct progress progress = send_some(transport, messages, no_templates ? 1 : count);
    if (no_templates && !progress.failure)
        progress = (struct progress){1, 1, no_templates};
    size_t sent = progress.settled - progress.lost;
    tb_transport_sent(transport, messages, sent);
    for (size_t i = sent; i < progress.settled; i++)
        tb_transport_dropped(transport, messages[i], g_strerror(progress.failure));
    if (progress.lost)
        udp->refresh_at_us = 0;
    return progress.settled;
}

static void destroy(struct tb_transport *transport)
{
    close(((struct udp *)transport->state)->fd);
}

bool tb_udp_open(struct tb_transport *transport, GError **error)
{
    struct addrinfo *addresses = tb_target_resolve(transport->target, error);
    if (!addresses)
        return false;
    /* Nothing tells which address of a name is listened on; collectors mostly take IPv4. */
    const struct addrinfo *address = addresses;
    while (address->ai_family != AF_INET && address->ai_next)
        address = address->ai_next;
    if (address->ai_family != AF_INET)
        address = addresses;

    struct udp *udp = g_new0(struct udp, 1);
    udp->fd = socket(address->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    memcpy(&udp->address, address->ai_addr, address->ai_addrlen);
    udp->address_size = address->ai_addrlen;
    freeaddrinfo(addresses);
    transport->state = udp;
    transport->deliver = deliver;
    transport->destroy = destroy;
    transport->connected = true;
    if (udp->fd < 0)
        return tb_fail(error, "%s: %s", transport->target->name, g_strerror(errno));
    setsockopt(udp->fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = 1},
               sizeof(struct timeval));

    /* A train is a burst, which a rate is meant to prevent. Linux has had them since 4.18. */
    udp->trains = !transport->config->rate &&
                  setsockopt(udp->fd, SOL_UDP, UDP_SEGMENT, &(int){0}, sizeof(int)) == 0;

    int mtu;
    bool ipv4 = udp->address.ss_family == AF_INET;
    if (associate(udp) == 0 &&
        getsockopt(udp->fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                   &(socklen_t){sizeof mtu}) == 0)
        transport->path_mtu = (uint32_t)mtu;
    return true;
}
