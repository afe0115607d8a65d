/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/count.h"
#include "report/print.h"
#include "report/table.h"

#include <inttypes.h>
#include <stdio.h>

static struct cell share_cell(uint64_t part, uint64_t whole)
{
    struct cell cell = {"-"};
    if (whole > 0)
        snprintf(cell.text, sizeof cell.text, "%.1f%%", tb_percent(MIN(part, whole), whole));
    return cell;
}

static struct cell count_cell(uint64_t count, bool known)
{
    struct cell cell = {"-"};
    if (known)
        snprintf(cell.text, sizeof cell.text, "%" PRIu64, count);
    return cell;
}

static struct cell time_cell(const struct tb_health *health, uint32_t us)
{
    struct cell cell = {"-"};
    if (health->handshakes > 0)
        snprintf(cell.text, sizeof cell.text, "%s%.3f", health->approximate ? "~" : "", us / 1e3);
    return cell;
}

static bool fill_connections(const struct tb_health *health, struct cell *cell)
{
    uint64_t attempts = health->attempts, ecn_attempts = health->has_ecn ? attempts : 0;
    *cell++ = count_cell(attempts, true);
    *cell++ = share_cell(health->completed, attempts);
    *cell++ = share_cell(health->refused, attempts);
    *cell++ = share_cell(health->reset, attempts);
    *cell++ = share_cell(health->retried.part, health->retried.whole);
    *cell++ = time_cell(health, health->median_us);
    *cell++ = time_cell(health, health->p95_us);
    *cell++ = share_cell(health->out_of_order.part, health->out_of_order.whole);
    *cell++ = share_cell(health->ecn_requested, ecn_attempts);
    *cell++ = share_cell(health->ecn_negotiated, ecn_attempts);
    *cell = count_cell(health->ce_packets, health->has_ecn);
    return true;
}

void print_health_tables(struct tb_analysis *analysis, uint64_t limit)
{
    static const struct table connections = {{"ATTEMPTS", "COMPLETED", "REFUSED", "RESET",
                                              "RETRIED", "MEDIAN MS", "P95 MS", "UNORDERED",
                                              "ECN ASKED", "ECN AGREED", "CE"},
                                             fill_connections};
    table_print(&connections, analysis, limit);
}

static void print_member(const char *key, uint64_t value, bool known)
{
    printf(",\"%s\":%s", key, known ? count_cell(value, true).text : "null");
}

static void print_outcomes(const struct tb_health *health)
{
    fputs(",\"outcomes\":{", stdout);
    for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
        printf("%s\"%s\":%" PRIu32, outcome ? "," : "", tb_outcome_word(outcome),
               health->outcomes[outcome]);
    putchar('}');
}

void print_health_json(const struct tb_health *health)
{
    putchar('{');
    print_endpoint_json(&health->service);
    print_member("connections", health->connections, true);
    print_member("attempts", health->attempts, true);
    print_member("completed", health->completed, true);
    print_member("refused", health->refused, true);
    print_member("reset", health->reset, true);
    print_member("retried", health->retried.part, health->retried.whole > 0);
    print_outcomes(health);
    print_member("handshake_median_us", health->median_us, health->handshakes > 0);
    print_member("handshake_p95_us", health->p95_us, health->handshakes > 0);
    print_member("packets", health->out_of_order.whole, health->out_of_order.whole > 0);
    print_member("out_of_order", health->out_of_order.part, health->out_of_order.whole > 0);
    print_member("ecn_requested", health->ecn_requested, health->has_ecn);
    print_member("ecn_negotiated", health->ecn_negotiated, health->has_ecn);
    print_member("ecn_accurate", health->ecn_accurate, health->has_ecn);
    print_member("ce_packets", health->ce_packets, health->has_ecn);
    printf(",\"approximate\":%s}\n", health->approximate ? "true" : "false");
}
