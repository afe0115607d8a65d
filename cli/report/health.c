/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "health/troubles.h"
#include "report/group_rows.h"
#include "report/print.h"
#include "report/table.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

static struct cell share_cell(struct tb_share share)
{
    struct cell cell = {"-"};
    if (share.whole > 0)
        snprintf(cell.text, sizeof cell.text, "%.1f%%", tb_share_percent(share));
    return cell;
}

/* The attempts whose outcome is known are no fair sample, if they are few. */
static struct cell outcome_cell(const struct tb_health *health, struct tb_share share)
{
    bool few = 2 * share.whole < health->attempts - health->shed;
    return share_cell(few ? (struct tb_share){0} : share);
}

static struct cell count_cell(uint64_t count, bool known)
{
    struct cell cell = {"-"};
    if (known)
        snprintf(cell.text, sizeof cell.text, "%" PRIu64, count);
    return cell;
}

static struct cell attempts_cell(const struct tb_health *health)
{
    struct cell cell = count_cell(health->attempts, health->shows_syns);
    if (is_scaled(health))
        snprintf(cell.text, sizeof cell.text, "~%.0f", health->scaled_attempts);
    return cell;
}

static struct cell time_cell(double us, bool known, bool approximate)
{
    struct cell cell = {"-"};
    if (known)
        snprintf(cell.text, sizeof cell.text, "%s%.3f", approximate ? "~" : "", us / 1e3);
    return cell;
}

static struct cell percentile_cell(const struct tb_distribution *times, enum tb_percentile which)
{
    return time_cell(times->us[which], times->count > 0, times->approximate);
}

static bool fill_connections(const struct tb_health *health, struct cell *cell)
{
    uint64_t ecn_attempts = health->has_ecn ? health->attempts - health->shed : 0;
    *cell++ = attempts_cell(health);
    *cell++ = outcome_cell(health, health->completed);
    *cell++ = outcome_cell(health, health->refused);
    *cell++ = outcome_cell(health, health->reset);
    *cell++ = share_cell(health->retried);
    *cell++ = percentile_cell(&health->handshake, TB_MEDIAN);
    *cell++ = percentile_cell(&health->handshake, TB_P95);
    *cell++ = share_cell(health->out_of_order);
    *cell++ = share_cell((struct tb_share){health->ecn_requested, ecn_attempts});
    *cell++ = share_cell((struct tb_share){health->ecn_negotiated, ecn_attempts});
    *cell = count_cell(health->ce_packets, health->has_ecn);
    return true;
}

static bool fill_latency_and_loss(const struct tb_health *health, struct cell *cell)
{
    *cell++ = percentile_cell(&health->server_leg.least, TB_MEDIAN);
    *cell++ = percentile_cell(&health->client_leg.least, TB_MEDIAN);
    *cell++ =
        time_cell(tb_timings_mean(&health->server_time), health->server_time.count > 0, false);
    *cell++ = share_cell(tb_leg_loss(&health->server_leg));
    *cell++ = share_cell(tb_leg_loss(&health->client_leg));
    *cell = share_cell(health->unseen_octets);
    return health->server_leg.least.count > 0 || health->client_leg.least.count > 0 ||
           health->unseen_octets.whole > 0;
}

uint64_t print_health_tables(struct group_list *groups, const struct view *view)
{
    static const struct table connections = {{"ATTEMPTS", "COMPLETED", "REFUSED", "RESET",
                                              "RETRIED", "MEDIAN MS", "P95 MS", "UNORDERED",
                                              "ECN ASKED", "ECN AGREED", "CE"},
                                             fill_connections};
    static const struct table latency_and_loss = {{"SERVER LEG MS", "CLIENT LEG MS",
                                                   "SERVER TIME MS", "SERVER LOSS", "CLIENT LOSS",
                                                   "TAP MISSED"},
                                                  fill_latency_and_loss};
    uint64_t rows = table_print(&connections, groups, view);
    table_print(&latency_and_loss, groups, view);
    return rows;
}
