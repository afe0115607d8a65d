/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gathers frames into the batches that a meter is fastest with. */
#pragma once

#include "input/relay.h"

/* Set either the probe or the meter. */
struct tb_batch {
    struct tb_probe *probe;
    struct tb_meter *meter;
    struct tb_relay *relay; /* optional: the way to the probe */
    size_t count;
    struct tb_segment segments[TB_BATCH];
};

static inline void tb_batch_pass_on(struct tb_batch *batch)
{
    if (batch->relay)
        tb_relay_add(batch->relay, batch->segments, batch->count);
    else if (batch->probe)
        tb_probe_add(batch->probe, batch->segments, batch->count, NULL);
    else if (batch->meter)
        tb_meter_add(batch->meter, batch->segments, batch->count, NULL, false);
    batch->count = 0;
}

/* Returns when every frame so far has been metered. */
static inline void tb_batch_flush(struct tb_batch *batch)
{
    tb_batch_pass_on(batch);
    if (batch->relay)
        tb_relay_flush(batch->relay);
}

/* The frames' data is not needed after the call. */
static inline void tb_batch_add(struct tb_batch *batch, const struct tb_frame *frames, size_t count)
{
    const struct tb_meter *meter = batch->probe ? tb_probe_meter(batch->probe) : batch->meter;
    for (size_t done = 0, size; done < count; done += size) {
        size = MIN(count - done, TB_BATCH - batch->count);
        tb_meter_decode(meter, frames + done, size, batch->segments + batch->count);
        batch->count += size;
        if (batch->count == TB_BATCH)
            tb_batch_pass_on(batch);
    }
}
