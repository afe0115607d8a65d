/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacctd with pcap_interfaces_map. It calls select(), then pcap_next() on one handle that is
 * ready, for each packet.
 *
 * The kernel delivers each interface's packets up to a second late, so the answer to a SYN can
 * come before the SYN. The module therefore reads the handles itself, and keeps each frame until
 * no older one can come. It then tells pmacctd that the handle with the oldest frame is the only
 * one ready. All frames wait equally long, so pmacct's plugins get them at the pace of the wire. */
#include "batch.h"
#include "handles.h"
#include "interpose.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"

#include <errno.h>
#include <sys/select.h>

/* On a 32-bit machine with 64-bit times, libc's headers rename select(). */
#if defined __USE_TIME_BITS64 && __TIMESIZE == 32
#define REAL_SELECT REAL_NAMED(select, "__select64")
#else
#define REAL_SELECT REAL(select)
#endif

enum {
    MOST_QUEUED_MIB = 256,
    MOST_FRAMES_A_READ = 1 << 16, /* more than pmacctd's capture buffer holds */
    SHORTEST_WAIT_US = 5000,      /* so that batches can form */
    LONGEST_WAIT_US = 100000
};

static bool merging;
static int sources[TB_BATCH]; /* the descriptor that each frame of the batch came from */
static size_t offered;        /* how many of those frames pmacctd has been told of */
static bool taken;            /* whether it has taken the last of them */
static int64_t stop_time_us;  /* when a stop was asked for; 0 if none was */
static int64_t read_until_us; /* the kernel has no packet from before this time left */
static bool settled;          /* false at the start, and after a reload */

/* When no frame older than the handle's first can come any more. A frame from the future means that
 * the clock was set back, and waiting would not help. */
static int64_t due_time(const struct handle *handle, int64_t now_us)
{
    int64_t time_us = queue_peek(&handle->queue)->time_us;
    if (time_us > now_us + KERNEL_DELAY_US)
        return 0;
    return time_us + (handle_at(1) ? KERNEL_DELAY_US : 0);
}

struct earliest {
    struct handle *handle; /* whose first frame is due first; NULL if no frame waits */
    int64_t due_us;
    int64_t others_due_us; /* when the first frame of any other handle is due */
};

static struct earliest find_earliest(int64_t now_us)
{
    struct earliest earliest = {NULL, INT64_MAX, INT64_MAX};
    struct handle *handle;
    for (size_t i = 0; (handle = handle_at(i)); i++) {
        int64_t due_us = handle->queue.frames ? due_time(handle, now_us) : INT64_MAX;
        if (due_us < earliest.due_us)
            earliest = (struct earliest){handle, due_us, earliest.due_us};
        else
            earliest.others_due_us = MIN(earliest.others_due_us, due_us);
    }
    return earliest;
}

static bool queues_are_full(void)
{
    static bool said;
    size_t octets = 0;
    for (size_t i = 0; handle_at(i); i++)
        octets += handle_at(i)->queue.octets;
    bool full = octets > (size_t)MOST_QUEUED_MIB << 20;
    if (full && !said)
        tb_log(module_log, TB_WARNING,
               "%d MiB of packets wait to be put in order, so some go on early. A connection with "
               "one direction on each interface may lose its handshake time and its outcome. "
               "Lower snaplen, or share the load with fanout",
               MOST_QUEUED_MIB);
    said |= full;
    return full;
}

static void queue_frame(u_char *user, const struct pcap_pkthdr *header, const u_char *data)
{
    struct handle *handle = (struct handle *)user;
    int64_t time_us = tb_link_frame(handle->link, header, data).time_us;
    if (!queue_push(&handle->queue, header, data, time_us))
        tb_probe_add_kernel_drops(module_probe(), 1);
}

/* Waits at most `wait_us`. Returns as select() does. */
static int read_handles(int64_t now_us, int64_t wait_us)
{
    fd_set ready;
    FD_ZERO(&ready);
    int limit = 0;
    struct handle *handle;
    for (size_t i = 0; (handle = handle_at(i)); i++) {
        FD_SET(pcap_fileno(handle->source), &ready);
        limit = MAX(limit, pcap_fileno(handle->source) + 1);
    }
    int result =
        REAL_SELECT(limit, &ready, NULL, NULL, &(struct timeval){.tv_usec = (suseconds_t)wait_us});
    if (result < 0)
        return result;
    if (result > 0)
        signals_postpone_stop(true);
    signals_hold();
    /* A share may hold fragments while its socket has nothing. */
    for (size_t i = 0; (handle = handle_at(i)); i++)
        if (FD_ISSET(pcap_fileno(handle->source), &ready) || (handle->share && wait_us > 0))
            handle_dispatch(handle, MOST_FRAMES_A_READ, queue_frame, (u_char *)handle);
    signals_release();
    read_until_us = now_us - KERNEL_DELAY_US;
    return result;
}

/* Fills the batch, in order, with frames that are due by `limit_us`. */
static void take_frames(int64_t now_us, int64_t limit_us)
{
    for (;;) {
        struct earliest earliest = find_earliest(now_us);
        struct handle *handle = earliest.handle;
        if (!handle || earliest.due_us > limit_us)
            return;
        do {
            if (batch_is_full())
                return;
            const struct queued_frame *frame = queue_peek(&handle->queue);
            sources[batch_count()] = handle->fd;
            batch_add(handle->link, &frame->header, frame->data, true);
            queue_pop(&handle->queue);
        } while (handle->queue.frames &&
                 due_time(handle, now_us) <= MIN(limit_us, earliest.others_due_us));
    }
}

/* Leaves a handle, and tells whether pmacctd has had its last frame. An end in the far future means
 * that the clock was set back. */
static bool has_ended(struct handle *handle, int64_t now_us)
{
    int64_t end_us = handle_leave(handle);
    if (end_us != INT64_MAX && end_us > now_us + KERNEL_DELAY_US)
        return true;
    return end_us <= read_until_us &&
           (!handle->queue.frames || queue_peek(&handle->queue)->time_us > end_us);
}

/* A stop waits until pmacctd has the frames from before it, as it would have had by then. With
 * fanout, it has all frames up to the moment when the other processes took over. */
static bool may_stop(const struct earliest *earliest, int64_t now_us)
{
    if (!stop_time_us && signals_stop_is_waiting())
        stop_time_us = now_us;
    if (stop_time_us && signals_stop_is_overdue())
        return true;
    if (!module_settings()->fanout)
        return !earliest->handle ||
               (stop_time_us && earliest->due_us > stop_time_us + KERNEL_DELAY_US);
    bool ended = stop_time_us != 0;
    for (size_t i = 0; stop_time_us && handle_at(i); i++)
        ended &= has_ended(handle_at(i), now_us);
    return ended;
}

/* A reload waits until pmacctd has the last frames of the interfaces that it is going to close. */
static bool may_reload(int64_t now_us)
{
    if (!signals_reload_is_waiting() || stop_time_us)
        return false;
    for (size_t i = 0; handle_at(i); i++)
        if (handle_at(i)->leaving && !has_ended(handle_at(i), now_us))
            return false;
    return !handles_leave_unlisted();
}

/* Returns -1, as select() does, if a signal came first: it may have told pmacctd to reload. */
static int await_batch(void)
{
    while (batch_count() == 0) {
        /* The handles are read after this moment, so they give all that is due by it. */
        int64_t now_us = g_get_real_time(), wait_us = LONGEST_WAIT_US;
        struct earliest earliest = find_earliest(now_us);
        signals_postpone_stop(!may_stop(&earliest, now_us));
        if (may_reload(now_us)) {
            signals_reload();
            settled = false;
            errno = EINTR;
            return -1;
        }
        if (earliest.due_us <= now_us)
            wait_us = 0;
        else if (earliest.handle)
            wait_us = CLAMP(earliest.due_us - now_us, SHORTEST_WAIT_US, LONGEST_WAIT_US);
        if (queues_are_full())
            take_frames(now_us, INT64_MAX);
        else if (read_handles(now_us, wait_us) < 0)
            return -1;
        else if (wait_us == 0)
            take_frames(now_us, now_us);
    }
    batch_meter();
    batch_begin_delivery();
    return 0;
}

static bool waits_for_packets(int limit, const fd_set *set)
{
    for (size_t i = 0; handle_at(i); i++)
        if (handle_at(i)->fd >= 0 && handle_at(i)->fd < limit && FD_ISSET(handle_at(i)->fd, set))
            return true;
    bool all_closed = merging; /* by a reload */
    for (size_t i = 0; handle_at(i); i++)
        all_closed &= !handle_at(i)->pcap;
    return all_closed;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
ENTRY_POINT int select(int limit, fd_set *reading, fd_set *writing, fd_set *failing,
                       struct timeval *timeout)
{
    bool capturing = reading && !writing && !failing && !timeout && module_settings() &&
                     waits_for_packets(limit, reading) && batch_engage(true);
    if (!capturing)
        return REAL_SELECT(limit, reading, writing, failing, timeout);
    if (!settled) {
        signals_postpone_reloads();
        handles_settle(true);
    }
    merging = settled = true;
    int result = batch_count() == 0 ? await_batch() : 0;
    FD_ZERO(reading);
    if (offered < batch_count()) {
        FD_SET(sources[offered], reading);
        offered++;
        taken = false;
        return 1;
    }
    /* With nothing ready, pmacctd comes round again, after any reload that a signal asked for. */
    offered = 0;
    batch_end();
    return result;
}

/* For a pmacctd that waits in some other way: frames are metered one by one, as they come. */
static const u_char *next_unmerged(pcap_t *handle, struct pcap_pkthdr *header)
{
    if (module_settings()->fanout && !pcap_file(handle)) {
        module_log(TB_FATAL, "fanout does not work with the way that this pmacctd reads packets");
        exit(EXIT_FAILURE);
    }
    const u_char *data = REAL(pcap_next)(handle, header);
    if (!data)
        return NULL;
    batch_add(tb_link_of(handle), header, data, true);
    batch_meter();
    if (batch_is_stamped() && !batch_needs_original())
        data = batch_present(0, header);
    batch_end();
    return data;
}

ENTRY_POINT const u_char *pcap_next(pcap_t *handle, struct pcap_pkthdr *header)
{
    if (!batch_engage(pcap_file(handle) == NULL))
        return REAL(pcap_next)(handle, header);
    if (!merging)
        return next_unmerged(handle, header);
    if (offered == 0 || taken || sources[offered - 1] != pcap_fileno(handle))
        return NULL;
    taken = true;
    return batch_present(offered - 1, header);
}
