/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The IPFIX exporter. Each target has its own queue and thread, so none holds up another. Calls
 * must not overlap, except where noted. */
#pragma once

#include "export/target.h"
#include "ipfix/options.h"

struct tb_export_config {
    GPtrArray *targets;     /* of struct tb_target */
    struct tb_guard *guard; /* is asked before each file is opened; may be NULL */
    int64_t template_refresh_us;
    uint32_t rate; /* UDP messages a second; 0 for no limit */
    uint32_t mtu;
    uint32_t queue; /* messages in each lane of each target */
};

/* Borrows the config. When `live`, a target that is behind loses records, first those of
 * connections that never got established; otherwise the caller waits. */
struct tb_exporter *tb_exporter_new(const struct tb_export_config *config,
                                    const struct tb_encoding *encoding, bool live, tb_log_fn *log,
                                    GError **error);
void tb_exporter_free(struct tb_exporter *exporter);

/* Sets the export time, in seconds since 1970, which also names rotated files. */
void tb_exporter_set_time(struct tb_exporter *exporter, uint32_t time);

void tb_exporter_add(struct tb_exporter *exporter, const struct tb_record *record);

/* Sends the records added so far, though their message is not full. A target that is behind keeps
 * them for a later call. */
void tb_exporter_flush(struct tb_exporter *exporter);

void tb_exporter_add_statistics(struct tb_exporter *exporter, const struct tb_counters *counters);

/* Says that the process is ending: from now on a full queue is waited for, but a stuck target only
 * for a few seconds. May be called at any time, from a signal handler too. */
void tb_exporter_hurry(struct tb_exporter *exporter);

/* Delivers what is queued, then the last statistics. What cannot be delivered counts as dropped.
 * Nothing may be added afterwards. */
void tb_exporter_close(struct tb_exporter *exporter, const struct tb_counters *counters);

/* The books of target number `index`. May be called at any time. */
struct tb_delivery tb_exporter_delivery(struct tb_exporter *exporter, size_t index);
