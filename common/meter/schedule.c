/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/schedule.h"

#include "meter/ending.h"

static enum tb_timer_class class_of(const struct tb_connection *connection)
{
    if (tb_connection_closed(connection))
        return tb_ending_is_backing_off(connection) ? TB_TIMER_HALF_OPEN : TB_TIMER_LINGER;
    if (!connection->past_syns)
        return TB_TIMER_HANDSHAKE;
    if (!connection->established)
        return TB_TIMER_HALF_OPEN;
    bool confirmed = (connection->bits & TB_TRACK_SYN) ||
                     (connection->peer[TB_CLIENT].has_next && connection->peer[TB_SERVER].has_next);
    return confirmed ? TB_TIMER_ESTABLISHED : TB_TIMER_ONE_SIDED;
}

static void start_expiry(struct tb_timers *timers, uint32_t number,
                         struct tb_connection *connection, int64_t clock_us)
{
    connection->timer_class = class_of(connection) & 7;
    tb_timer_start(timers, connection->timer_class, number, clock_us);
}

static bool reports_periodically(const struct tb_timers *timers,
                                 const struct tb_connection *connection)
{
    return timers->list[TB_TIMER_REPORT].length_us > 0 && !tb_connection_closed(connection);
}

void tb_schedule_start_report(struct tb_timers *timers, uint32_t number,
                              struct tb_connection *connection, int64_t clock_us)
{
    tb_timer_start(timers, TB_TIMER_REPORT, number, clock_us);
    connection->report_timer_runs = true;
}

void tb_schedule_stop_report(struct tb_timers *timers, uint32_t number,
                             struct tb_connection *connection)
{
    if (connection->report_timer_runs)
        tb_timer_stop(timers, TB_TIMER_REPORT, number);
    connection->report_timer_runs = false;
}

void tb_schedule_start(struct tb_timers *timers, uint32_t number, struct tb_connection *connection,
                       int64_t clock_us)
{
    start_expiry(timers, number, connection, clock_us);
    if (reports_periodically(timers, connection))
        tb_schedule_start_report(timers, number, connection, clock_us);
}

void tb_schedule_restart(struct tb_timers *timers, uint32_t number,
                         struct tb_connection *connection, int64_t clock_us, bool in_place)
{
    bool lingered = connection->timer_class == TB_TIMER_LINGER;
    bool stays_established =
        connection->timer_class == TB_TIMER_ESTABLISHED && !tb_connection_closed(connection);
    if (!stays_established || !in_place ||
        !tb_timer_postpone(timers, TB_TIMER_ESTABLISHED, number, clock_us)) {
        tb_timer_stop(timers, connection->timer_class, number);
        start_expiry(timers, number, connection, clock_us);
    }
    if (!reports_periodically(timers, connection)) {
        tb_schedule_stop_report(timers, number, connection);
    } else if (lingered) { /* what closed it proved a stray */
        tb_schedule_start_report(timers, number, connection, clock_us);
    } else if (!connection->report_timer_runs) { /* it ran out while there was nothing to report */
        tb_timer_resume(timers, TB_TIMER_REPORT, number);
        connection->report_timer_runs = true;
    }
}
