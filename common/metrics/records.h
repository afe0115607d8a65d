/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a record of the meter adds to its service's figures. */
#pragma once

#include "elements/record.h"
#include "metrics/figures.h"

/* If not, its service need not be looked up. */
bool tb_record_has_figures(const struct tb_record *record);

void tb_figures_add_record(struct tb_figures *figures, const struct tb_record *record);
