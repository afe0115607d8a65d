/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "feed.h"

#include "capture/live.h"
#include "command.h"
#include "fanout/share.h"
#include "input/batch.h"
#include "progress.h"

#include <poll.h>
#include <signal.h>
#include <stdatomic.h>

enum {
    PACKETS_A_TURN = 1 << 14,
    POLL_MS = 100
};

/* After a stop, what the kernel has already captured is read for at most this long. */
#define LAST_READ_US (G_USEC_PER_SEC / 4)

struct feed {
    struct tb_batch batch;
    uint64_t packets;
    struct tb_link link;
    struct tb_fanout_share *share; /* NULL without fanout */
};

static struct tb_probe *_Atomic signalled_probe;
static atomic_bool stopping, output_gone;

void feed_stop(void)
{
    output_gone = true;
    stopping = true;
}

bool feed_is_stopping(void)
{
    return stopping;
}

static void on_signal(int number)
{
    (void)number;
    stopping = true;
    if (signalled_probe)
        tb_probe_hurry(signalled_probe);
}

void feed_stop_on_signals(struct tb_probe *probe)
{
    signalled_probe = probe;
    struct sigaction action = {.sa_handler = on_signal,
                               .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    /* A terminal that closes may send two: one from the shell and one from the kernel. */
    struct sigaction inherited;
    action.sa_flags = SA_RESTART;
    if (sigaction(SIGHUP, NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
        sigaction(SIGHUP, &action, NULL);
}

struct reading {
    bool has_pipe; /* which may have no other end than being stopped */
    bool cut_short;
};

static bool on_idle(void *context)
{
    struct reading *reading = context;
    reading->has_pipe = true;
    return !stopping;
}

static bool on_progress(void *context, const struct tb_input_progress *progress)
{
    struct reading *reading = context;
    reading->has_pipe = progress->share < 0;
    progress_show(progress->frames, progress->share);
    return !stopping;
}

static void on_part_done(void *context, const struct tb_input_part *part)
{
    struct reading *reading = context;
    reading->cut_short = stopping && !part->whole && !reading->has_pipe;
    if (reading->cut_short && !output_gone)
        command_fail("stopped before the end of %s", part->name);
}

bool feed_inputs(struct tb_probe *probe, struct tb_inputs *inputs, const char *filter)
{
    struct reading reading = {0};
    bool whole = tb_inputs_read(inputs, &(struct tb_inputs_host){.log = command_log,
                                                                 .probe = probe,
                                                                 .filter = filter,
                                                                 .part_done = on_part_done,
                                                                 .progress = on_progress,
                                                                 .idle = on_idle,
                                                                 .context = &reading});
    progress_clear();
    return whole && !reading.cut_short;
}

static void on_frame(u_char *user, const struct pcap_pkthdr *header, const u_char *data)
{
    struct feed *feed = (struct feed *)user;
    struct tb_frame frame = tb_link_frame(feed->link, header, data);
    feed->packets++;
    tb_batch_add(&feed->batch, &frame, 1);
}

/* When to stop reading, on the monotonic clock; INT64_MAX while a share has not been handed over.
 */
static int64_t end_of_reading(const struct feed *feed)
{
    if (feed->share && tb_fanout_leave(feed->share) > g_get_real_time())
        return INT64_MAX;
    return g_get_monotonic_time() + LAST_READ_US;
}

/* Returns false if the handle failed, and true when told to stop. */
static bool read_handle(struct feed *feed, pcap_t *handle)
{
    struct pollfd readable = {.fd = pcap_get_selectable_fd(handle), .events = POLLIN};
    uint32_t drops = 0;
    int64_t end_us = INT64_MAX, drops_at_us = 0;
    int result = 0;
    feed->link = tb_link_of(handle);
    for (int64_t now_us = 0; result >= 0 && now_us < end_us; now_us = g_get_monotonic_time()) {
        if (result == 0)
            poll(&readable, 1, POLL_MS);
        result = feed->share
                     ? tb_fanout_dispatch(feed->share, PACKETS_A_TURN, on_frame, (u_char *)feed)
                     : pcap_dispatch(handle, PACKETS_A_TURN, on_frame, (u_char *)feed);
        tb_batch_flush(&feed->batch);
        progress_show(feed->packets, -1);
        if (now_us >= drops_at_us) {
            drops_at_us = now_us + POLL_MS * 1000;
            tb_probe_add_kernel_drops(feed->batch.probe, tb_live_new_drops(handle, &drops));
        }
        if (stopping && end_us == INT64_MAX)
            end_us = end_of_reading(feed);
    }
    tb_probe_add_kernel_drops(feed->batch.probe, tb_live_new_drops(handle, &drops));
    return result >= 0;
}

bool feed_interface(struct tb_probe *probe, pcap_t *handle, const char *interface,
                    const char *filter, const struct tb_settings *settings)
{
    struct feed feed = {.batch.probe = probe};
    g_autoptr(GError) error = NULL;
    while (handle) {
        if (settings->fanout)
            feed.share = tb_fanout_open(handle, settings, TB_LIVE_DELAY_US, command_log, &error);
        if (error || !tb_fanout_join(&error)) {
            g_clear_pointer(&feed.share, tb_fanout_close);
            pcap_close(handle);
            command_fail("%s", error->message);
            break;
        }
        tb_log(command_log, TB_INFO, "listening on %s", interface);
        if (!read_handle(&feed, handle))
            tb_log(command_log, TB_WARNING, "%s: %s; waiting for it to return", interface,
                   pcap_geterr(handle));
        g_clear_pointer(&feed.share, tb_fanout_close);
        g_clear_pointer(&handle, pcap_close);
        while (!handle && !stopping) {
            poll(NULL, 0, POLL_MS);
            handle = tb_live_open(interface, filter, NULL);
        }
    }
    progress_clear();
    return !error;
}
