/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives both directions of a connection through a NAT the same two ends: the client as it sent, and
 * the server as it was reached. So a client keeps its inside address, and a forwarded port counts
 * for the server behind it. Exporters differ in their record of the answers:
 *
 * - It is addressed as it arrived, with the NAT's result beside it, as MikroTik's is.
 * - It mirrors the record of the request, as FortiGate's does.
 * - It is addressed as it arrived, and says nothing of the NAT. The request leaves an alias under
 *   its translated addresses for that case, which also serves a router beyond the NAT. */
#pragma once

#include "connections/half.h"
#include "stats/sorter.h"

/* For a record whose half this is, with the source at `source`. If it was translated, fills in the
 * real ends and the alias, and returns true. */
bool tb_nat_note(struct tb_half *half, unsigned source, const struct tb_device_facts *device,
                 struct tb_half *alias);

/* Copies the halves, which are sorted by their ends and then by time, under their real ends. */
void tb_nat_resolve(struct tb_sorter *halves, struct tb_sorter *resolved);
