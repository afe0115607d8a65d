/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Findings and the health table on standard output, for people and as JSON lines. */
#pragma once

#include "analysis/analysis.h"

void print_finding(const struct tb_finding *finding, const struct tb_thresholds *thresholds);
void print_finding_json(const struct tb_finding *finding);

/* For the `limit` busiest services. */
void print_health_tables(struct tb_analysis *analysis, uint64_t limit);

/* For the `limit` busiest of the services that have any. */
void print_troubles(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                    uint64_t limit);

void print_health_json(const struct tb_health *health, const struct tb_thresholds *thresholds);

/* For both kinds of JSON line: "service", "address" and "port", which may be null. */
void add_service_json(GString *json, const struct tb_endpoint *service);
