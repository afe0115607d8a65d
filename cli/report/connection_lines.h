/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Connections as lines of text, in 120 columns. */
#pragma once

#include "health/health.h"

/* What the columns must hold. All zeros at first. */
struct line_layout {
    int client_width, server_width, outcome_width, problem_width;
    int64_t first_ms, last_ms; /* of the starts */
};

void line_layout_add(struct line_layout *layout, const struct tb_summary *connection);

void print_connection_heading(const struct line_layout *layout);

/* `health` is that of the connection alone. Long IPv6 addresses push the rest to a second line. */
void print_connection(const struct line_layout *layout, const struct tb_summary *connection,
                      const struct tb_health *health);

void print_connection_legend(const struct line_layout *layout);
