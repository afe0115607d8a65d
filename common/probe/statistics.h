/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter's report on itself, for the log and for Prometheus. */
#pragma once

#include "export/exporter.h"

struct tb_statistics {
    const struct tb_counters *counters;
    const GPtrArray *targets;
    struct tb_exporter *exporter;
    const GArray *services; /* a snapshot of their figures, for Prometheus */
};

void tb_statistics_log(const struct tb_statistics *statistics, tb_log_fn *log);

/* Replaces the file atomically, as node_exporter's textfile collector needs. */
bool tb_statistics_write_prometheus(const struct tb_statistics *statistics, const char *domain,
                                    const char *path, GError **error);
