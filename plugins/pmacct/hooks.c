/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The libpcap functions that the module stands in for. Nothing else is exported. */
#include "capture/live.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"
#include "stamp.h"

#include <dlfcn.h>
#include <stdio_ext.h>

#define ENTRY_POINT __attribute__((visibility("default")))

/* libpcap's own function of that name. */
#define REAL(function)                                                                             \
    ({                                                                                             \
        static __typeof__(function) *_Atomic real;                                                 \
        if (!real)                                                                                 \
            real = (__typeof__(function) *)dlsym(RTLD_NEXT, #function);                            \
        (__typeof__(function) *)real;                                                              \
    })

enum {
    MAX_HANDLES = 1024 /* pmacct's limit is 1000 interfaces */
};

/* All of this belongs to pmacctd's main thread. */
static struct tb_probe *probe;
static bool primitives;
static struct {
    struct slot slots[TB_BATCH];
    struct tb_segment segments[TB_BATCH];
    struct tb_link link;
    size_t count;
} batch;
static struct {
    pcap_t *handle;
    uint32_t drops;
} handles[MAX_HANDLES];
static size_t handle_count;
static time_t drops_read_at;

static void read_kernel_drops(void)
{
    for (size_t i = 0; probe && i < handle_count; i++)
        tb_probe_add_kernel_drops(probe, tb_live_new_drops(handles[i].handle, &handles[i].drops));
}

/* Whether this call is to be metered. */
static bool engage(pcap_t *handle)
{
    static bool tried;
    const struct tb_settings *settings = module_settings();
    if (settings && !tried) {
        tried = true;
        primitives = settings->primitives;
        if (slots_init(batch.slots, TB_BATCH))
            probe = module_probe(pcap_file(handle) == NULL, read_kernel_drops);
        else
            module_log(TB_FATAL, "not metering: out of memory");
    }
    if (!settings || !probe)
        return false;
    batch.link = tb_link_of(handle);
    return true;
}

/* Adds a frame to the batch. Returns true if pmacctd must get the original, and so the batch cannot
 * wait. The meter reads the original first, since pmacct writes into what it gets. */
static bool collect(const struct pcap_pkthdr *header, const u_char *data)
{
    struct tb_segment *segment = &batch.segments[batch.count];
    struct tb_frame frame = tb_link_frame(batch.link, header, data);
    tb_meter_decode(tb_probe_meter(probe), &frame, segment);
    slot_fill(&batch.slots[batch.count++], header, data, primitives);
    return slot_is_unfit(segment, header);
}

/* With signals held. Returns how many slots are ready for pmacctd. */
static size_t meter_batch(void)
{
    size_t count = batch.count;
    batch.count = 0;
    struct tb_packet_state states[TB_BATCH];
    for (size_t i = 0; i < count; i++)
        states[i].valid = false;
    tb_probe_add(probe, batch.segments, count, primitives ? states : NULL);
    for (size_t i = 0; i < count; i++)
        if (states[i].valid && states[i].counted)
            slot_stamp(&batch.slots[i], &batch.segments[i], &states[i]);
    if (batch.slots[0].header.ts.tv_sec != drops_read_at) { /* a system call, so once a second */
        drops_read_at = batch.slots[0].header.ts.tv_sec;
        read_kernel_drops();
    }
    return count;
}

struct receiver {
    pcap_handler callback;
    u_char *user;
};

/* Meters the batch and hands it on. `header` and `data`, if given, stand for its last frame. */
static void pass_on(const struct receiver *receiver, const struct pcap_pkthdr *header,
                    const u_char *data)
{
    signals_hold();
    size_t copies = meter_batch() - (header ? 1 : 0);
    for (size_t i = 0; i < copies; i++)
        receiver->callback(receiver->user, &batch.slots[i].header, batch.slots[i].data);
    if (header)
        receiver->callback(receiver->user, header, data);
    signals_release();
}

static void on_frame(u_char *receiver, const struct pcap_pkthdr *header, const u_char *data)
{
    if (collect(header, data))
        pass_on((struct receiver *)receiver, header, data);
}

/* pmacctd with one interface or a savefile. Frames are taken in batches of what is there already,
 * so none waits for a later one. */
ENTRY_POINT int pcap_loop(pcap_t *handle, int limit, pcap_handler callback, u_char *user)
{
    if (limit > 0 || !engage(handle))
        return REAL(pcap_loop)(handle, limit, callback, user);
    struct receiver receiver = {callback, user};
    bool savefile = pcap_file(handle) != NULL;
    if (savefile) /* only this thread reads it, so our threads need not cost it stdio's lock */
        __fsetlocking(pcap_file(handle), FSETLOCKING_BYCALLER);
    int result;
    do {
        result = pcap_dispatch(handle, TB_BATCH, on_frame, (u_char *)&receiver);
        pass_on(&receiver, NULL, NULL);
    } while (result > 0 || (result == 0 && !savefile));

    if (savefile) {
        signals_hold();
        if (result == PCAP_ERROR) /* pmacctd says nothing about it */
            tb_log(module_log, TB_WARNING, "the savefile ends early: %s", pcap_geterr(handle));
        tb_probe_end_of_file(probe);
        signals_release();
    }
    return result;
}

/* pmacctd with pcap_interfaces_map. */
ENTRY_POINT const u_char *pcap_next(pcap_t *handle, struct pcap_pkthdr *header)
{
    bool engaged = engage(handle);
    const u_char *data = REAL(pcap_next)(handle, header);
    if (!engaged || !data)
        return data;
    signals_hold();
    bool original = collect(header, data);
    meter_batch();
    signals_release();
    if (original)
        return data;
    *header = batch.slots[0].header;
    return batch.slots[0].data;
}

ENTRY_POINT int pcap_activate(pcap_t *handle)
{
    int status = REAL(pcap_activate)(handle);
    const struct tb_settings *settings = module_settings();
    if (status < 0 || !settings)
        return status;
    /* Outside its group, this process would count the other members' packets a second time. */
    g_autoptr(GError) error = NULL;
    if (settings->fanout && !tb_live_join_fanout(handle, settings->fanout, &error)) {
        module_log(TB_FATAL, error->message);
        return PCAP_ERROR;
    }
    if (handle_count < MAX_HANDLES) {
        handles[handle_count].handle = handle;
        handles[handle_count].drops = 0;
        handle_count++;
    }
    return status;
}

ENTRY_POINT void pcap_close(pcap_t *handle)
{
    if (module_settings()) {
        signals_hold();
        read_kernel_drops();
        for (size_t i = 0; i < handle_count; i++)
            if (handles[i].handle == handle)
                handles[i] = handles[--handle_count];
        signals_release();
    }
    REAL(pcap_close)(handle);
}
