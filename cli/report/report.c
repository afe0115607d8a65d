/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits report */
#include "base/printable.h"
#include "command.h"
#include "only.h"
#include "report/exporter_notes.h"
#include "report/html/page.h"
#include "report/incidents.h"
#include "report/input.h"
#include "report/period.h"
#include "report/print.h"
#include "report/words.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#define EXIT_FINDINGS 3

static gboolean json, health_only, incidents_only, fail_on_findings;
static char *only, *since, *until, *html;
static int top = 50;
static sighandler_t on_broken_pipe; /* as it was before the page was begun */

static const GOptionEntry entries[] = {
    {"json", 0, 0, G_OPTION_ARG_NONE, &json,
     "Print one JSON object for each finding, and nothing if there is none", NULL},
    {"health", 0, 0, G_OPTION_ARG_NONE, &health_only,
     "Leave out the findings; with --json, print one object for each service", NULL},
    {"incidents", 0, 0, G_OPTION_ARG_NONE, &incidents_only,
     "Print only the incidents: what went wrong, where and when", NULL},
    {"html", 0, 0, G_OPTION_ARG_FILENAME, &html,
     "Also write the report as one web page; with -, print that in place of the text", "FILE"},
    {"top", 0, 0, G_OPTION_ARG_INT, &top,
     "Show this many services, and findings of each kind (default 50; 0 or --json for all)", "N"},
    ONLY_OPTION(&only),
    {"since", 0, 0, G_OPTION_ARG_STRING, &since,
     "Leave out what ended before this: \"2026-01-31 14:00\" (UTC), or 15m for that long ago",
     "TIME"},
    {"until", 0, 0, G_OPTION_ARG_STRING, &until, "Leave out what began at this time or later",
     "TIME"},
    {"fail-on-findings", 0, 0, G_OPTION_ARG_NONE, &fail_on_findings,
     "Exit with status 3 if there is a finding", NULL},
    {0},
};

static bool page_has_file(void)
{
    return html && strcmp(html, "-") != 0;
}

static bool shown(uint64_t position)
{
    return top == 0 || position < (uint64_t)top;
}

static void print_findings(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                           const struct tb_totals *totals)
{
    uint64_t counts[TB_ATTACKS] = {0};
    struct tb_sort_cursor *cursor = tb_analysis_findings(analysis);
    if (!json && !tb_sort_cursor_item(cursor)) {
        g_autofree char *verdict = verdict_without_findings(totals);
        printf("%s\n\n", verdict);
    }
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (json)
            print_finding_json(finding);
        else if (shown(counts[finding->attack]++))
            print_finding(finding, thresholds);
    }
    tb_sort_cursor_free(cursor);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        if (counts[attack] > 0 && !shown(counts[attack] - 1))
            printf("And %" PRIu64 " more of %s; --top 0 shows all.\n\n",
                   counts[attack] - (uint64_t)top, tb_attack_name(attack));
}

static void print_services_json(struct tb_analysis *analysis,
                                const struct tb_thresholds *thresholds)
{
    struct tb_sort_cursor *cursor = tb_analysis_health(analysis);
    for (const struct tb_health *health; (health = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor))
        print_health_json(health, thresholds);
    tb_sort_cursor_free(cursor);
}

static void print_services(struct tb_analysis *analysis, const struct tb_thresholds *thresholds,
                           const struct tb_totals *totals)
{
    uint64_t limit = top ? (uint64_t)top : UINT64_MAX;
    print_health_tables(analysis, limit);
    print_troubles(analysis, thresholds, limit);
    if (totals->services > limit)
        printf("And %" PRIu64 " quieter service%s; --top 0 shows all.\n", totals->services - limit,
               plural(totals->services - limit));
    if (totals->approximate_times)
        puts("A time with ~ is approximate: it is rounded, to bound memory.");
    printf("Records: %" PRIu64 ", connections: %" PRIu64 ", services: %" PRIu64 ".\n",
           totals->records, totals->connections, totals->services);
}

static void give_incidents(const struct report_input *input)
{
    struct tb_incident_list incidents = tb_analysis_incidents(input->analysis);
    if (json)
        print_incidents_json(incidents, input->paths);
    else if (incidents.count == 0 && incidents_only)
        puts("No incidents.");
    else
        print_incidents(incidents, input->paths, top ? (uint64_t)top : UINT64_MAX);
}

static void print_report(const struct report_input *input, const struct tb_totals *totals)
{
    if (!health_only && !incidents_only)
        print_findings(input->analysis, &input->settings->thresholds, totals);
    if (incidents_only || (!json && !health_only))
        give_incidents(input);
    if (!json && !incidents_only)
        print_services(input->analysis, &input->settings->thresholds, totals);
    else if (health_only)
        print_services_json(input->analysis, &input->settings->thresholds);
    for (size_t i = 0; i < input->notes->lines->len; i++) {
        g_autofree char *line = tb_printable(input->notes->lines->pdata[i]);
        if (json)
            command_log(TB_WARNING, line);
        else
            printf("Note: %s\n", line);
    }
}

/* False if the page could not be written. */
static bool give_report(const struct report_input *input, const struct tb_totals *totals,
                        const struct html_page *page, const GArray *silences, bool whole)
{
    bool findings_only = json && !health_only && !page;
    notes_add_totals(input->notes, totals, findings_only);
    notes_add_exporters(input->notes, input->profiles, input->losses, findings_only);
    notes_close(input->notes);

    /* The page comes first, so that "| head" after the text cannot lose it. */
    g_autoptr(GError) error = NULL;
    struct html_report report = {.analysis = input->analysis,
                                 .totals = totals,
                                 .thresholds = &input->settings->thresholds,
                                 .notes = input->notes->lines,
                                 .silences = silences,
                                 .top = (uint64_t)top,
                                 .with_findings = !health_only,
                                 .whole = whole};
    if (page && !html_page_write(page, &report, &error))
        command_fail("%s", error->message);
    if (page_has_file())
        signal(SIGPIPE, on_broken_pipe);
    if (g_strcmp0(html, "-") != 0)
        print_report(input, totals);
    return !error;
}

static bool has_findings(struct tb_analysis *analysis)
{
    struct tb_sort_cursor *cursor = tb_analysis_findings(analysis);
    bool any = tb_sort_cursor_item(cursor);
    tb_sort_cursor_free(cursor);
    return any;
}

/* Returns the exit status. */
static int read_and_print(const struct report_input *input, struct tb_inputs *inputs,
                          const struct html_page *page)
{
    bool whole = report_read(input, inputs), written = true;
    const struct tb_totals *totals = tb_analysis_finish(input->analysis);
    if (!totals) {
        g_autoptr(tb_inputs) again = tb_inputs_new(input->paths);
        whole = report_read_again(input, again, whole);
        totals = tb_analysis_finish(input->analysis);
    }
    struct tb_totals with_skipped = *totals;
    if (input->exports)
        period_count_skipped(&with_skipped, tb_inputs_skipped(inputs));
    totals = &with_skipped;
    g_autoptr(GArray) silences = input->exports
                                     ? tb_inputs_silences(inputs, g_get_real_time() / 1000)
                                     : g_array_new(false, false, 1);
    /* "No findings" must not come of input that could not be read at all. */
    if (!input->scratch->error && (whole || totals->records > 0))
        written = give_report(input, totals, page, silences, whole);

    if (input->scratch->error)
        return command_fail("%s; set TMPDIR to a folder with room", input->scratch->error->message);
    if (!whole && totals->records > 0)
        command_fail("the report covers only what could be read");
    /* A damaged file must not hide an attack from a monitor. */
    if (fail_on_findings && has_findings(input->analysis))
        return EXIT_FINDINGS;
    return whole && written ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Returns the exit status. */
static int check_options(const struct invocation *invocation, struct tb_period *period)
{
    g_autoptr(GError) error = NULL;
    int64_t now_ms = g_get_real_time() / 1000;
    if (invocation->operand_count == 0)
        return command_usage("give at least one FILE or folder, or - for standard input");
    if (json && g_strcmp0(html, "-") == 0)
        return command_usage("--json and --html - cannot share standard output");
    if (health_only && incidents_only)
        return command_usage("give --health or --incidents, not both");
    if (top < 0)
        return command_usage("--top cannot be negative");
    if (only_check(only) != EXIT_SUCCESS)
        return EXIT_USAGE;
    if (since && !parse_moment(since, now_ms, &period->since_ms, &error))
        return command_usage("--since: %s", error->message);
    if (until && !parse_moment(until, now_ms, &period->until_ms, &error))
        return command_usage("--until: %s", error->message);
    if (period->since_ms >= period->until_ms)
        return command_usage("--since must be earlier than --until");
    return EXIT_SUCCESS;
}

static bool guard_page(const struct tb_settings *settings)
{
    struct tb_output page = {.role = "--html", .path = html, .format = TB_OUTPUT_PAGE};
    return command_guard_output(settings, &tb_standard_output) &&
           command_guard_output(settings, &page);
}

static bool can_read_again(char *const *paths, const struct tb_inputs *inputs)
{
    return !tb_inputs_have_pipe(inputs) && !g_strv_contains((const char *const *)paths, "-");
}

static int run(const struct invocation *invocation)
{
    struct tb_period period = {INT64_MIN, INT64_MAX};
    int status = check_options(invocation, &period);
    if (status != EXIT_SUCCESS)
        return status;
    g_autoptr(tb_inputs) inputs = tb_inputs_new(invocation->operands);
    if (!command_guard_inputs(&invocation->settings, inputs))
        return EXIT_USAGE;
    if (page_has_file() && !guard_page(&invocation->settings))
        return EXIT_FAILURE;
    if (page_has_file()) /* a warning that nobody reads must not cost the page */
        on_broken_pipe = signal(SIGPIPE, SIG_IGN);
    g_autoptr(GError) error = NULL;
    struct html_page *page = html ? html_page_new(html, invocation->operands, &error) : NULL;
    if (error)
        return command_fail("%s", error->message);

    struct tb_scratch scratch = {.folder = command_scratch_folder(), .memory = TB_ANALYSIS_MEMORY};
    struct notes notes;
    struct losses losses;
    struct tb_profiles profiles;
    struct tb_consumer for_page;
    struct tb_analysis_options options = {.thresholds = &invocation->settings.thresholds,
                                          .server_ports = &invocation->settings.meter.server_ports,
                                          .period = &period,
                                          .consumers = &for_page,
                                          .consumer_count = page != NULL,
                                          .finds_incidents = true,
                                          .can_repeat =
                                              can_read_again(invocation->operands, inputs)};
    if (page)
        for_page = html_page_consumer(page, &options, &scratch);
    struct report_input input = {
        .settings = &invocation->settings,
        .paths = invocation->operands,
        .analysis = tb_analysis_new(&options, &scratch),
        .period = &period,
        .notes = &notes,
        .losses = &losses,
        .profiles = &profiles,
        .scratch = &scratch,
        .packets = only_allows(only, "packets"),
        .exports = only_allows(only, "exports"),
    };
    notes_init(&notes);
    losses_init(&losses, &period);
    tb_profiles_init(&profiles);
    status = read_and_print(&input, inputs, page);
    g_clear_pointer(&page, html_page_free);
    g_clear_error(&scratch.error);
    notes_clear(&notes);
    losses_clear(&losses);
    tb_profiles_clear(&profiles);
    tb_analysis_free(input.analysis);
    return status;
}

const struct command report_command = {
    .name = "report",
    .synopsis = "[--json] [--health] [--html FILE] [--since TIME] [SETTINGS] FILE...",
    .summary =
        "Find attacks, and show the health of each service\n"
        "A FILE holds IPFIX or NetFlow messages, a capture of an export, or a plain capture,\n"
        "which is metered. It may be compressed or a folder; - is standard input.",
    .examples =
        "  tcpbits report capture.pcap\n"
        "  tcpbits report --html report.html capture.pcap\n"
        "  tcpbits report --json flows-*.ipfix\n"
        "  tcpbits report --since 15m --fail-on-findings /var/lib/tcpbits\n"
        "  tcpbits report --syn-flood-handshakes 5000 --config tcpbits.conf export.pcapng\n",
    .setting_groups = TB_GROUP_THRESHOLDS | TB_GROUP_METER | TB_GROUP_ENTERPRISE,
    .entries = entries,
    .run = run,
};
