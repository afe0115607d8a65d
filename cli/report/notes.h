/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the reader of a report must know about its input: what was left out or cannot be trusted. */
#pragma once

#include "analysis/analysis.h"
#include "elements/counters.h"

struct notes {
    GPtrArray *lines;
    uint64_t more; /* lines that there was no room for */
};

void notes_init(struct notes *notes);
void notes_clear(struct notes *notes);

void notes_add(struct notes *notes, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* After metering the capture `name`. */
void notes_add_meter(struct notes *notes, const char *name, const struct tb_counters *counters);

/* Adds what only shows at the end. `findings_only` leaves out what bears on no finding. */
void notes_add_totals(struct notes *notes, const struct tb_totals *totals, bool findings_only);

/* After the last note. */
void notes_close(struct notes *notes);
