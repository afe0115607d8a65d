/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "print.h"

#include "base/endpoint.h"
#include "elements/bits.h"
#include "flow/flow.h"
#include "flow/transfer.h"
#include "progress.h"

#include <glib.h>
#include <inttypes.h>
#include <stdio.h>

#define ROW "%-19s  %-21s  %-21s  %9s  %13s  %10s  %10s  %10s  %9s  %s"

/* Text that lasts for the statement that asks for it. */
struct cell {
    char text[MAX(TB_ENDPOINT_TEXT, 48)];
};

static struct cell start_cell(const struct tb_record *record)
{
    struct cell cell = {"?"};
    struct tm utc;
    if (gmtime_r(&(time_t){(time_t)(record->value[TB_FLOW_START_MS][TB_FORWARD] / 1000)}, &utc))
        strftime(cell.text, sizeof cell.text, "%F %T", &utc);
    return cell;
}

static struct cell endpoint_cell(const struct tb_record *record, bool destination)
{
    struct cell cell;
    struct tb_endpoint endpoint = tb_endpoint_of(record, destination);
    tb_endpoint_text(&endpoint, cell.text);
    return cell;
}

static struct cell count_cell(const struct table *table, const uint64_t count[2])
{
    struct cell cell;
    if (table->per_direction)
        snprintf(cell.text, sizeof cell.text, "%" PRIu64, count[TB_FORWARD]);
    else
        snprintf(cell.text, sizeof cell.text, "%" PRIu64 "/%" PRIu64, count[TB_FORWARD],
                 count[TB_REVERSE]);
    return cell;
}

static struct cell time_cell(uint64_t microseconds, bool measured)
{
    struct cell cell = {"-"};
    if (measured)
        snprintf(cell.text, sizeof cell.text, "%.3f ms", (double)microseconds / 1e3);
    return cell;
}

/* Whether a leg without round trips of its own has the program's time in it. */
static bool is_only_bound(const struct tb_record *record, enum tb_element_id minimum)
{
    struct tb_flow flow;
    struct tb_transfer transfer = {0};
    uint16_t bits = (uint16_t)record->value[TB_TRACKING_BITS][TB_FORWARD];
    tb_flow_from_meter(&flow, record);
    flow.record.value[TB_BIFLOW_DIRECTION][TB_FORWARD] = TB_SOURCE_IS_CLIENT; /* both have legs */
    tb_transfer_init(&transfer, &flow, &tb_default_thresholds);
    return minimum == TB_CLIENT_RTT_MINIMUM ? !tb_transfer_knows_client_leg(&transfer, bits)
                                            : !tb_transfer_knows_server_leg(&transfer, bits);
}

/* A leg's minimum is the network's share; its average includes delayed acknowledgments. Echoed
 * timestamps, and ACKs that ride on data, give a minimum without a count. */
static struct cell leg_cell(const struct tb_record *record, enum tb_element_id minimum,
                            enum tb_element_id count)
{
    uint64_t microseconds = record->value[minimum][TB_FORWARD];
    bool has_count = record->value[count][TB_FORWARD] > 0;
    struct cell cell = time_cell(microseconds, microseconds > 0 || has_count);
    if (microseconds > 0 && !has_count && is_only_bound(record, minimum))
        snprintf(cell.text, sizeof cell.text, "<%.3f ms", (double)microseconds / 1e3);
    return cell;
}

/* What the outcome's word does not say. */
static void print_remarks(const struct tb_record *record, enum tb_outcome outcome)
{
    uint64_t bits = record->value[TB_TRACKING_BITS][TB_FORWARD];
    const struct {
        bool applies;
        const char *text;
    } remarks[] = {
        {outcome == TB_OUTCOME_CLIENT_RESET &&
             (record->value[TB_DIALOGUE_BITS][TB_FORWARD] & TB_DIALOGUE_TIDY_RESET),
         "tidy"},
        {tb_outcome_in(outcome, TB_CLASS_ESTABLISHED) &&
             (bits & (TB_TRACK_SYN | TB_TRACK_SYNACK)) == TB_TRACK_SYN,
         "no SYN-ACK seen"},
        {!(bits & TB_TRACK_SYN) && outcome != TB_OUTCOME_STRAY, "picked up"},
        {bits & TB_TRACK_TMR, "periodic report"},
        {record->value[TB_FLOW_END_REASON][TB_FORWARD] == TB_END_EVICTED, "evicted"},
        {bits & TB_TRACK_ERR, "SYN with FIN"},
        {bits & TB_TRACK_ROD, "data after the close"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(remarks); i++)
        if (remarks[i].applies)
            printf(", %s", remarks[i].text);
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (record->value[TB_PROBLEM_BITS][TB_FORWARD] & TB_PROBLEM_BIT(problem))
            printf(", %s", tb_problem_word(problem));
}

void print_row(struct table *table, const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    progress_clear();
    if (!table->has_heading)
        printf(ROW "\n", "START (UTC)", table->per_direction ? "SOURCE" : "CLIENT",
               table->per_direction ? "DESTINATION" : "SERVER", "PACKETS", "BYTES", "HANDSHAKE",
               "CLIENT LEG", "SERVER LEG", "UNORDERED", "OUTCOME");
    table->has_heading = true;

    enum tb_outcome outcome = (enum tb_outcome)value[TB_OUTCOME][TB_FORWARD];
    bool has_handshake = value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_ACK;
    printf(ROW, start_cell(record).text, endpoint_cell(record, false).text,
           endpoint_cell(record, true).text, count_cell(table, value[TB_PACKETS]).text,
           count_cell(table, value[TB_OCTETS]).text,
           time_cell(value[TB_HANDSHAKE_RTT][TB_FORWARD], has_handshake).text,
           leg_cell(record, TB_CLIENT_RTT_MINIMUM, TB_CLIENT_RTT_COUNT).text,
           leg_cell(record, TB_SERVER_RTT_MINIMUM, TB_SERVER_RTT_COUNT).text,
           count_cell(table, value[TB_OUT_OF_ORDER]).text, tb_outcome_word(outcome));
    print_remarks(record, outcome);
    putchar('\n');
}
