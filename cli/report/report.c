/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits report */
#include "command.h"
#include "report/exporter_notes.h"
#include "report/input.h"
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
#include <stdio.h>

static gboolean json, health_only;
static char *only;
static int top = 50;

static const GOptionEntry entries[] = {
    {"json", 0, 0, G_OPTION_ARG_NONE, &json,
     "Print one JSON object for each finding, and nothing if there is none", NULL},
    {"health", 0, 0, G_OPTION_ARG_NONE, &health_only,
     "Leave out the findings; with --json, print one object for each service", NULL},
    {"top", 0, 0, G_OPTION_ARG_INT, &top,
     "Show this many services, and findings of each kind (default 50; 0 or --json for all)", "N"},
    {"only", 0, 0, G_OPTION_ARG_STRING, &only,
     "Of a capture that holds both, take only the \"packets\" or the \"exports\"", "WHAT"},
    {0},
};

static bool shown(uint64_t position)
{
    return top == 0 || position < (uint64_t)top;
}

static void print_findings(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                           const struct tb_totals *totals)
{
    uint64_t counts[TB_ATTACKS] = {0};
    struct tb_cursor *cursor = tb_analysis_findings(analysis);
    if (!json && !tb_cursor_item(cursor)) {
        g_autofree char *verdict = verdict_without_findings(totals);
        printf("%s\n\n", verdict);
    }
    for (const struct tb_finding *finding; (finding = tb_cursor_item(cursor));
         tb_cursor_next(cursor)) {
        if (json)
            print_finding_json(finding);
        else if (shown(counts[finding->attack]++))
            print_finding(finding, thresholds);
    }
    tb_cursor_free(cursor);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        if (counts[attack] > 0 && !shown(counts[attack] - 1))
            printf("And %" PRIu64 " more of %s; --top 0 shows all.\n\n",
                   counts[attack] - (uint64_t)top, tb_attack_name(attack));
}

static void print_services_json(struct tb_analysis *analysis,
                                const struct tb_thresholds *thresholds)
{
    struct tb_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_cursor_item(cursor)); tb_cursor_next(cursor))
        print_health_json(health, thresholds);
    tb_cursor_free(cursor);
}

static void print_services(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                           const struct tb_totals *totals)
{
    uint64_t limit = top ? (uint64_t)top : UINT64_MAX;
    print_health_tables(analysis, limit);
    print_troubles(analysis, thresholds, limit);
    if (totals->services > limit)
        printf("And %" PRIu64 " quieter services; --top 0 shows all.\n", totals->services - limit);
    if (totals->approximate_times)
        puts("A time with ~ is approximate: it comes from a sample, to bound memory.");
    printf("Records: %" PRIu64 ", connections: %" PRIu64 ", services: %" PRIu64 ".\n",
           totals->records, totals->connections, totals->services);
}

static void print_report(const struct report_input *input, const struct tb_totals *totals)
{
    if (!health_only)
        print_findings(input->analysis, &input->settings->thresholds, totals);
    if (!json)
        print_services(input->analysis, &input->settings->thresholds, totals);
    else if (health_only)
        print_services_json(input->analysis, &input->settings->thresholds);
    notes_add_totals(input->notes, totals, json && !health_only);
    notes_add_exporters(input->notes, input->profiles, json && !health_only);
    notes_close(input->notes);
    for (size_t i = 0; i < input->notes->lines->len; i++) {
        const char *line = input->notes->lines->pdata[i];
        if (json)
            command_log(TB_WARNING, line);
        else
            printf("Note: %s\n", line);
    }
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count == 0)
        return command_usage("give at least one FILE, or - for standard input");
    if (top < 0)
        return command_usage("--top cannot be negative");
    if (only && strcmp(only, "packets") != 0 && strcmp(only, "exports") != 0)
        return command_usage("--only takes \"packets\" or \"exports\", not \"%s\"", only);

    struct tb_scratch scratch = {.folder = command_scratch_folder(), .memory = TB_ANALYSIS_MEMORY};
    struct notes notes;
    struct tb_profiles profiles;
    struct tb_analysis_options options = {.thresholds = &invocation->settings.thresholds,
                                          .server_ports = &invocation->settings.meter.server_ports};
    struct report_input input = {
        .settings = &invocation->settings,
        .analysis = tb_analysis_new(&options, &scratch),
        .notes = &notes,
        .profiles = &profiles,
        .scratch = &scratch,
        .packets = g_strcmp0(only, "exports") != 0,
        .exports = g_strcmp0(only, "packets") != 0,
    };
    notes_init(&notes);
    tb_profiles_init(&profiles);
    bool whole = report_read(&input, invocation->operands);
    const struct tb_totals *totals = tb_analysis_finish(input.analysis);
    /* "No findings" must not come of input that could not be read at all. */
    if (!scratch.error && (whole || totals->records > 0))
        print_report(&input, totals);

    int status = EXIT_SUCCESS;
    if (scratch.error)
        status = command_fail("%s; set TMPDIR to a folder with room", scratch.error->message);
    else if (!whole)
        status = totals->records ? command_fail("the report covers only what could be read")
                                 : EXIT_FAILURE;
    g_clear_error(&scratch.error);
    notes_clear(&notes);
    tb_profiles_clear(&profiles);
    tb_analysis_free(input.analysis);
    return status;
}

const struct command report_command = {
    .name = "report",
    .synopsis = "[--json] [--health] [SETTINGS] FILE...",
    .summary = "Find attacks, and show the health of each service\n"
               "A FILE holds IPFIX or NetFlow v9 messages, a capture of an export, or a plain\n"
               "capture, which is metered. It may be gzipped; - is standard input.",
    .examples =
        "  tcpbits report capture.pcap\n"
        "  tcpbits report --json flows-*.ipfix\n"
        "  tcpbits report --syn-flood-handshakes 5000 --config tcpbits.conf export.pcapng\n",
    .setting_groups = TB_GROUP_THRESHOLDS | TB_GROUP_METER | TB_GROUP_ENTERPRISE,
    .entries = entries,
    .run = run,
};
