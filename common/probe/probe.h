/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A running meter with its exporter, its timers and its reports on itself: what the command and the
 * pmacctd module both are inside. A thread of its own keeps time, on a silent link too. */
#pragma once

#include "config/settings.h"

struct tb_probe_host {
    tb_log_fn *log;
    bool live; /* the wall clock counts, and packets never wait for a collector */
    /* How late a live packet may be added. Timers wait that long for it. */
    int64_t delay_us;

    /* Optional. Called from either thread, never at the same time. */
    tb_record_fn *record;
    void (*flush)(void *context); /* a good moment to pass buffered output on */
    void *context;
};

/* Borrows the settings. */
struct tb_probe *tb_probe_new(const struct tb_settings *settings, const struct tb_probe_host *host,
                              GError **error);

/* For tb_meter_decode(). */
const struct tb_meter *tb_probe_meter(const struct tb_probe *probe);

/* As tb_meter_add(), with whole states. Does nothing once the probe has finished. */
void tb_probe_add(struct tb_probe *probe, const struct tb_segment *segments, size_t count,
                  struct tb_packet_state *states);

/* This and tb_probe_hurry() take no lock, and may be called from a signal handler. */
void tb_probe_add_kernel_drops(struct tb_probe *probe, uint64_t drops);

/* See tb_exporter_hurry(). */
void tb_probe_hurry(struct tb_probe *probe);

/* Reports every connection. Another file may follow. */
void tb_probe_end_of_file(struct tb_probe *probe);

/* Reports every connection, closes the export and logs the statistics. False if a file or a TCP
 * collector lost records. The work is done on the probe's thread, so this may be called once from
 * a signal handler that has not interrupted another call. */
bool tb_probe_finish(struct tb_probe *probe);

/* After tb_probe_finish(). */
void tb_probe_free(struct tb_probe *probe);
