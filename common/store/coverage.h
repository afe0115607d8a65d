/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When each probe was running, and so when its records have a gap. */
#pragma once

#include "base/period.h"
#include "store/span.h"

#include <glib.h>

enum tb_silence_kind {
    TB_SILENCE_GAP,     /* the probe was stopped, or its files are missing */
    TB_SILENCE_RESTART, /* the same, for less than a second */
    TB_SILENCE_BEFORE,  /* the period begins before any probe's records do */
    TB_SILENCE_AFTER /* the period goes on after the probe's last record, and it is not running */
};

struct tb_silence {
    enum tb_silence_kind kind;
    const char *file; /* the probe's last before the silence; for TB_SILENCE_BEFORE, its first */
    uint32_t domain;
    int64_t from_ms;
    int64_t to_ms;
};

struct tb_coverage *tb_coverage_new(void);
void tb_coverage_free(struct tb_coverage *coverage);

/* Borrows the path. */
void tb_coverage_add(struct tb_coverage *coverage, const char *path,
                     const struct tb_stretch *stretch);

/* Each struct tb_silence that overlaps the period, by time. The caller frees the array. */
GArray *tb_coverage_silences(struct tb_coverage *coverage, const struct tb_period *period,
                             int64_t now_ms);

/* What the paths of one probe's files have in common: all but the numbers of two digits or more,
 * and the ending. The caller frees it. */
char *tb_series_name(const char *path);
