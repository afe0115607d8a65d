/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "probe/probe.h"

#include "base/thread.h"
#include "meter/advice.h"
#include "metrics/services.h"
#include "probe/statistics.h"
#include "probe/textfile.h"

#include <stdatomic.h>

#define TICK_US (G_USEC_PER_SEC / 10)

/* A live probe that has seen this many packets does not wait for its statistics to give advice. */
#define PACKETS_FOR_ADVICE 1000

static char *(*const advisers[])(const struct tb_counters *) = {tb_advice_copies,
                                                                tb_advice_unopened};

struct tb_probe {
    const struct tb_settings *settings;
    struct tb_probe_host host;
    _Atomic uint64_t kernel_drops;

    pthread_mutex_t lock; /* over the next seven */
    struct tb_meter *meter;
    struct tb_exporter *exporter;
    struct tb_services *services;            /* NULL without a prometheus-file */
    struct tb_packet_state states[TB_BATCH]; /* for those, if the host asks for none */
    uint64_t records;
    int64_t export_us; /* the wall clock when live, else the meter's */
    bool finished;

    /* The timekeeper's. */
    pthread_t thread;
    sem_t finish;
    sem_t done;
    int64_t tick_us;       /* monotonic time of the last tick */
    int64_t tick_clock_us; /* the time of day then; it never goes back */
    int64_t statistics_at_us;
    struct tb_textfile textfile; /* its path is NULL without a prometheus-file */
    bool advised[G_N_ELEMENTS(advisers)];
};

static void set_export_time(struct tb_probe *probe)
{
    if (!probe->host.live && tb_meter_clock(probe->meter))
        probe->export_us = tb_meter_clock(probe->meter);
    tb_exporter_set_time(probe->exporter, (uint32_t)(probe->export_us / G_USEC_PER_SEC));
}

static void publish_record(struct tb_probe *probe, const struct tb_record *record)
{
    probe->records++;
    tb_exporter_add(probe->exporter, record);
    if (probe->host.record)
        probe->host.record(probe->host.context, record);
}

static void on_record(void *context, const struct tb_record *record)
{
    struct tb_probe *probe = context;
    set_export_time(probe);
    if (probe->services)
        tb_services_add_record(probe->services, record);
    if (!probe->settings->format.per_direction) {
        publish_record(probe, record);
        return;
    }
    struct tb_record half;
    tb_record_one_way(record, TB_FORWARD, &half);
    publish_record(probe, &half);
    if (record->value[TB_PACKETS][TB_REVERSE] > 0) {
        tb_record_one_way(record, TB_REVERSE, &half);
        publish_record(probe, &half);
    }
}

static void flush_output(struct tb_probe *probe)
{
    tb_exporter_flush(probe->exporter);
    if (probe->host.flush)
        probe->host.flush(probe->host.context);
}

static void read_counters(struct tb_probe *probe, struct tb_counters *counters)
{
    set_export_time(probe);
    tb_meter_counters(probe->meter, counters);
    TB_COUNTER(counters, TB_KERNEL_DROPS) = probe->kernel_drops;
    TB_COUNTER(counters, TB_RECORDS) = probe->records;
}

static GArray *snapshot_services(struct tb_probe *probe)
{
    pthread_mutex_lock(&probe->lock);
    GArray *rows = tb_services_snapshot(probe->services, tb_meter_clock(probe->meter));
    pthread_mutex_unlock(&probe->lock);
    return rows;
}

/* Without the lock: a slow disk or syslog must not hold up packets. */
static void publish_statistics(struct tb_probe *probe, const struct tb_counters *counters, bool log)
{
    g_autoptr(GArray) services = probe->services ? snapshot_services(probe) : NULL;
    struct tb_statistics statistics = {.counters = counters,
                                       .targets = probe->settings->export.targets,
                                       .exporter = probe->exporter,
                                       .services = services};
    g_autoptr(GError) error = NULL;
    if (log)
        tb_statistics_log(&statistics, probe->host.log);
    struct tb_textfile *file = &probe->textfile;
    if (!file->path)
        return;
    if (probe->host.live) /* a capture file gives the same text wherever it is written */
        tb_textfile_check_domain(file, probe->host.log);
    if (!tb_statistics_write_prometheus(&statistics, file->domain, file->path, &error))
        tb_log(probe->host.log, TB_WARNING, "prometheus-file: %s", error->message);
}

static void advise_once(struct tb_probe *probe, const struct tb_counters *counters)
{
    for (size_t i = 0; i < G_N_ELEMENTS(advisers); i++) {
        g_autofree char *advice = probe->advised[i] ? NULL : advisers[i](counters);
        if (advice) {
            probe->host.log(TB_WARNING, advice);
            probe->advised[i] = true;
        }
    }
}

static void tick(struct tb_probe *probe)
{
    int64_t now_us = g_get_monotonic_time(), interval_us = probe->settings->stats_interval_us;
    bool statistics_due = interval_us > 0 && now_us >= probe->statistics_at_us;
    struct tb_counters counters;

    pthread_mutex_lock(&probe->lock);
    if (probe->host.live) {
        /* Elapsed time counts too, so timers go on after the wall clock was set back. */
        probe->export_us = g_get_real_time();
        int64_t clock_us = MAX(probe->export_us, probe->tick_clock_us + (now_us - probe->tick_us));
        probe->tick_clock_us = MAX(clock_us, tb_meter_clock(probe->meter));
        probe->tick_us = now_us;
        tb_meter_advance(probe->meter, probe->tick_clock_us - probe->host.delay_us);
    }
    flush_output(probe);
    read_counters(probe, &counters);
    if (statistics_due)
        tb_exporter_add_statistics(probe->exporter, &counters);
    pthread_mutex_unlock(&probe->lock);

    if (statistics_due) {
        probe->statistics_at_us = now_us + interval_us;
        publish_statistics(probe, &counters, true);
    }
    if (statistics_due ||
        (probe->host.live && TB_COUNTER(&counters, TB_SEEN) >= PACKETS_FOR_ADVICE))
        advise_once(probe, &counters);
}

static void close_down(struct tb_probe *probe)
{
    struct tb_counters counters;
    pthread_mutex_lock(&probe->lock);
    probe->finished = true;
    pthread_mutex_unlock(&probe->lock);

    if (probe->host.live)
        tb_probe_hurry(probe);
    set_export_time(probe);
    tb_meter_flush(probe->meter);
    flush_output(probe);
    read_counters(probe, &counters);
    tb_exporter_close(probe->exporter, &counters);
    publish_statistics(probe, &counters, true);
    advise_once(probe, &counters);
}

static void *keep_time(void *argument)
{
    struct tb_probe *probe = argument;
    if (probe->settings->prometheus_file)
        tb_textfile_open(&probe->textfile, probe->settings, probe->host.log);
    if (probe->host.live) { /* so that a scraper finds the file from the start */
        struct tb_counters counters;
        pthread_mutex_lock(&probe->lock);
        read_counters(probe, &counters);
        pthread_mutex_unlock(&probe->lock);
        publish_statistics(probe, &counters, false);
    }
    for (;;) {
        struct timespec until = tb_deadline(TICK_US);
        if (sem_clockwait(&probe->finish, CLOCK_MONOTONIC, &until) == 0)
            break;
        tick(probe);
    }
    close_down(probe);
    if (probe->textfile.path)
        tb_textfile_close(&probe->textfile);
    sem_post(&probe->done);
    return NULL;
}

static void release(struct tb_probe *probe)
{
    if (probe->exporter)
        tb_exporter_free(probe->exporter);
    if (probe->meter)
        tb_meter_free(probe->meter);
    if (probe->services)
        tb_services_free(probe->services);
    g_free(probe);
}

struct tb_probe *tb_probe_new(const struct tb_settings *settings, const struct tb_probe_host *host,
                              GError **error)
{
    struct tb_probe *probe = g_new0(struct tb_probe, 1);
    probe->settings = settings;
    probe->host = *host;
    probe->export_us = g_get_real_time();
    probe->tick_us = g_get_monotonic_time();
    probe->statistics_at_us = probe->tick_us + settings->stats_interval_us;
    pthread_mutex_init(&probe->lock, NULL);
    sem_init(&probe->finish, 0, 0);
    sem_init(&probe->done, 0, 0);

    struct tb_encoding encoding = {
        .format = settings->format,
        .enterprise = settings->enterprise,
        .domain = tb_settings_domain(settings),
        .sample_connections = settings->meter.sample_connections,
        .cisco_sampling = settings->cisco_sampling,
    };
    if (settings->prometheus_file)
        probe->services = tb_services_new(settings->prometheus_services);
    probe->meter = tb_meter_new(&settings->meter, on_record, probe, error);
    if (probe->meter)
        probe->exporter =
            tb_exporter_new(&settings->export, &encoding, host->live, host->log, error);
    if (probe->exporter && tb_thread_start(&probe->thread, "tcpbits-time", keep_time, probe, error))
        return probe;
    release(probe);
    return NULL;
}

const struct tb_meter *tb_probe_meter(const struct tb_probe *probe)
{
    return probe->meter;
}

static void meter_and_count(struct tb_probe *probe, const struct tb_segment *segments, size_t count,
                            struct tb_packet_state *states)
{
    struct tb_packet_state *batch = states ? states : probe->states;
    tb_meter_add(probe->meter, segments, count, batch, states != NULL);
    tb_services_add(probe->services, batch, count);
}

void tb_probe_add(struct tb_probe *probe, const struct tb_segment *segments, size_t count,
                  struct tb_packet_state *states)
{
    pthread_mutex_lock(&probe->lock);
    if (!probe->finished && probe->services)
        meter_and_count(probe, segments, count, states);
    else if (!probe->finished)
        tb_meter_add(probe->meter, segments, count, states, true);
    else if (states)
        memset(states, 0, count * sizeof *states);
    pthread_mutex_unlock(&probe->lock);
}

void tb_probe_add_kernel_drops(struct tb_probe *probe, uint64_t drops)
{
    probe->kernel_drops += drops;
}

void tb_probe_hurry(struct tb_probe *probe)
{
    tb_exporter_hurry(probe->exporter);
}

void tb_probe_end_of_file(struct tb_probe *probe)
{
    pthread_mutex_lock(&probe->lock);
    if (!probe->finished) {
        set_export_time(probe);
        tb_meter_flush(probe->meter);
        flush_output(probe);
    }
    pthread_mutex_unlock(&probe->lock);
}

bool tb_probe_finish(struct tb_probe *probe)
{
    sem_post(&probe->finish);
    tb_semaphore_take(&probe->done);
    const GPtrArray *targets = probe->settings->export.targets;
    for (size_t i = 0; i < targets->len; i++) {
        const struct tb_target *target = targets->pdata[i];
        if (target->scheme != TB_SCHEME_UDP &&
            tb_exporter_delivery(probe->exporter, i).dropped_flows)
            return false;
    }
    return true;
}

void tb_probe_free(struct tb_probe *probe)
{
    pthread_join(probe->thread, NULL);
    release(probe);
}
