/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one connection's problem was, in words. causes.h does the same for a whole service. */
#pragma once

#include "flow/transfer.h"

enum {
    TB_EVIDENCE_SIZE = 256,
    TB_LARGE_SEGMENT = 1200, /* octets; so large a one may be too big for the path */
    TB_IDLE_TIMER_MS = 4000  /* a shorter silence is no reason to suspect a firewall's timer */
};

/* The evidence for the first of the problems, and where to look. It starts with a capital and has
 * no full stop. Returns `text`, or NULL if there is no problem that this release knows. */
const char *tb_evidence_text(const struct tb_problem_facts *facts, char text[TB_EVIDENCE_SIZE]);
