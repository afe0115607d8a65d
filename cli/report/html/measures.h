/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The latency and loss within one stretch of the time line. */
#pragma once

#include "connections/summary.h"
#include "flow/loss.h"

enum latency {
    CLIENT_LEG,
    SERVER_LEG,
    SERVER_TIME,
    LATENCIES
};

enum loss_side {
    CLIENT_SIDE,
    SERVER_SIDE,
    LOSS_SIDES
};

/* What one report measured. */
struct sample {
    bool has_latency[LATENCIES];
    double us[LATENCIES];
    struct tb_side_loss lost[LOSS_SIDES];
};

/* False if the report measured nothing. `so_far` is its connection, up to and with it. */
bool sample_of(const struct tb_summary *report, const struct tb_summary *so_far,
               struct sample *sample);

#define HISTOGRAM_STEPS 128

/* Unlike struct tb_series, this can be merged and takes fractions of a sample. It has four steps
 * for each doubling, and the mean of the times in a step stands for them. */
struct histogram {
    struct histogram_step {
        double count, sum_us;
    } steps[HISTOGRAM_STEPS];
};

struct measures {
    struct histogram latency[LATENCIES];
    struct tb_side_loss lost[LOSS_SIDES];
};

/* Adds one of so many equal parts of the sample. */
void measures_add(struct measures *measures, const struct sample *sample, uint64_t part,
                  uint64_t parts);
void measures_merge(struct measures *sum, const struct measures *more);

struct percentiles {
    double samples; /* 0 if nothing was measured */
    double median_us, p95_us;
};

struct percentiles percentiles_of(const struct histogram *histogram);
