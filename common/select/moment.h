/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times of --since and --until. Without a zone they are in UTC, as the report's own are. */
#pragma once

#include "base/error.h"
#include "base/period.h"

struct tb_moment {
    enum {
        TB_MOMENT_OPEN,   /* not given */
        TB_MOMENT_FIXED,  /* a date, a number of seconds, or so long ago */
        TB_MOMENT_BY_DAY, /* today or yesterday */
        TB_MOMENT_CLOCK   /* a time of day alone */
    } kind;
    int64_t ms;      /* since 1970; for TB_MOMENT_CLOCK, since midnight */
    GTimeZone *zone; /* NULL if none was given */
};

/* Takes "2026-01-31 14:00", "yesterday", "today 14:00" or "14:00", each with an optional zone;
 * "15m" for that long before `now_ms`; "now"; or "@" and the seconds since 1970. `moment` is all
 * zeros before, and must be cleared whatever the result. */
bool tb_moment_parse(const char *text, int64_t now_ms, struct tb_moment *moment, GError **error);
void tb_moment_clear(struct tb_moment *moment);

/* Whether a time of day has no other moment to take its day from. */
bool tb_moments_need_records(const struct tb_moment *since, const struct tb_moment *until);

/* A time of day is then the latest one that the records reach. `records` is when they begin and
 * end, or NULL if that is not known, and the clock must do. */
struct tb_period tb_moments_period(const struct tb_moment *since, const struct tb_moment *until,
                                   const struct tb_period *records, int64_t now_ms);
