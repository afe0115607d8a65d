/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When the module is active, and how it starts and ends with pmacctd's core process. */
#pragma once

#include "pmacct/config.h"
#include "probe/probe.h"

/* pmacctd lets the kernel keep a packet for a second, and the kernel's timer may be an eighth late.
 */
#define KERNEL_DELAY_US INT64_C(1250000)

/* The settings, if this is pmacctd's main thread; else NULL, and the module must stay out of the
 * way. The IS-IS thread, for one, has a capture loop of its own. */
const struct tb_settings *module_settings(void);

/* What pmacctd was started with. */
const struct tb_pmacct_config *module_pmacct_config(void);

/* Starts the probe. Call it once, at the first capture: by then pmacctd has done its forking, which
 * no thread would survive. NULL if it cannot start, and pmacctd then runs on without it, but for
 * fanout, where it ends. `on_any`
 * says that it captures on all interfaces. `new_drops` is asked for the kernel's last drops. */
struct tb_probe *module_start(bool live, bool on_any, uint64_t (*new_drops)(void));

/* What module_start() returned. */
struct tb_probe *module_probe(void);
