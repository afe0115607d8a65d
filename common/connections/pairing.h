/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes connections of plain flow records, which have flags and counts but none of our elements.
 * Routers export each direction apart, cut long connections into pieces, and do not say which end
 * is the client. */
#pragma once

#include "connections/summary.h"
#include "flow/profile.h"
#include "meter/ports.h"
#include "stats/sorter.h"

/* Borrows both. `server_ports` may be NULL. */
struct tb_pairing *tb_pairing_new(const struct tb_port_set *server_ports,
                                  struct tb_scratch *scratch);
void tb_pairing_free(struct tb_pairing *pairing);

/* The record has both addresses and both ports. False if it is left out for lack of packets. */
bool tb_pairing_add(struct tb_pairing *pairing, const struct tb_flow *flow,
                    const struct tb_provenance *provenance, uint64_t sequence);

typedef void tb_paired_fn(void *context, const struct tb_summary *connection);

/* Once, after the last record. Fills in what the profiles say about connections, and then hands out
 * each connection. Returns how many records were left out as exact repeats. */
uint64_t tb_pairing_finish(struct tb_pairing *pairing, tb_paired_fn *take, void *context);
