/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the figures mean, for every output. With thresholds.h, this is also the source of the SQL
 * views, the alert rules and Wireshark's profile: after a change, run scripts/derive.py. */
#pragma once

#include "elements/outcome.h"
#include "elements/problems.h"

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

#define TB_WITH(problem) (0x8000 >> TB_PROBLEM_##problem)

/* X(ID, its problems as tcpProblemBits) */
#define TB_PROBLEM_CLASS_ROWS(X) \
    /* A healthy service has none of these, and not every connection that suffers shows them. */ \
    X(NEVER_USUAL, TB_WITH(ACCEPT_QUEUE) | TB_WITH(MTU_BLACK_HOLE)) \
    /* One connection shows these many times over, so in a capture of one or two it is no chance. */ \
    X(SELF_EVIDENT, TB_WITH(MTU_BLACK_HOLE) | TB_WITH(SERVER_NOT_READING) | \
                    TB_WITH(CLIENT_NOT_READING))

/* X(ID, value): the limits that are no settings. */
#define TB_LIMIT_ROWS(X) \
    /* Fewer failed attempts of one kind are chance, or a scan. */ \
    X(LEAST_FAILURES, 5) \
    /* Fewer lost segments of one direction are chance. */ \
    X(LEAST_LOST, 3) \
    /* Fewer connections with one problem, slow answers or round trips are chance. */ \
    X(LEAST_SAMPLES, 3) \
    /* A problem that is never usual is named from a share this many times below trouble-problems. */ \
    X(NEVER_USUAL_DIVISOR, 5) \
    /* An attacker holds more slow connections for each source than this. An agent holds one. */ \
    X(SLOWLORIS_PER_SOURCE, 2) \
    /* A bound on a leg can stand for it if the mean response time is this many times longer. */ \
    X(TIGHT_BOUND, 10) \
    /* Data segments in flight that, with the RSTs that they draw, can set ROD. */ \
    X(IN_FLIGHT, 20) \
    /* Shares of the octets that the tap missed. A missed segment that is also lost is laid to the \
     * wrong side, and a missed request or response gives a wrong time. */ \
    X(MISSED_SPOILS_LOSS_PER_MILLE, 1) \
    X(MISSED_SPOILS_TIMES_PER_MILLE, 10) \
    /* IPv6, and TCP with all the options that fit. A longer packet has payload. */ \
    X(LONGEST_HEADERS, 100)

#define TB_CLASS_MASK(id, outcomes) TB_CLASS_##id = (outcomes),
#define TB_LIMIT_VALUE(id, value) TB_##id = (value),
enum tb_outcome_class { TB_OUTCOME_CLASS_ROWS(TB_CLASS_MASK) };
enum { TB_PROBLEM_CLASS_ROWS(TB_CLASS_MASK) };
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
