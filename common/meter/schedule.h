/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which timers a connection runs: one for its end, by its state, and one for its periodic report.
 * `number` is that of its entry. */
#pragma once

#include "meter/timers.h"

void tb_schedule_start(struct tb_timers *timers, uint32_t number, struct tb_connection *connection,
                       int64_t clock_us);

/* After a segment. With `in_place`, an established connection's timer may be only postponed. */
void tb_schedule_restart(struct tb_timers *timers, uint32_t number,
                         struct tb_connection *connection, int64_t clock_us, bool in_place);

void tb_schedule_start_report(struct tb_timers *timers, uint32_t number,
                              struct tb_connection *connection, int64_t clock_us);
void tb_schedule_stop_report(struct tb_timers *timers, uint32_t number,
                             struct tb_connection *connection);
