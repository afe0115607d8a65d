/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/moment.h"

#include "config/values.h"

#define MINUTE_MS INT64_C(60000)

/* The last connections of a stored day end this long after its midnight. */
#define SPILL_MS (10 * MINUTE_MS)

static GDateTime *date_in(GTimeZone *zone, int64_t ms)
{
    const int64_t last_s = INT64_C(253370764800); /* a year before GLib's dates end */
    g_autoptr(GDateTime) utc = g_date_time_new_from_unix_utc(CLAMP(ms / 1000, 0, last_s));
    return zone ? g_date_time_to_timezone(utc, zone) : g_steal_pointer(&utc);
}

/* A time on the zone's clocks. False if there is no such day. */
static bool moment_of(GTimeZone *zone, const int date[3], int64_t clock_ms, int64_t *ms)
{
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    bool day_end = clock_ms == 24 * 60 * MINUTE_MS;
    int seconds = day_end ? 0 : (int)(clock_ms / 1000);
    g_autoptr(GDateTime) moment = g_date_time_new(zone ? zone : utc, date[0], date[1], date[2],
                                                  seconds / 3600, seconds / 60 % 60, seconds % 60);
    g_autoptr(GDateTime) result = moment ? g_date_time_add_days(moment, day_end) : NULL;
    if (result)
        *ms = g_date_time_to_unix(result) * 1000 + clock_ms % 1000;
    return result != NULL;
}

/* That time of day, `days` after the day of `on_ms`. */
static int64_t on_day(GTimeZone *zone, int64_t on_ms, int days, int64_t clock_ms)
{
    g_autoptr(GDateTime) then = date_in(zone, on_ms);
    g_autoptr(GDateTime) day = g_date_time_add_days(then, days);
    int date[3];
    g_date_time_get_ymd(day, &date[0], &date[1], &date[2]);
    moment_of(zone, date, clock_ms, &on_ms);
    return on_ms;
}

/* Abbreviations such as CST and IST mean several zones, and are not taken. */
static GTimeZone *parse_zone(const char *text)
{
    if (g_ascii_strcasecmp(text, "local") == 0)
        return g_time_zone_new_local();
    if (g_ascii_strcasecmp(text, "UTC") == 0 || g_ascii_strcasecmp(text, "GMT") == 0 ||
        g_ascii_strcasecmp(text, "Z") == 0)
        return g_time_zone_new_utc();
    return strpbrk(text, "+-") == text || strchr(text, '/') ? g_time_zone_new_identifier(text)
                                                            : NULL;
}

/* `text` is empty, or has the form "14:00" with optional seconds. */
static bool parse_clock(const char *text, int64_t *ms)
{
    char *rest;
    int64_t hours = g_ascii_strtoll(text, &rest, 10);
    int64_t minutes = *rest ? g_ascii_strtoll(rest + 1, &rest, 10) : 0;
    double seconds = *rest ? g_ascii_strtod(rest + 1, NULL) : 0;
    /* A leap second counts as the one before it. */
    *ms = (hours * 60 + minutes) * MINUTE_MS + (int64_t)((seconds - (seconds >= 60)) * 1000 + 1e-4);
    return minutes < 60 && seconds < 62 && *ms <= 24 * 60 * MINUTE_MS;
}

static bool take_day(const char *day, int64_t clock_ms, int64_t now_ms, struct tb_moment *moment)
{
    if (g_ascii_isdigit(day[0])) {
        int date[3] = {(int)g_ascii_strtoll(day, NULL, 10), (int)g_ascii_strtoll(day + 5, NULL, 10),
                       (int)g_ascii_strtoll(day + 8, NULL, 10)};
        moment->kind = TB_MOMENT_FIXED;
        return moment_of(moment->zone, date, clock_ms, &moment->ms);
    }
    int days = g_ascii_strcasecmp(day, "yesterday") == 0 ? -1 : 0;
    moment->kind = day[0] ? TB_MOMENT_BY_DAY : TB_MOMENT_CLOCK;
    moment->ms = day[0] ? on_day(moment->zone, now_ms, days, clock_ms) : clock_ms;
    return true;
}

static bool parse_relative(const char *text, int64_t now_ms, int64_t *ms)
{
    g_autofree char *length =
        g_strndup(text, strlen(text) - (g_str_has_suffix(text, " ago") ? strlen(" ago") : 0));
    double ago_us = 0;
    guint64 seconds;
    if (text[0] == '@' &&
        g_ascii_string_to_unsigned(text + 1, 10, 0, INT64_MAX / 1000, &seconds, NULL))
        *ms = (int64_t)seconds * 1000;
    else if (g_ascii_strcasecmp(text, "now") == 0 || tb_parse_duration(length, 0, &ago_us))
        *ms = now_ms - (int64_t)MIN(ago_us / 1e3, (double)now_ms);
    else
        return false;
    return true;
}

bool tb_moment_parse(const char *text, int64_t now_ms, struct tb_moment *moment, GError **error)
{
    moment->kind = TB_MOMENT_FIXED;
    if (parse_relative(text, now_ms, &moment->ms))
        return true;
    g_autoptr(GMatchInfo) match = NULL;
    g_autoptr(GRegex) form = g_regex_new(
        "^(?=\\d|today|yesterday)(\\d{4}-\\d\\d-\\d\\d|today|yesterday|(?=\\d\\d?:\\d\\d))"
        "(?:(?:^|T| +)(\\d\\d?:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?))?"
        " *([+-]\\d\\d(?::?\\d\\d)?|(?<= )[a-z][\\w/+-]*|Z|UTC|)$",
        G_REGEX_RAW | G_REGEX_CASELESS, 0, NULL);
    if (g_regex_match(form, text, 0, &match)) {
        g_autofree char *day = g_match_info_fetch(match, 1), *clock = g_match_info_fetch(match, 2);
        g_autofree char *zone = g_match_info_fetch(match, 3);
        int64_t clock_ms;
        if (zone[0] && !(moment->zone = parse_zone(zone)))
            return tb_fail(error,
                           "\"%s\" is not a known zone; give UTC, local, an offset such as "
                           "+01:00, or a name such as Europe/Paris",
                           zone);
        if (parse_clock(clock, &clock_ms) && take_day(day, clock_ms, now_ms, moment))
            return true;
    }
    return tb_fail(
        error,
        "\"%s\" is not a time; give one such as 14:00, yesterday or \"2026-01-31 14:00\" "
        "(UTC), or how long ago, such as 15m (" TB_TIME_UNITS ")",
        text);
}

void tb_moment_clear(struct tb_moment *moment)
{
    g_clear_pointer(&moment->zone, g_time_zone_unref);
}

static bool is_dated(const struct tb_moment *moment)
{
    return moment->kind == TB_MOMENT_FIXED || moment->kind == TB_MOMENT_BY_DAY;
}

bool tb_moments_need_records(const struct tb_moment *since, const struct tb_moment *until)
{
    return (since->kind == TB_MOMENT_CLOCK || until->kind == TB_MOMENT_CLOCK) && !is_dated(since) &&
           !is_dated(until);
}

static int64_t last_before(GTimeZone *zone, int64_t clock_ms, int64_t limit_ms)
{
    int64_t ms = on_day(zone, limit_ms, 0, clock_ms);
    return ms < limit_ms ? ms : on_day(zone, limit_ms, -1, clock_ms);
}

static int64_t first_after(GTimeZone *zone, int64_t clock_ms, int64_t limit_ms)
{
    int64_t ms = on_day(zone, limit_ms, 0, clock_ms);
    return ms > limit_ms ? ms : on_day(zone, limit_ms, 1, clock_ms);
}

static int64_t among_records(GTimeZone *zone, int64_t clock_ms, const struct tb_period *records,
                             int64_t now_ms)
{
    if (!records)
        return last_before(zone, clock_ms, now_ms);
    bool live = ABS(now_ms - records->until_ms) < SPILL_MS;
    int64_t ms = last_before(zone, clock_ms, live ? now_ms : records->until_ms - SPILL_MS);
    if (ms >= records->since_ms)
        return ms;
    ms = last_before(zone, clock_ms, records->until_ms);
    /* Between a day's first record and its spill, this is the earlier of the two. */
    int64_t on_first_day = on_day(zone, records->since_ms, 0, clock_ms);
    return ms < records->since_ms || on_first_day > records->since_ms - SPILL_MS ? on_first_day
                                                                                 : ms;
}

struct tb_period tb_moments_period(const struct tb_moment *since, const struct tb_moment *until,
                                   const struct tb_period *records, int64_t now_ms)
{
    GTimeZone *since_zone = since->zone ? since->zone : until->zone;
    GTimeZone *until_zone = until->zone ? until->zone : since->zone;
    struct tb_period period = {is_dated(since) ? since->ms : INT64_MIN,
                               is_dated(until) ? until->ms : INT64_MAX};
    if (since->kind == TB_MOMENT_CLOCK)
        period.since_ms = is_dated(until) ? last_before(since_zone, since->ms, until->ms)
                                          : among_records(since_zone, since->ms, records, now_ms);
    if (until->kind == TB_MOMENT_CLOCK)
        period.until_ms = since->kind == TB_MOMENT_OPEN
                              ? among_records(until_zone, until->ms, records, now_ms)
                              : first_after(until_zone, until->ms, period.since_ms);
    return period;
}
