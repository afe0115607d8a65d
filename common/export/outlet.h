/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns records into one target's messages, and chooses what to shed when it falls behind. It runs
 * on the thread that adds records. */
#pragma once

#include "export/sender.h"
#include "export/shed.h"
#include "ipfix/encoder.h"

struct tb_outlet {
    struct tb_sender sender; /* its transport is set up as tb_sender_open() needs */
    struct tb_encoder encoder;
    struct tb_builder preamble;
    struct tb_builder builders[TB_LANES];
    struct tb_traffic shed; /* what is not in the books yet */
    struct tb_shed_tally tally;
    int64_t statistics_at_us; /* monotonic time of the latest statistics */
    int64_t shed_until_us;    /* an exit that begins before then goes on shedding */
    bool rotates;
};

/* tb_outlet_destroy() is due whether or not these succeed. The first starts no thread. */
bool tb_outlet_open(struct tb_outlet *outlet, const struct tb_encoding *encoding, GError **error);
bool tb_outlet_start(struct tb_outlet *outlet, GError **error);
void tb_outlet_destroy(struct tb_outlet *outlet);

/* Each of these does for one target what the exporter's function of that name does for all. */
void tb_outlet_set_time(struct tb_outlet *outlet, uint32_t time);
void tb_outlet_add(struct tb_outlet *outlet, const struct tb_record *record);
void tb_outlet_flush(struct tb_outlet *outlet);
void tb_outlet_add_statistics(struct tb_outlet *outlet, const struct tb_counters *counters);
struct tb_delivery tb_outlet_delivery(struct tb_outlet *outlet);

/* Queues the part-filled messages however far behind the target is. */
void tb_outlet_flush_all(struct tb_outlet *outlet);
