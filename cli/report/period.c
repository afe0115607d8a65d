/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/period.h"

#include "base/error.h"
#include "config/values.h"

static bool parse_date(const char *text, int64_t *ms)
{
    /* GLib wants the time, and its seconds. */
    g_autoptr(GMatchInfo) match = NULL;
    g_autoptr(GRegex) form =
        g_regex_new("^(\\d{4}-\\d\\d-\\d\\d)(?:[T ](\\d\\d:\\d\\d)(:\\d\\d(?:\\.\\d+)?)?"
                    " ?(?:UTC|(Z|[+-]\\d\\d(?::?\\d\\d)?))?)?$",
                    G_REGEX_RAW, 0, NULL);
    if (!g_regex_match(form, text, 0, &match))
        return false;
    static const char *const fallbacks[] = {"", "00:00", ":00", "Z"};
    g_autoptr(GString) full = g_string_new(NULL);
    for (int part = 0; part < (int)G_N_ELEMENTS(fallbacks); part++) {
        g_autofree char *given = g_match_info_fetch(match, part + 1);
        g_string_append_printf(full, "%s%s", given && given[0] ? given : fallbacks[part],
                               part == 0 ? "T" : "");
    }
    g_autoptr(GDateTime) moment = g_date_time_new_from_iso8601(full->str, NULL);
    if (moment)
        *ms = g_date_time_to_unix(moment) * 1000 + g_date_time_get_microsecond(moment) / 1000;
    return moment != NULL;
}

bool parse_moment(const char *text, int64_t now_ms, int64_t *ms, GError **error)
{
    double ago_us;
    guint64 seconds;
    if (parse_date(text, ms))
        return true;
    if (text[0] == '@' &&
        g_ascii_string_to_unsigned(text + 1, 10, 0, INT64_MAX / 1000, &seconds, NULL)) {
        *ms = (int64_t)seconds * 1000;
        return true;
    }
    if (tb_parse_duration(text, 0, &ago_us) && ago_us >= 0) {
        *ms = now_ms - (int64_t)MIN(ago_us / 1e3, (double)now_ms);
        return true;
    }
    return tb_fail(error,
                   "\"%s\" is not a time; give one such as \"2026-01-31 14:00\" (UTC), or how long "
                   "ago, such as 15m (" TB_TIME_UNITS ")",
                   text);
}

void period_count_skipped(struct tb_totals *totals, const struct tb_skipped *skipped)
{
    if (skipped->records == 0)
        return;
    totals->records += skipped->records;
    totals->out_of_period += skipped->records;
    totals->first_ms =
        totals->last_ms ? MIN(totals->first_ms, skipped->first_ms) : skipped->first_ms;
    totals->last_ms = MAX(totals->last_ms, skipped->last_ms);
}
