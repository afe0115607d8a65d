/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a connection to the values of its elements. */
#pragma once

#include "elements/record.h"
#include "meter/loss_state.h"
#include "meter/state.h"

/* Fills in a record and starts the connection's next reporting period. A closed connection reports
 * its own ending, whatever `reason` is. `record` is zeros, or as an earlier call left it. */
void tb_report(struct tb_connection *connection, const struct tb_loss_pools *pools,
               enum tb_end_reason reason, int64_t now_us, struct tb_record *record);

/* These two fill in the parts of a packet's state that follow its marks. `side` sent the packet. */
void tb_report_ends(const struct tb_connection *connection, enum tb_side side,
                    struct tb_packet_state *state);
void tb_report_so_far(const struct tb_connection *connection, const struct tb_loss_pools *pools,
                      enum tb_side side, bool counted, struct tb_packet_state *state);
