/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/exporter.h"

#include "export/outlet.h"

struct tb_exporter {
    struct tb_outlet *outlets;
    size_t count;
    uint32_t time;
    _Atomic int64_t hurry_since_us;
};

static bool start(struct tb_exporter *exporter, const struct tb_export_config *config,
                  const struct tb_encoding *encoding, bool live, tb_log_fn *log, GError **error)
{
    for (size_t i = 0; i < config->targets->len; i++) {
        struct tb_outlet *outlet = &exporter->outlets[exporter->count++];
        struct tb_transport *transport = &outlet->sender.transport;
        transport->hurry_since_us = &exporter->hurry_since_us;
        transport->config = config;
        transport->target = config->targets->pdata[i];
        transport->log = log;
        transport->live = live;
        if (!tb_outlet_open(outlet, encoding, error))
            return false;
    }
    for (size_t i = 0; i < exporter->count; i++)
        if (!tb_outlet_start(&exporter->outlets[i], error))
            return false;
    return true;
}

struct tb_exporter *tb_exporter_new(const struct tb_export_config *config,
                                    const struct tb_encoding *encoding, bool live, tb_log_fn *log,
                                    GError **error)
{
    struct tb_exporter *exporter = g_new0(struct tb_exporter, 1);
    exporter->outlets = g_new0(struct tb_outlet, config->targets->len);
    if (start(exporter, config, encoding, live, log, error))
        return exporter;
    tb_exporter_free(exporter);
    return NULL;
}

void tb_exporter_free(struct tb_exporter *exporter)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_destroy(&exporter->outlets[i]);
    g_free(exporter->outlets);
    g_free(exporter);
}

void tb_exporter_set_time(struct tb_exporter *exporter, uint32_t time)
{
    if (time == exporter->time)
        return;
    exporter->time = time;
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_set_time(&exporter->outlets[i], time);
}

void tb_exporter_add(struct tb_exporter *exporter, const struct tb_record *record)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_add(&exporter->outlets[i], record);
}

void tb_exporter_flush(struct tb_exporter *exporter)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_flush(&exporter->outlets[i]);
}

struct tb_delivery tb_exporter_delivery(struct tb_exporter *exporter, size_t index)
{
    return tb_outlet_delivery(&exporter->outlets[index]);
}

void tb_exporter_add_statistics(struct tb_exporter *exporter, const struct tb_counters *counters)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_add_statistics(&exporter->outlets[i], counters);
}

void tb_exporter_hurry(struct tb_exporter *exporter)
{
    atomic_compare_exchange_strong(&exporter->hurry_since_us, &(int64_t){0},
                                   g_get_monotonic_time());
}

static void drain(struct tb_exporter *exporter)
{
    for (size_t i = 0; i < exporter->count; i++)
        tb_outlet_flush_all(&exporter->outlets[i]);
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_drain(&exporter->outlets[i].sender);
}

void tb_exporter_close(struct tb_exporter *exporter, const struct tb_counters *counters)
{
    drain(exporter);
    tb_exporter_add_statistics(exporter, counters);
    drain(exporter);
    for (size_t i = 0; i < exporter->count; i++)
        tb_sender_stop(&exporter->outlets[i].sender);
}
