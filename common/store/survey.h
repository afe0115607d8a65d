/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the times in a file of IPFIX messages without decoding its records: it reads only the start
 * and the end of each, at the offsets that the template gives. */
#pragma once

#include "store/span.h"

#include <glib.h>

/* The most stretches that are kept apart for one file. */
#define TB_MOST_STRETCHES 1024

/* What one message holds. */
struct tb_message_times {
    uint32_t records;
    int64_t first_ms; /* of those; first_ms > last_ms without any */
    int64_t last_ms;
    bool only_flows; /* it has nothing but flow records, and their times are all known */
    bool plain;      /* some of them lack the tracking elements */
};

struct tb_survey *tb_survey_new(void);
void tb_survey_free(struct tb_survey *survey);

typedef struct tb_survey tb_survey;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(tb_survey, tb_survey_free)

/* Forgets the file so far, but not the templates. */
void tb_survey_next_file(struct tb_survey *survey);

/* Takes any octets. After what is not one sound IPFIX message, no template is trusted. */
struct tb_message_times tb_survey_add(struct tb_survey *survey, const uint8_t *bytes,
                                      size_t length);

/* Of the file so far. Returns whether the span can stand for the file: that takes messages of our
 * meter, in one domain, with every record's times known. */
bool tb_survey_span(const struct tb_survey *survey, struct tb_span *span);

/* The struct tb_stretch of our meters in the file so far. The caller frees the array. */
GArray *tb_survey_stretches(const struct tb_survey *survey);
