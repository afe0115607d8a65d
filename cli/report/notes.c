/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/notes.h"

#include "meter/advice.h"
#include "report/words.h"

#include <inttypes.h>

enum {
    MOST_LINES = 100
};

void notes_init(struct notes *notes)
{
    *notes = (struct notes){.lines = g_ptr_array_new_with_free_func(g_free)};
}

void notes_clear(struct notes *notes)
{
    g_ptr_array_unref(notes->lines);
}

void notes_add(struct notes *notes, const char *format, ...)
{
    if (notes->lines->len >= MOST_LINES) {
        notes->more++;
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    g_ptr_array_add(notes->lines, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

void notes_add_meter(struct notes *notes, const char *name, const struct tb_counters *counters)
{
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++) {
        bool matters = tb_elements[id].cause ? id != TB_NOT_TCP : id == TB_EVICTIONS;
        if (matters && TB_COUNTER(counters, id) > 0)
            notes_add(notes, "%s: %s%s: %" PRIu64 ".", name, tb_elements[id].description,
                      tb_elements[id].cause ? " (not metered)" : "", TB_COUNTER(counters, id));
    }
    g_autofree char *unopened = tb_advice_unopened(counters);
    if (unopened)
        notes_add(notes, "%s: %s.", name, unopened);
}

static void add_rules_not_run(struct notes *notes, const struct tb_totals *totals)
{
    g_autofree char *names = attack_names(TB_ALL_ATTACKS & ~totals->rules_run, " and ");
    g_autofree char *plain_names = attack_names(totals->plain_rules_run, " and ");
    char first[TIME_TEXT], last[TIME_TEXT];
    if (totals->rules_run == 0 && totals->unselected > 0)
        notes_add(notes, "No rule could run: no record is in the selection.");
    else if (totals->rules_run == 0 && totals->services == 0 && totals->out_of_period > 0)
        notes_add(
            notes, "No rule could run: no record is in the period. They run from %s to %s UTC.",
            time_text(totals->first_ms, false, first), time_text(totals->last_ms, false, last));
    else if (totals->services == 0 && totals->rules_run == 0)
        notes_add(notes, "No rule could run: there is no TCP connection to check.");
    else if (totals->rules_run != TB_ALL_ATTACKS)
        notes_add(notes, "These rules could not run, because the records lack what they need: %s.",
                  names);
    if (totals->plain_rules_run && totals->plain_rules_run != totals->rules_run)
        notes_add(notes,
                  "Records without tracking elements, in which only %s can show: %" PRIu64 ".",
                  plain_names, totals->plain);
}

static void add_count(struct notes *notes, const char *what, uint64_t count)
{
    if (count > 0)
        notes_add(notes, "%s: %" PRIu64 ".", what, count);
}

/* This goes by the records, so that it is said once, and for an export as for its capture. */
static void add_copies(struct notes *notes, const struct tb_totals *totals, bool findings_only)
{
    struct tb_counters counters = {0};
    TB_COUNTER(&counters, TB_COPIES) = totals->copies;
    TB_COUNTER(&counters, TB_METERED) = totals->packets;
    g_autofree char *advice = tb_advice_copies(&counters);
    if (advice)
        notes_add(notes, "%s when metering.%s", advice,
                  findings_only
                      ? ""
                      : " Connections with copies are not in the figures for retries and loss.");
    else if (!findings_only)
        add_count(notes, "Connections with copies, left out of the figures for retries and loss",
                  totals->copied_connections);
}

static void add_left_out(struct notes *notes, const struct tb_totals *totals)
{
    add_count(notes,
              "Records without ports or tracking elements, of which only the flags were checked",
              totals->portless);
    add_count(notes,
              "Periodic reports without ports or a flowId, which count only for out-of-order",
              totals->unjoinable);
    add_count(notes, "Records left out for lack of addresses", totals->unaddressed);
    add_count(notes, "Records left out because they count no packet", totals->empty);
    add_count(notes, "Records left out as events of a NAT or a firewall that are no connection",
              totals->other_events);
    add_count(notes, "Records left out by the selection", totals->unselected);
    add_count(notes, "Records left out by --since and --until", totals->out_of_period);
    add_count(notes, "Records of other protocols", totals->not_tcp);
    add_count(notes, "Records left out as exact repeats", totals->repeated);
}

static void add_dropped(struct notes *notes, const struct tb_totals *totals)
{
    g_autoptr(GString) reasons = g_string_new(NULL);
    uint64_t all = 0;
    for (enum tb_drop drop = TB_NOT_DROPPED + 1; drop < TB_DROPS; drop++) {
        if (totals->dropped[drop] > 0)
            g_string_append_printf(reasons, "%s%s: %" PRIu64, all ? ", " : "", tb_drop_reason(drop),
                                   totals->dropped[drop]);
        all += totals->dropped[drop];
    }
    if (all > 0)
        notes_add(notes, "Attempts that a firewall or a router dropped: %" PRIu64 " (%s).", all,
                  reasons->str);
}

void notes_add_totals(struct notes *notes, const struct tb_totals *totals, bool findings_only)
{
    if (totals->incomplete)
        notes_add(notes, "A window held more than %d peers, so a finding may have been missed.",
                  TB_TALLY_LIMIT);
    if (totals->metered_a_sample)
        notes_add(notes, "Most connections show only a stray packet or two, so the capture seems "
                         "to be a sample. Nothing is scaled, and outcomes, times and loss are "
                         "unknown.");
    add_rules_not_run(notes, totals);
    add_left_out(notes, totals);
    add_dropped(notes, totals);
    add_count(notes,
              "Attempts of unknown outcome, because a session's record has too little, or the "
              "flags may be those of both directions",
              totals->untold);
    if (totals->lone_unjudged >= TB_LEAST_FAILURES)
        notes_add(
            notes,
            "Many connections show in one direction only, so %" PRIu64
            " with only ACKs, RSTs or SYN-ACKs count towards a flood only if they drew a RST.",
            totals->lone_unjudged);
    add_copies(notes, totals, findings_only);
    if (!findings_only) {
        add_count(notes, "Connections left out by --outcome and --problem",
                  totals->unselected_connections);
        add_count(notes, "Records without a start time, placed at their end or export time",
                  totals->untimed);
        add_count(notes, "Connections seen in one direction only", totals->one_way);
    }
}

void notes_close(struct notes *notes)
{
    if (notes->more > 0)
        g_ptr_array_add(notes->lines, g_strdup_printf("And %" PRIu64 " more notes.", notes->more));
}
