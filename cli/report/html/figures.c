/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/html/figures.h"

#include "report/words.h"

#include <stdio.h>

struct text plain_number(double value)
{
    struct text result;
    snprintf(result.text, sizeof result.text, value < 1000 ? "%.4g" : "%.0f", value);
    return result;
}

struct text grouped_count(double count)
{
    struct text result = {""};
    char digits[32], *at = result.text;
    snprintf(digits, sizeof digits, "%.0f", count);
    for (size_t i = 0, length = strlen(digits); i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *at++ = ',';
        *at++ = digits[i];
    }
    return result;
}

struct text counted(uint64_t count, const char *noun)
{
    struct text result;
    g_snprintf(result.text, sizeof result.text, "%s %s%s", grouped_count((double)count).text, noun,
               count == 1 ? "" : "s");
    return result;
}

struct text latency_text(double us)
{
    struct text result;
    bool seconds = us >= 999500;
    double value = us / (seconds ? 1e6 : 1e3);
    snprintf(result.text, sizeof result.text, value >= 9.95 || us < 1 ? "%.0f %s" : "%.2g %s",
             value, seconds ? "s" : "ms");
    return result;
}

struct text percent_text(double percent)
{
    struct text result;
    snprintf(result.text, sizeof result.text,
             percent >= 9.95 || percent < 0.001 ? "%.0f%%" : "%.2g%%",
             percent < 100 ? MIN(percent, 99) : 100);
    return result;
}

struct text period_text(int64_t first_ms, int64_t last_ms)
{
    struct text result;
    char first[TIME_TEXT], last[TIME_TEXT];
    time_text(first_ms, false, first);
    time_text(last_ms, false, last);
    size_t date = strcspn(first, " ") + 1;
    bool same_day = strncmp(first, last, date) == 0;
    if (strcmp(first, last) == 0)
        g_strlcpy(result.text, first, sizeof result.text);
    else
        g_snprintf(result.text, sizeof result.text, "%s to %s", first,
                   same_day ? last + date : last);
    return result;
}
