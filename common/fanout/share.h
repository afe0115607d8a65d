/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One process's share of an interface, in the fanout group that the settings name.
 *
 * The kernel's own PACKET_FANOUT is not used. It goes by the outer headers, and by an order of
 * sockets that changes when an interface comes up. Here each process has an ordinary socket, and
 * keeps the packets of its own slots: see slot.h, roster.h and prefilter.h.
 *
 * The first share starts a thread, which looks after the group for as long as the process lives. */
#pragma once

#include "capture/live.h"
#include "config/settings.h"

/* Prepares a share of what an activated handle captures, and makes the handle non-blocking. The
 * handle's filter must be set by now. The kernel may keep its packets for `delay_us`. Borrows the
 * settings for the life of the process. */
struct tb_fanout_share *tb_fanout_open(pcap_t *handle, const struct tb_settings *settings,
                                       int64_t delay_us, tb_log_fn *log, GError **error);

/* Takes up all prepared shares at one instant, so that the sides of a tap change hands together.
 * Call it before they are read. */
bool tb_fanout_join(GError **error);

/* As pcap_dispatch(), for this process's frames alone. The result counts the others' too. */
int tb_fanout_dispatch(struct tb_fanout_share *share, int limit, pcap_handler callback,
                       u_char *user);

/* Hands the share over to the other processes, without loss. Returns the time of its last packet,
 * or INT64_MAX while that is not yet agreed. Call it until it is, and read on up to that time. */
int64_t tb_fanout_leave(struct tb_fanout_share *share);

/* Call it before the handle is closed. The handle gets all packets again. */
void tb_fanout_close(struct tb_fanout_share *share);
