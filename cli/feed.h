/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeding a probe from capture files or an interface, until the end or until told to stop. */
#pragma once

#include "input/inputs.h"

#include <pcap/pcap.h>

/* From now on, SIGINT, SIGTERM and SIGHUP end the feed in good order, but a SIGHUP that is ignored,
 * as under nohup, stays so. A second SIGINT or SIGTERM ends the process. The probe may be NULL. */
void feed_stop_on_signals(struct tb_probe *probe);

/* Whether one of them has come. */
bool feed_is_stopping(void);

/* Ends the feed because its output has failed, which the caller reports. */
void feed_stop(void);

/* False, after saying why, if a file is damaged or cut off, or a signal came before the end. All
 * that could be read has been metered. `filter` may be NULL. */
bool feed_inputs(struct tb_probe *probe, struct tb_inputs *inputs, const char *filter);

/* Takes over the handle. If the interface goes away, this opens it again when it returns. False,
 * after saying why, if the fanout group cannot be joined. */
bool feed_interface(struct tb_probe *probe, pcap_t *handle, const char *interface,
                    const char *filter, const struct tb_settings *settings);
