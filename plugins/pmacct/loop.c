/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacctd with one interface or a savefile, which it reads with pcap_loop(). Frames are taken in
 * batches of what is there already, so none waits for a later one. */
#include "batch.h"
#include "handles.h"
#include "interpose.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <stdio_ext.h>
#include <unistd.h>

static struct {
    pcap_handler callback;
    u_char *user;
    struct tb_link link;
} loop;

/* Meters the batch, and hands on the frames that waited for their stamps. `header` and `data`, if
 * given, stand for its last frame. */
static void flush_batch(const struct pcap_pkthdr *header, const u_char *data)
{
    batch_meter();
    if (batch_is_stamped()) {
        batch_begin_delivery();
        size_t copies = batch_count() - (header ? 1 : 0);
        for (size_t i = 0; i < copies; i++) {
            struct pcap_pkthdr stamped;
            const u_char *copy = batch_present(i, &stamped);
            loop.callback(loop.user, &stamped, copy);
        }
        if (header)
            loop.callback(loop.user, header, data);
    }
    batch_end();
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libpcap sets the type */
static void on_frame(u_char *unused, const struct pcap_pkthdr *header, const u_char *data)
{
    (void)unused;
    bool stamped = batch_is_stamped();
    batch_add(loop.link, header, data, stamped);
    if (!stamped) {
        batch_begin_delivery();
        loop.callback(loop.user, header, data);
    }
    if (stamped && batch_needs_original())
        flush_batch(header, data);
    else if (batch_is_full())
        flush_batch(NULL, NULL);
}

/* With fanout. A stop waits until the other processes have taken over, and this one has read its
 * packets from before that. */
static int read_share(struct handle *handle)
{
    enum {
        WAIT_MS = 100
    };
    int result;
    signals_postpone_stop(true);
    do {
        int64_t complete_us = g_get_real_time() - KERNEL_DELAY_US;
        result = handle_dispatch(handle, TB_BATCH, on_frame, NULL);
        flush_batch(NULL, NULL);
        if (signals_stop_is_waiting() &&
            ((handle_leave(handle) <= complete_us && result == 0) || signals_stop_is_overdue()))
            break;
        if (result == 0)
            poll(&(struct pollfd){.fd = handle->fd, .events = POLLIN}, 1, WAIT_MS);
    } while (result >= 0);
    signals_postpone_stop(false);
    return result;
}

ENTRY_POINT int pcap_loop(pcap_t *handle, int limit, pcap_handler callback, u_char *user)
{
    bool savefile = pcap_file(handle) != NULL;
    if (limit > 0 || !batch_engage(!savefile))
        return REAL(pcap_loop)(handle, limit, callback, user);
    loop.callback = callback;
    loop.user = user;
    loop.link = tb_link_of(handle);
    handles_settle(false);
    if (handle_of(handle) && handle_of(handle)->share)
        return read_share(handle_of(handle));
    int result;
    do {
        result = pcap_dispatch(handle, TB_BATCH, on_frame, NULL);
        flush_batch(NULL, NULL);
    } while (result > 0 || (result == 0 && !savefile));

    if (savefile) {
        signals_hold();
        if (result == PCAP_ERROR) /* pmacctd says nothing about it */
            tb_log(module_log, TB_WARNING, "the savefile ends early: %s", pcap_geterr(handle));
        tb_probe_end_of_file(module_probe());
        signals_release();
    }
    return result;
}

/* libpcap reads a savefile until it has as many frames as were asked for. On a pipe, or with a
 * filter that few frames pass, that can take any time. So each read first ends the batch. */
static ssize_t read_savefile(void *descriptor, char *buffer, size_t size)
{
    if (batch_count() > 0)
        flush_batch(NULL, NULL);
    return read(GPOINTER_TO_INT(descriptor), buffer, size);
}

static int close_savefile(void *descriptor)
{
    int fd = GPOINTER_TO_INT(descriptor);
    return fd == STDIN_FILENO ? 0 : close(fd);
}

/* pmacct reads past the end of some frames, into the unused part of libpcap's buffer. What the
 * module has left on the heap must not show there, so malloc() is made to clear that buffer. */
static pcap_t *open_with_clean_buffer(FILE *stream, char *error)
{
    mallopt(M_PERTURB, 0xff); /* new memory gets the complement */
    pcap_t *handle = pcap_fopen_offline(stream, error);
    mallopt(M_PERTURB, 0);
    return handle;
}

/* The stream cannot seek. So a plugin that exits cannot move the read position, which it shares. */
ENTRY_POINT pcap_t *pcap_open_offline(const char *path, char *error)
{
    static char buffer[64 << 10]; /* pmacctd has one savefile open at a time */
    int fd = -1;
    if (module_settings() && path)
        fd = strcmp(path, "-") == 0 ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return REAL(pcap_open_offline)(path, error);
    cookie_io_functions_t functions = {.read = read_savefile, .close = close_savefile};
    FILE *stream = fopencookie(GINT_TO_POINTER(fd), "r", functions);
    if (!stream) {
        close_savefile(GINT_TO_POINTER(fd));
        return REAL(pcap_open_offline)(path, error);
    }
    setvbuf(stream, buffer, _IOFBF, sizeof buffer);
    __fsetlocking(stream, FSETLOCKING_BYCALLER); /* our threads need not cost it stdio's lock */
    pcap_t *handle = open_with_clean_buffer(stream, error);
    if (!handle)
        fclose(stream);
    return handle;
}
