/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The round trip between the tap and each end. One segment of each side is timed at once, which
 * gives about one sample for each round trip. */
#pragma once

#include "meter/stream.h"

/* `covered` is what tb_stream_acknowledge() returned. */
void tb_latency_track(const struct tb_arrival *arrival, enum tb_placement placement,
                      uint32_t covered);

/* Adds a sample of a peer's leg, which is at least 1. */
void tb_latency_add_leg(struct tb_peer *peer, uint32_t sample_us);

void tb_samples_add(struct tb_samples *samples, uint32_t *maximum_us, uint32_t sample_us);
