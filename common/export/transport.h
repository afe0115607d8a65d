/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Getting messages to one target, and keeping its books. */
#pragma once

#include "export/exporter.h"
#include "ipfix/encoder.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/uio.h>

/* The most messages in one call of `deliver`. It is also the kernel's limit for writev(). */
#define TB_DELIVER_MAX 1024

/* How long a transport blocks before it looks at `abandoned` again. */
#define TB_POLL_MS 100

/* How long the reading of a file waits for a collector that is absent. */
#define TB_ABSENT_PATIENCE_US (30 * G_USEC_PER_SEC)

/* The type records and templates. It grows when a record needs a new template. The target's thread
 * learns of that from the record's message, and so never reads `made`. */
struct tb_preamble {
    struct tb_message *messages[2 * TB_ELEMENTS + 2 * TB_FLOW_TEMPLATES];
    uint16_t made;
    uint16_t needed; /* by the messages that were taken from the queues so far */
    uint16_t sent;   /* to this file or connection, or since the last refresh */
};

struct tb_transport {
    /* Settles a leading part of the messages, as sent or dropped, and returns how many. With none
     * to send it is called now and then for upkeep. Runs on the target's thread. */
    size_t (*deliver)(struct tb_transport *transport, struct tb_message **messages, size_t count);
    void (*destroy)(struct tb_transport *transport);
    void *state;

    const struct tb_export_config *config;
    const struct tb_target *target;
    tb_log_fn *log;
    bool live;
    struct tb_preamble preamble;
    uint32_t sequence;
    uint32_t export_time; /* the latest that was sent */
    uint32_t path_mtu;    /* 0 if unknown or of no concern */
    bool failing;

    /* Shared with the thread that adds messages. */
    const _Atomic int64_t *hurry_since_us; /* 0 until the process is told to end */
    atomic_bool abandoned;                 /* return from `deliver` at once */
    atomic_bool connected;                 /* someone is at the other end, however slow */
    _Atomic int64_t progress_us;           /* monotonic time when something last moved */
    pthread_mutex_t books_lock;
    struct tb_delivery books;
    int64_t quiet_until_us; /* no log line about drops before then */
    int64_t shed_quiet_until_us;
};

bool tb_udp_open(struct tb_transport *transport, GError **error);
bool tb_tcp_open(struct tb_transport *transport, GError **error);
bool tb_file_open(struct tb_transport *transport, GError **error);

/* Gives the messages the next sequence numbers, keeps their export times from running backwards,
 * and describes them in `vector`. */
void tb_transport_number(struct tb_transport *transport, struct tb_message **messages, size_t count,
                         struct iovec *vector);

/* How many messages of the preamble have yet to be sent. */
static inline size_t tb_preamble_due(const struct tb_preamble *preamble)
{
    return (size_t)(preamble->needed - preamble->sent);
}

/* Those, with the export time of the next message, or the present if there is none. */
struct tb_message **tb_transport_preamble(struct tb_transport *transport,
                                          struct tb_message **messages, size_t count);

void tb_transport_sent(struct tb_transport *transport, struct tb_message **messages, size_t count);
void tb_transport_dropped(struct tb_transport *transport, const struct tb_message *message,
                          const char *cause);

/* Books records that were left out to make way for those of established connections. */
void tb_transport_shed(struct tb_transport *transport, const struct tb_traffic *shed);

/* The cause to give for a record that found no room. */
const char *tb_transport_queue_full(const struct tb_transport *transport);

/* Logs the first failure of a row, and with a NULL cause the recovery. */
void tb_transport_status(struct tb_transport *transport, const char *cause);

/* Writes to a non-blocking descriptor until all is written, it fails (errno is set), or the
 * transport is abandoned. Returns the octets written. Changes `vector`. */
size_t tb_transport_write(struct tb_transport *transport, int fd, struct iovec *vector,
                          size_t count);

uint32_t tb_message_time(const struct tb_message *message);
void tb_messages_set_time(struct tb_message **messages, size_t count, uint32_t time);

/* How many of the messages lie wholly within the first `octets`. */
size_t tb_messages_within(struct tb_message **messages, size_t count, size_t octets);
