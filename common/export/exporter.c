/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/exporter.h"

#include "export/sender.h"
#include "ipfix/encoder.h"

enum {
    IP_AND_UDP_HEADERS = 48, /* of IPv6, the larger */
    SMALLEST_MTU = 576
};

struct tb_exporter {
    struct tb_encoder encoder;
    struct tb_builder builder;
    struct tb_sender *senders;
    size_t count;
    struct tb_sender *only; /* if set, the message being built is for this one alone */
    bool rotates;
    _Atomic int64_t hurry_since_us;
};

static void distribute(void *context, const struct tb_message *message)
{
    struct tb_exporter *exporter = context;
    for (size_t i = 0; i < exporter->count; i++)
        if (!exporter->only || exporter->only == &exporter->senders[i])
            tb_sender_add(&exporter->senders[i], message);
}

static void keep_as_preamble(void *context, const struct tb_message *message)
{
    struct tb_exporter *exporter = context;
    for (size_t i = 0; i < exporter->count; i++)
        g_ptr_array_add(exporter->senders[i].transport.preamble,
                        g_memdup2(message, tb_message_size(message)));
}

static bool start(struct tb_exporter *exporter, const struct tb_export_config *config, bool live,
                  tb_log_fn *log, GError **error)
{
    uint32_t mtu = config->mtu;
    for (size_t i = 0; i < config->targets->len; i++) {
        struct tb_sender *sender = &exporter->senders[exporter->count++];
        struct tb_transport *transport = &sender->transport;
        transport->hurry_since_us = &exporter->hurry_since_us;
        transport->config = config;
        transport->target = config->targets->pdata[i];
        transport->log = log;
        transport->live = live;
        if (!tb_sender_open(sender, error))
            return false;
        if (transport->path_mtu)
            mtu = CLAMP(transport->path_mtu, SMALLEST_MTU, mtu);
        exporter->rotates |= tb_target_rotates(transport->target);
    }

    struct tb_builder *builder = &exporter->builder;
    tb_builder_init(builder, mtu - IP_AND_UDP_HEADERS, exporter->encoder.encoding.domain,
                    keep_as_preamble, exporter);
    tb_encode_preamble(&exporter->encoder, builder);
    builder->emit = distribute;
    builder->export_time = (uint32_t)time(NULL);
    for (size_t i = 0; i < exporter->count; i++)
        if (!tb_sender_start(&exporter->senders[i], builder->capacity, error))
            return false;
    return true;
}

struct tb_exporter *tb_exporter_new(const struct tb_export_config *config,
                                    const struct tb_encoding *encoding, bool live, tb_log_fn *log,
                                    GError **error)
{
    struct tb_exporter *exporter = g_new0(struct tb_exporter, 1);
    exporter->senders = g_new0(struct tb_sender, config->targets->len);
    tb_encoder_init(&exporter->encoder, encoding);
    if (start(exporter, config, live, log, error))
        return exporter;
    tb_exporter_free(exporter);
    return NULL;
}

void tb_exporter_free(struct tb_exporter *exporter)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_destroy(&exporter->senders[i]);
    tb_builder_destroy(&exporter->builder);
    g_free(exporter->senders);
    g_free(exporter);
}

void tb_exporter_set_time(struct tb_exporter *exporter, uint32_t time)
{
    if (exporter->rotates && time != exporter->builder.export_time) /* a message has one file */
        tb_builder_flush(&exporter->builder);
    exporter->builder.export_time = time;
}

void tb_exporter_add(struct tb_exporter *exporter, const struct tb_record *record)
{
    if (exporter->count > 0)
        tb_encode_flow(&exporter->encoder, &exporter->builder, record);
}

void tb_exporter_flush(struct tb_exporter *exporter)
{
    tb_builder_flush(&exporter->builder);
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_wake(&exporter->senders[i]);
}

struct tb_delivery tb_exporter_delivery(struct tb_exporter *exporter, size_t index)
{
    struct tb_transport *transport = &exporter->senders[index].transport;
    pthread_mutex_lock(&transport->books_lock);
    struct tb_delivery delivery = transport->books;
    pthread_mutex_unlock(&transport->books_lock);
    return delivery;
}

void tb_exporter_add_statistics(struct tb_exporter *exporter, const struct tb_counters *counters)
{
    tb_builder_flush(&exporter->builder);
    for (size_t i = 0; i < exporter->count; i++) {
        struct tb_delivery delivery = tb_exporter_delivery(exporter, i);
        exporter->only = &exporter->senders[i];
        tb_encode_statistics(&exporter->encoder.encoding, &exporter->builder, counters, &delivery);
        tb_exporter_flush(exporter);
    }
    exporter->only = NULL;
}

void tb_exporter_hurry(struct tb_exporter *exporter)
{
    atomic_compare_exchange_strong(&exporter->hurry_since_us, &(int64_t){0},
                                   g_get_monotonic_time());
}

static void drain(struct tb_exporter *exporter)
{
    tb_exporter_flush(exporter);
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_drain(&exporter->senders[i]);
}

void tb_exporter_close(struct tb_exporter *exporter, const struct tb_counters *counters)
{
    drain(exporter);
    tb_exporter_add_statistics(exporter, counters);
    drain(exporter);
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_stop(&exporter->senders[i]);
}
