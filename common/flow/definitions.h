/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the figures mean, for every output. With thresholds.h, this is also the source of the SQL
 * views, the alert rules and Wireshark's profile: after a change, run scripts/derive.py. */
#pragma once

#include "elements/outcome.h"

#define TB_ONLY(outcome) (1 << TB_OUTCOME_##outcome)

/* X(ID, its outcomes) */
/* clang-format off */
#define TB_OUTCOME_CLASS_ROWS(X) \
    X(ENDED_WELL_OR_OPEN, TB_ONLY(OPEN) | TB_ONLY(CLOSED) | TB_ONLY(CLOSED_ABRUPTLY) | TB_ONLY(IDLE)) \
    X(RESET, TB_ONLY(CLIENT_RESET) | TB_ONLY(SERVER_RESET)) \
    X(ESTABLISHED, TB_CLASS_ENDED_WELL_OR_OPEN | TB_CLASS_RESET) \
    X(TURNED_AWAY, TB_ONLY(REFUSED) | TB_ONLY(UNREACHABLE)) \
    X(INCOMPLETE, TB_ONLY(CONNECTING) | TB_ONLY(UNANSWERED) | TB_ONLY(HALF_OPEN)) \
    /* A health check hangs up with RST and ACK. A host whose address was forged sends a bare RST. */ \
    X(INCOMPLETE_WITHOUT_ACK, TB_ONLY(ABANDONED))

/* X(ID, value): the limits that are no settings. */
#define TB_LIMIT_ROWS(X) \
    /* Fewer failed attempts of one kind are chance, or a scan. */ \
    X(LEAST_FAILURES, 5) \
    /* Fewer lost segments of one direction are chance. */ \
    X(LEAST_LOST, 3) \
    /* Fewer connections with one problem, slow answers or round trips are chance. */ \
    X(LEAST_SAMPLES, 3) \
    /* A bound on a leg can stand for it if the mean response time is this many times longer. */ \
    X(TIGHT_BOUND, 10) \
    /* Shares of the octets that the tap missed. A missed segment that is also lost is laid to the \
     * wrong side, and a missed request or response gives a wrong time. */ \
    X(MISSED_SPOILS_LOSS_PER_MILLE, 1) \
    X(MISSED_SPOILS_TIMES_PER_MILLE, 10) \
    /* IPv6, and TCP with all the options that fit. A longer packet has payload. */ \
    X(LONGEST_HEADERS, 100)

#define TB_CLASS_MASK(id, outcomes) TB_CLASS_##id = (outcomes),
#define TB_LIMIT_VALUE(id, value) TB_##id = (value),
enum tb_outcome_class { TB_OUTCOME_CLASS_ROWS(TB_CLASS_MASK) };
enum { TB_LIMIT_ROWS(TB_LIMIT_VALUE) };
/* clang-format on */

static inline bool tb_outcome_in(enum tb_outcome outcome, enum tb_outcome_class outcomes)
{
    return outcome < TB_OUTCOMES && ((unsigned)outcomes >> outcome & 1);
}

/* The server's own part of some responses: what is left of them without its shortest leg. */
static inline double tb_server_time_us(double response_sum_us, uint64_t responses, uint32_t leg_us)
{
    double own_us = response_sum_us - (double)responses * leg_us;
    return own_us > 0 ? own_us : 0;
}
