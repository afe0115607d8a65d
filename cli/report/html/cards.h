/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The page's lists of findings, incidents and services in trouble. Each function returns how many
 * there are, of which it may list only some. */
#pragma once

#include "report/html/page.h"
#include "select/networks.h"

/* These keep the page to about 2 MB. A finding takes up to 1.2 kB with its mark, an incident 5 kB,
 * a service's troubles 2.6 kB and its row 2.4 kB, a network 1.2 kB, and the chart's bars 350 kB. */
enum {
    MOST_FINDINGS_OF_A_KIND = 30,
    MOST_INCIDENTS = 30,
    MOST_BUSIEST = 250,
    MOST_NETWORKS = 100
};

/* One of those, or --top if that is less. */
static inline uint64_t html_limit(const struct html_report *report, uint64_t most)
{
    return report->top ? MIN(report->top, most) : most;
}

/* These two append a struct mark for each that they list. The findings come first. */
uint64_t add_findings(GString *out, const struct html_report *report, GArray *marks);
uint64_t add_incidents(GString *out, const struct html_report *report, GArray *marks);

/* Appends a struct service_row for each that it lists, and for the busiest services. */
uint64_t add_troubles(GString *out, const struct html_report *report,
                      const struct tb_networks *networks, GArray *rows);
