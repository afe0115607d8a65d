/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Hands segments to a probe on a second thread. While that one meters, the caller reads, unpacks
 * and decodes the next frames. The probe gets the same segments in the same order. */
#pragma once

#include "probe/probe.h"

/* NULL if a second thread would not help, or cannot be started. */
struct tb_relay *tb_relay_new(struct tb_probe *probe);
void tb_relay_free(struct tb_relay *relay);

/* Copies at most TB_BATCH segments. It waits if the probe is far behind. */
void tb_relay_add(struct tb_relay *relay, const struct tb_segment *segments, size_t count);

/* Returns when the probe has had every segment. */
void tb_relay_flush(struct tb_relay *relay);
