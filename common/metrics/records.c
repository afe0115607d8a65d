/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "metrics/records.h"

#include "elements/bits.h"
#include "flow/symptom.h"

static enum tb_outcome outcome_of(const struct tb_record *record)
{
    return (enum tb_outcome)record->value[TB_OUTCOME][TB_FORWARD];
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
        return record->value[TB_FLOW_END_REASON][TB_FORWARD] != TB_END_PERIODIC &&
               !(record->value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_RST);
    default:
        return false;
    }
}

/* Whether this is the last record of a connection whose SYN was seen. */
static bool ends_attempt(const struct tb_record *record)
{
    return (record->value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_SYN) &&
           record->value[TB_FLOW_END_REASON][TB_FORWARD] != TB_END_PERIODIC;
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
           is_bare_reset(record);
}

void tb_figures_add_record(struct tb_figures *figures, const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    enum tb_outcome outcome = outcome_of(record);
    uint64_t *totals = figures->totals;
    figures->events[outcome] += ended_by_timer(record);
    totals[TB_TOTAL_BARE_RESETS] += is_bare_reset(record);
    if (!tb_outcome_in(outcome, TB_CLASS_ESTABLISHED))
        return;
    totals[TB_TOTAL_RESET_ATTEMPTS] +=
        tb_outcome_in(outcome, TB_CLASS_RESET) && ends_attempt(record);
    totals[TB_TOTAL_SEEN_OCTETS] += value[TB_OCTETS][TB_FORWARD] + value[TB_OCTETS][TB_REVERSE];
    totals[TB_TOTAL_UNSEEN_OCTETS] +=
        value[TB_UNSEEN_OCTETS][TB_FORWARD] + value[TB_UNSEEN_OCTETS][TB_REVERSE];

    uint64_t responses = value[TB_RESPONSE_COUNT][TB_FORWARD];
    uint32_t leg_us = (uint32_t)value[TB_SERVER_RTT_MINIMUM][TB_FORWARD];
    if (leg_us == 0 && value[TB_SERVER_RTT_COUNT][TB_FORWARD] == 0)
        return;
    totals[TB_TOTAL_TIMED_RESPONSES] += responses;
    totals[TB_TOTAL_SERVER_TIME_US] += (uint64_t)tb_server_time_us(
        (double)responses * (double)value[TB_RESPONSE_AVERAGE][TB_FORWARD], responses, leg_us);
}
