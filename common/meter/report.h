/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a connection to the values of its elements. */
#pragma once

#include "elements/record.h"
#include "meter/loss_state.h"
#include "meter/state.h"

/* Fills in a record and starts the connection's next reporting period. A closed connection reports
 * its own ending, whatever `reason` is. `record` is zeros, or as an earlier call left it. */
void tb_report(struct tb_connection *connection, const struct tb_loss_pools *pools,
               enum tb_end_reason reason, struct tb_record *record);

/* Fills in all but the marks, for a packet of that side. */
void tb_report_state(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                     enum tb_side side, bool counted, struct tb_packet_state *state);
