/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/records.h"

#include "elements/bits.h"
#include "flow/symptom.h"
#include "flow/transfer.h"
#include "stats/count.h"

#include <glib.h>

static enum tb_outcome outcome_of(const struct tb_record *record)
{
    return (enum tb_outcome)record->value[TB_OUTCOME][TB_FORWARD];
}

static bool is_last(const struct tb_record *record)
{
    return record->value[TB_FLOW_END_REASON][TB_FORWARD] != TB_END_PERIODIC;
}

/* Any other ending was counted with the packet that caused it. */
static bool ended_by_timer(const struct tb_record *record)
{
    switch (outcome_of(record)) {
    case TB_OUTCOME_IDLE:
    case TB_OUTCOME_UNANSWERED:
    case TB_OUTCOME_HALF_OPEN:
        return true;
    case TB_OUTCOME_STRAY:
        return is_last(record) && !(record->value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_RST);
    default:
        return false;
    }
}

/* Whether this is the last record of a connection whose SYN was seen. */
static bool ends_attempt(const struct tb_record *record)
{
    return (record->value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_SYN) && is_last(record);
}

static bool is_bare_reset(const struct tb_record *record)
{
    enum tb_outcome outcome = outcome_of(record);
    return tb_outcome_in(outcome, TB_CLASS_INCOMPLETE_WITHOUT_ACK) && ends_attempt(record) &&
           tb_left_incomplete(outcome, (uint16_t)record->value[TB_CONTROL_BITS][TB_FORWARD]);
}

bool tb_record_has_figures(const struct tb_record *record)
{
    return tb_outcome_in(outcome_of(record), TB_CLASS_ESTABLISHED) || ended_by_timer(record) ||
           is_bare_reset(record) || record->unmarked_problems;
}

static uint64_t both_ways(const struct tb_record *record, enum tb_element_id id)
{
    return record->value[id][TB_FORWARD] + record->value[id][TB_REVERSE];
}

static void add_ending(uint64_t *totals, const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    uint64_t problems = value[TB_PROBLEM_BITS][TB_FORWARD];
    bool reset = tb_outcome_in(outcome_of(record), TB_CLASS_RESET) && ends_attempt(record);
    totals[TB_TOTAL_ENDED]++;
    totals[TB_TOTAL_RESET_ATTEMPTS] += reset;
    totals[TB_TOTAL_UNEXPLAINED_RESETS] +=
        reset && !problems && !(value[TB_DIALOGUE_BITS][TB_FORWARD] & TB_DIALOGUE_TIDY_RESET);
    if (problems && tb_first_problem(problems) == TB_PROBLEM_NO_ANSWER)
        totals[TB_TOTAL_GIVEN_UP_US] += 1000 * value[TB_PROBLEM_TIME][TB_FORWARD];
}

/* What was lost before the tap was lost on its sender's side. */
static void add_loss(struct tb_figures *figures, const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    if (tb_many_copies(value[TB_COPY_COUNT][TB_FORWARD], both_ways(record, TB_PACKETS)))
        return;
    for (size_t sender = 0; sender < 2; sender++) {
        figures->data_segments[sender] += value[TB_DATA_SEGMENTS][sender];
        figures->lost[sender][sender] += value[TB_LOST_BEFORE_TAP][sender];
        figures->lost[!sender][sender] += value[TB_LOST_BEYOND_TAP][sender];
    }
}

static void add_server_time(uint64_t *totals, const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    uint64_t responses = value[TB_RESPONSE_COUNT][TB_FORWARD];
    if (responses == 0)
        return;
    /* In a later record the shortest leg may be an ACK that rode on a slow answer. Every record
     * has the handshake's. */
    uint64_t leg_us = value[TB_SERVER_RTT_MINIMUM][TB_FORWARD];
    if (value[TB_SYN_TO_SYNACK][TB_FORWARD])
        leg_us = MIN(leg_us, value[TB_SYN_TO_SYNACK][TB_FORWARD]);
    struct tb_transfer transfer = {
        .server_leg = {.count = value[TB_SERVER_RTT_COUNT][TB_FORWARD],
                       .minimum = (uint32_t)leg_us},
        .response = {.count = responses,
                     .sum = (double)responses * (double)value[TB_RESPONSE_AVERAGE][TB_FORWARD]}};
    struct tb_timings own =
        tb_transfer_server_time(&transfer, (uint16_t)value[TB_TRACKING_BITS][TB_FORWARD]);
    totals[TB_TOTAL_TIMED_RESPONSES] += own.count;
    totals[TB_TOTAL_SERVER_TIME_US] += (uint64_t)own.sum;
}

void tb_figures_add_record(struct tb_figures *figures, const struct tb_record *record)
{
    enum tb_outcome outcome = outcome_of(record);
    uint64_t *totals = figures->totals;
    figures->events[outcome] += ended_by_timer(record);
    totals[TB_TOTAL_BARE_RESETS] += is_bare_reset(record);
    if (record->unmarked_problems)
        tb_figures_add_problems(figures, record->unmarked_problems);
    if (!tb_outcome_in(outcome, TB_CLASS_ESTABLISHED))
        return;
    if (is_last(record))
        add_ending(totals, record);
    totals[TB_TOTAL_SEEN_OCTETS] += both_ways(record, TB_OCTETS);
    totals[TB_TOTAL_UNSEEN_OCTETS] += both_ways(record, TB_UNSEEN_OCTETS);
    add_loss(figures, record);
    add_server_time(totals, record);
}
