/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps from the reader what lies outside a period: whole files by their spans, and single messages
 * by their records' times. It also notes when each probe was running. */
#pragma once

#include "input/source.h"
#include "reader/carriers/file.h"
#include "store/coverage.h"
#include "store/survey.h"

/* A meter's statistics are read this far beyond the period, since they count what it lost in it. */
#define TB_STATISTICS_MARGIN_MS (120 * INT64_C(1000))

/* The flow records that were not handed to the reader. */
struct tb_skipped {
    uint64_t records;
    int64_t first_ms; /* the earliest start and the latest end among them; 0 without any */
    int64_t last_ms;
};

struct tb_sieve {
    struct tb_period period;
    struct tb_survey *survey;
    struct tb_coverage *coverage;
    struct tb_skipped skipped;
    bool counting; /* false while a file that was skipped is read for its templates */
};

void tb_sieve_init(struct tb_sieve *sieve);
void tb_sieve_clear(struct tb_sieve *sieve);

/* Whether the file need not be opened. */
bool tb_sieve_skips(struct tb_sieve *sieve, const struct tb_source *source);

/* As tb_read_messages(). `again` is for a file that tb_sieve_skips() has taken. */
bool tb_sieve_read(struct tb_sieve *sieve, struct tb_reader *reader, struct tb_source *source,
                   bool again, struct tb_export_file *file, GError **error);
