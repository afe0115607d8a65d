/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "findings/count.h"
#include "report/print.h"

#include <inttypes.h>
#include <stdio.h>

#define ROW "%-*s  %8s  %9s  %7s  %6s  %9s  %9s  %9s  %9s  %10s  %6s\n"

struct cell {
    char text[24];
};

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

void print_health_heading(int width)
{
    printf(ROW, width, "SERVICE", "ATTEMPTS", "COMPLETED", "REFUSED", "RESET", "MEDIAN MS",
           "P95 MS", "UNORDERED", "ECN ASKED", "ECN AGREED", "CE");
}

void print_health(const struct tb_health *health, int width)
{
    char service[TB_ENDPOINT_TEXT];
    uint64_t attempts = health->attempts, ecn_attempts = health->has_ecn ? attempts : 0;
    printf(ROW, width, tb_endpoint_text(&health->service, service), count_cell(attempts, true).text,
           share_cell(health->completed, attempts).text, share_cell(health->refused, attempts).text,
           share_cell(health->reset, attempts).text, time_cell(health, health->median_us).text,
           time_cell(health, health->p95_us).text,
           share_cell(health->out_of_order, health->packets).text,
           share_cell(health->ecn_requested, ecn_attempts).text,
           share_cell(health->ecn_negotiated, ecn_attempts).text,
           count_cell(health->ce_packets, health->has_ecn).text);
}

static void print_member(const char *key, uint64_t value, bool known)
{
    printf(",\"%s\":%s", key, known ? count_cell(value, true).text : "null");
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
    print_member("handshake_median_us", health->median_us, health->handshakes > 0);
    print_member("handshake_p95_us", health->p95_us, health->handshakes > 0);
    print_member("packets", health->packets, health->packets > 0);
    print_member("out_of_order", health->out_of_order, health->packets > 0);
    print_member("ecn_requested", health->ecn_requested, health->has_ecn);
    print_member("ecn_negotiated", health->ecn_negotiated, health->has_ecn);
    print_member("ecn_accurate", health->ecn_accurate, health->has_ecn);
    print_member("ce_packets", health->ce_packets, health->has_ecn);
    printf(",\"approximate\":%s}\n", health->approximate ? "true" : "false");
}
