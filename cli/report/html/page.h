/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits report --html: the report as one page that needs no other file. */
#pragma once

#include "analysis/analysis.h"

struct html_report {
    struct tb_analysis *analysis; /* finished */
    const struct tb_totals *totals;
    const struct tb_thresholds *thresholds;
    /* The same, but never raised for --outcome or --problem. They set scales and ranks. */
    const struct tb_thresholds *configured;
    char *const *input_words; /* see incident_command() */
    const GPtrArray *notes;   /* of strings */
    const GArray *silences;   /* of struct tb_silence */
    uint64_t top;             /* as --top; the page has limits of its own too */
    bool with_findings;
    bool whole; /* all of the input could be read */
};

/* Fails, before any input is read, if `path` cannot be written or is one of the inputs. "-" is
 * standard output. Borrows both arguments. */
struct html_page *html_page_new(const char *path, char *const *inputs, GError **error);
void html_page_free(struct html_page *page);

/* Before the analysis is made: the options must be complete but for this consumer, which they then
 * have to list. Borrows the scratch space, and what the options point to. */
struct tb_consumer html_page_consumer(struct html_page *page,
                                      const struct tb_analysis_options *options,
                                      struct tb_scratch *scratch);

/* Only once. */
bool html_page_write(const struct html_page *page, const struct html_report *report,
                     GError **error);
