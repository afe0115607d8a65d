/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Findings and the health table on standard output, for people and as JSON lines. */
#pragma once

#include "findings/finding.h"
#include "findings/health.h"

void print_finding(const struct tb_finding *finding, const struct tb_thresholds *thresholds);
void print_finding_json(const struct tb_finding *finding);

/* `width` is that of the first column. */
void print_health_heading(int width);
void print_health(const struct tb_health *health, int width);
void print_health_json(const struct tb_health *health);

/* For both of the above: "address" and "port", which may be null, without a comma after them. */
void print_endpoint_json(const struct tb_endpoint *endpoint);
