/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The figures of a service, or of any other group, under their JSON keys. */
#pragma once

#include "report/row.h"
#include "report/view.h"

/* Whether its connections are a sample of more. */
static inline bool is_scaled(const struct tb_health *health)
{
    return health->scaled_attempts > (double)health->attempts;
}

/* Empties the row first. */
void fill_group_row(struct row *row, const struct tb_health *health, const struct view *view);

/* The part that a single connection has too. */
void add_latency_and_loss(struct row *row, const struct tb_health *health);
