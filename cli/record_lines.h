/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The meter's records as JSON lines on standard output, with the keys and values of their IPFIX. */
#pragma once

#include "elements/record.h"

#include <glib.h>

struct record_lines *record_lines_new(const struct tb_record_format *format);
void record_lines_free(struct record_lines *lines);

void record_lines_print(struct record_lines *lines, const struct tb_record *record);

/* Hands the lines that have gathered to stdout. */
void record_lines_flush(struct record_lines *lines);

/* Appends the key tcpProblems, with the words for a tcpProblemBits, if that has any. */
void append_problem_words(GString *text, uint64_t bits);
