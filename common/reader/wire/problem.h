/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is wrong with an export, and where. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Where something is in the input. */
struct tb_place {
    const char *name; /* of the file, or NULL */
    uint64_t frame;   /* in a capture, from 1; else 0 */
    uint64_t offset; /* in the file; in a capture, in the UDP payload, or over TCP in the message */
};

static inline struct tb_place tb_place_after(struct tb_place place, size_t octets)
{
    place.offset += octets;
    return place;
}

enum tb_problem_kind {
    TB_PROBLEM_MALFORMED,
    TB_PROBLEM_CUT_OFF,     /* the rest of a message is not in the input */
    TB_PROBLEM_NO_TEMPLATE, /* data sets were skipped */
    TB_PROBLEM_LIMIT,       /* something was forgotten or refused to stay within a memory limit */
    TB_PROBLEM_KINDS
};

struct tb_problem {
    enum tb_problem_kind kind;
    struct tb_place place;
    const char *cause; /* one line, without the place; holds no text from the input */
};

/* Where the parts of the reader send their problems. */
struct tb_problem_log {
    void (*report)(void *context, const struct tb_problem *problem);
    void *context;
    uint64_t *counts; /* by kind */
};

/* Counts a problem and reports it. */
void tb_complain(const struct tb_problem_log *log, enum tb_problem_kind kind, struct tb_place place,
                 const char *format, ...) __attribute__((format(printf, 4, 5)));

/* As in "flows.pcap: frame 7, offset 20: the cause". The caller frees it with g_free(). */
char *tb_problem_text(const struct tb_problem *problem);
