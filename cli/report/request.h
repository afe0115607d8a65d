/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The options of tcpbits report, and what they ask for. */
#pragma once

#include "report/view.h"
#include "selection.h"

extern const GOptionEntry report_entries[];

enum subject {
    SUBJECT_ALL,      /* findings, incidents and services, as text */
    SUBJECT_FINDINGS, /* as JSON */
    SUBJECT_GROUPS,
    SUBJECT_INCIDENTS,
    SUBJECT_CONNECTIONS
};

struct request {
    enum subject subject;
    struct view view;
    struct tb_thresholds thresholds; /* what the view points to */
    const char *html;                /* a path, "-" or NULL */
    const char *only;
    uint64_t page_top;        /* 0 for all */
    unsigned fail_on;         /* see fail_on.h */
    unsigned fail_quietly_on; /* the same, from --fail-on-findings */
    bool by_result;           /* the selection goes by outcomes or problems */
};

/* Returns the exit status, after saying what is wrong. */
int request_init(struct request *request, const struct invocation *invocation,
                 const struct selection *selection);

/* The words that end a command which reads the same input in the same way. The caller frees them.
 */
char **request_input_words(const struct invocation *invocation);
