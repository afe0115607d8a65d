/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "batch.h"

#include "handles.h"
#include "lifecycle.h"
#include "masking.h"
#include "signals.h"
#include "stamp.h"

static struct tb_probe *probe;
static const struct tb_settings *settings;
static int64_t drops_read_at; /* in seconds of packet time */

static struct {
    size_t count;
    size_t octets; /* in use, of `copies` */
    bool stamped;
    struct tb_segment segments[TB_BATCH];
    struct tb_packet_state states[TB_BATCH];
    struct {
        struct pcap_pkthdr header;
        const uint8_t *data;
    } frames[TB_BATCH];
    uint8_t copies[2 * LARGEST_FRAME];
} batch;

bool batch_engage(bool live)
{
    if (!module_settings())
        return false;
    if (!settings) {
        settings = module_settings();
        probe = module_start(live, handles_include_any(), handles_new_drops);
    }
    return probe != NULL;
}

size_t batch_count(void)
{
    return batch.count;
}

bool batch_is_full(void)
{
    return batch.count == TB_BATCH || batch.octets > LARGEST_FRAME;
}

bool batch_is_stamped(void)
{
    return batch.count ? batch.stamped : stamp_is_used();
}

void batch_add(struct tb_link link, const struct pcap_pkthdr *header, const u_char *data, bool keep)
{
    if (batch.count == 0) {
        signals_hold();
        batch.stamped = stamp_is_used();
    }
    size_t position = batch.count++;
    struct tb_frame frame = tb_link_frame(link, header, data);
    tb_meter_decode(tb_probe_meter(probe), &frame, 1, &batch.segments[position]);
    if (!keep)
        return;
    uint32_t size = MIN(header->caplen, LARGEST_FRAME);
    batch.frames[position].header = *header;
    batch.frames[position].header.caplen = size;
    batch.frames[position].data = memcpy(batch.copies + batch.octets, data, size);
    batch.octets += size;
}

bool batch_needs_original(void)
{
    size_t latest = batch.count - 1;
    return stamp_would_mislead(&batch.segments[latest], batch.frames[latest].header.caplen);
}

void batch_meter(void)
{
    if (batch.count == 0)
        return;
    masking_end_batch(); /* the meter may wait for a collector, and a stop must get through */
    tb_probe_add(probe, batch.segments, batch.count, batch.stamped ? batch.states : NULL);
    int64_t second = batch.segments[0].time_us / G_USEC_PER_SEC;
    if (second != drops_read_at) { /* a system call, so once a second */
        drops_read_at = second;
        tb_probe_add_kernel_drops(probe, handles_new_drops());
    }
}

void batch_begin_delivery(void)
{
    if (settings->batch_signals)
        masking_begin_batch();
}

const u_char *batch_present(size_t position, struct pcap_pkthdr *header)
{
    *header = batch.frames[position].header;
    const u_char *data = stamp_copy_frame(batch.frames[position].data, header->caplen);
    if (batch.stamped)
        header->caplen = stamp_frame(&batch.segments[position], &batch.states[position]);
    return data;
}

void batch_end(void)
{
    masking_end_batch();
    if (batch.count == 0)
        return;
    batch.count = 0;
    batch.octets = 0;
    signals_release();
}
