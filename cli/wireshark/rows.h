/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns records into a capture with one in each frame, and so in each of Wireshark's rows. */
#pragma once

#include "reader/data.h"
#include "stats/sorter.h"

#include <stdio.h>

struct row_totals {
    uint64_t flows;
    uint64_t too_long; /* records that were left out, as no UDP datagram holds them */
    uint64_t no_room;  /* those left out because there were too many templates */
};

/* With `scratch`, the records are sorted there by their start. Without, each is written at once.
 * Borrows both arguments; the caller checks them for errors. */
struct rows *rows_new(FILE *file, struct tb_scratch *scratch);
void rows_free(struct rows *rows);

void rows_add(struct rows *rows, const struct tb_data_record *record);
const struct row_totals *rows_totals(const struct rows *rows);

/* Passes on what has been written so far. */
void rows_flush(struct rows *rows);

/* After the last record: writes the sorted ones. Now and then it tells `progress` what share of
 * them is done, and stops if that returns false. */
void rows_finish(struct rows *rows, bool (*progress)(double share));
