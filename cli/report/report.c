/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits report */
#include "base/printable.h"
#include "only.h"
#include "report/connections.h"
#include "report/exporter_notes.h"
#include "report/fail_on.h"
#include "report/html/page.h"
#include "report/incident_rows.h"
#include "report/incidents.h"
#include "report/input.h"
#include "report/period.h"
#include "report/print.h"
#include "report/request.h"
#include "report/words.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

struct report {
    struct request request;
    struct report_input input;
    struct tb_scratch scratch;
    struct tb_totals totals;
    char **input_words;     /* for the incidents' commands */
    struct html_page *page; /* these two only if they are asked for */
    struct connection_list *connections;
    sighandler_t on_broken_pipe; /* as it was before the page was begun */
};

static bool page_has_file(const struct request *request)
{
    return request->html && strcmp(request->html, "-") != 0;
}

static void print_findings(const struct report *report)
{
    const struct view *view = &report->request.view;
    uint64_t counts[TB_ATTACKS] = {0};
    struct tb_sort_cursor *cursor = tb_analysis_findings(report->input.analysis);
    if (view->format == FORMAT_TEXT && !tb_sort_cursor_item(cursor)) {
        g_autofree char *verdict = verdict_without_findings(&report->totals);
        printf("%s\n\n", verdict);
    }
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (view->format == FORMAT_JSON)
            print_finding_json(finding);
        else if (counts[finding->attack]++ < view->limit)
            print_finding(finding);
    }
    tb_sort_cursor_free(cursor);
    for (enum tb_attack attack = 0; attack < TB_ATTACKS; attack++)
        if (counts[attack] > view->limit)
            printf("And %" PRIu64 " more of %s; --top 0 shows all.\n\n",
                   counts[attack] - view->limit, tb_attack_name(attack));
}

static void print_groups_text(const struct report *report, struct group_list *groups)
{
    const struct view *view = &report->request.view;
    const struct tb_totals *totals = &report->totals;
    const char *noun = view->is_grouped ? "group" : "service";
    uint64_t more = totals->services - print_health_tables(groups, view);
    if (!view->is_grouped && !report->request.by_result)
        print_troubles(report->input.analysis, view->thresholds, view->limit);
    if (more > 0)
        printf("And %" PRIu64 " %s %s%s; --top 0 shows all.\n", more,
               view->sort ? "more" : "quieter", noun, plural(more));
    if (totals->approximate_times)
        puts("A time with ~ is approximate: it is rounded, to bound memory.");
    printf("Records: %" PRIu64 ", connections: %" PRIu64 ", %ss: %" PRIu64 ".\n", totals->records,
           totals->connections, noun, totals->services);
}

static void print_groups(struct report *report)
{
    const struct view *view = &report->request.view;
    struct group_list *groups = groups_new(report->input.analysis, view, &report->scratch);
    if (view->format == FORMAT_TEXT)
        print_groups_text(report, groups);
    else
        groups_print_rows(groups);
    groups_free(groups);
}

static void give_incidents(const struct report *report)
{
    const struct view *view = &report->request.view;
    struct tb_incident_list incidents = tb_analysis_incidents(report->input.analysis);
    if (view->format == FORMAT_JSON)
        print_incidents_json(incidents, report->input_words);
    else if (view->format == FORMAT_CSV)
        print_incidents_csv(incidents, report->input_words, view->limit);
    else if (incidents.count == 0 && report->request.subject == SUBJECT_INCIDENTS)
        puts("No incidents.");
    else
        print_incidents(incidents, report->input_words, view->limit);
}

static void print_connections(const struct report *report)
{
    const struct tb_totals *totals = &report->totals;
    uint64_t more = totals->connections - connections_print(report->connections);
    if (report->request.view.format != FORMAT_TEXT)
        return;
    if (more > 0)
        printf("And %" PRIu64 " more connection%s; --top 0 shows all.\n", more, plural(more));
    printf("Records: %" PRIu64 ", connections: %" PRIu64 ".\n", totals->records,
           totals->connections);
}

static void print_report(struct report *report)
{
    enum subject subject = report->request.subject;
    if (subject == SUBJECT_ALL || subject == SUBJECT_FINDINGS)
        print_findings(report);
    if (subject == SUBJECT_ALL || subject == SUBJECT_INCIDENTS)
        give_incidents(report);
    if (subject == SUBJECT_ALL || subject == SUBJECT_GROUPS)
        print_groups(report);
    if (subject == SUBJECT_CONNECTIONS)
        print_connections(report);
    const GPtrArray *notes = report->input.notes->lines;
    for (size_t i = 0; i < notes->len; i++) {
        g_autofree char *line = tb_printable(notes->pdata[i]);
        if (report->request.view.format == FORMAT_TEXT)
            printf("Note: %s\n", line);
        else
            command_log(TB_WARNING, line);
    }
}

/* False if the page could not be written. */
static bool give_report(struct report *report, const GArray *silences, bool whole)
{
    const struct request *request = &report->request;
    const struct report_input *input = &report->input;
    bool findings_only = request->subject == SUBJECT_FINDINGS && !report->page;
    notes_add_totals(input->notes, &report->totals, findings_only);
    notes_add_exporters(input->notes, input->profiles, input->losses, findings_only);
    if (request->by_result && !findings_only && request->subject != SUBJECT_CONNECTIONS)
        notes_add(input->notes,
                  "With --outcome or --problem, shares are of the selected connections "
                  "alone, so no incident or trouble is looked for.");
    notes_close(input->notes);
    narrow_incidents(tb_analysis_incidents(input->analysis));

    /* The page comes first, so that "| head" after the text cannot lose it. */
    g_autoptr(GError) error = NULL;
    struct html_report contents = {.analysis = input->analysis,
                                   .totals = &report->totals,
                                   .thresholds = &request->thresholds,
                                   .configured = &input->settings->thresholds,
                                   .input_words = report->input_words,
                                   .notes = input->notes->lines,
                                   .silences = silences,
                                   .top = request->page_top,
                                   .with_findings = request->subject != SUBJECT_GROUPS,
                                   .whole = whole};
    if (report->page && !html_page_write(report->page, &contents, &error))
        command_fail("%s", error->message);
    if (page_has_file(request))
        signal(SIGPIPE, report->on_broken_pipe);
    if (g_strcmp0(request->html, "-") != 0)
        print_report(report);
    return !error;
}

/* Returns the exit status. */
static int read_and_print(struct report *report, struct tb_inputs *inputs)
{
    const struct request *request = &report->request;
    const struct report_input *input = &report->input;
    bool whole = report_read(input, inputs);
    const struct tb_totals *totals = tb_analysis_finish(input->analysis);
    if (!totals) {
        g_autoptr(tb_inputs) again = tb_inputs_new(input->paths);
        whole = report_read_again(input, again, whole);
        totals = tb_analysis_finish(input->analysis);
    }
    report->totals = *totals;
    totals = &report->totals;
    if (input->exports)
        period_count_skipped(&report->totals, tb_inputs_skipped(inputs));
    g_autoptr(GArray) silences = input->exports
                                     ? tb_inputs_silences(inputs, g_get_real_time() / 1000)
                                     : g_array_new(false, false, 1);
    /* "No findings" must not come of input that could not be read at all. */
    if (!whole && totals->records == 0 && !input->scratch->error)
        return EXIT_FAILURE;
    bool written = !input->scratch->error && give_report(report, silences, whole);
    if (input->scratch->error)
        return command_fail("%s; set TMPDIR to a folder with room", input->scratch->error->message);
    if (!whole)
        command_fail("the report covers only what could be read");
    /* A damaged file must not hide an attack from a monitor. */
    unsigned found = fail_on_check(request->fail_on | request->fail_quietly_on, input->analysis,
                                   totals, &request->thresholds, silences);
    fflush(stdout);
    fail_on_tell(found & request->fail_on);
    if (found)
        return EXIT_FOUND;
    return whole && written ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool can_read_again(char *const *paths, const struct tb_inputs *inputs)
{
    return !tb_inputs_have_pipe(inputs) && !g_strv_contains((const char *const *)paths, "-");
}

static struct tb_analysis_options options_for(const struct request *request,
                                              const struct selection *selection)
{
    const struct tb_selection *criteria = selection->wanted.selection;
    bool shows_incidents = request->subject == SUBJECT_ALL || request->subject == SUBJECT_INCIDENTS;
    /* An incident takes the place of the findings that it explains. */
    bool shows_findings = request->subject == SUBJECT_FINDINGS || request->fail_quietly_on;
    return (struct tb_analysis_options){
        .thresholds = &request->thresholds,
        .server_ports = selection->wanted.server_ports,
        .period = &selection->wanted.period,
        .filter = {.selects_report = tb_selection_has_path(criteria) ? tb_selects_path : NULL,
                   .selects_connection = request->by_result ? tb_selects_result : NULL,
                   .context = criteria},
        .group_order = groups_order(&request->view),
        .finds_incidents = !request->by_result &&
                           (shows_incidents || shows_findings || request->html || request->fail_on),
        .networks = selection->networks};
}

/* Returns the exit status. */
static int analyse(struct report *report, const struct invocation *invocation,
                   const struct selection *selection, struct tb_inputs *inputs)
{
    const struct request *request = &report->request;
    struct notes notes;
    struct losses losses;
    struct tb_profiles profiles;
    struct tb_consumer consumers[2];
    struct tb_group_by by = tb_grouping_by(&request->view.grouping);
    struct tb_analysis_options options = options_for(request, selection);
    options.group_by = request->view.is_grouped ? &by : NULL;
    options.can_repeat = can_read_again(invocation->operands, inputs);
    options.consumers = consumers;
    if (report->page)
        consumers[options.consumer_count++] =
            html_page_consumer(report->page, &options, &report->scratch);
    if (request->subject == SUBJECT_CONNECTIONS) {
        report->connections = connections_new(&request->view, &report->scratch);
        consumers[options.consumer_count++] = connections_consumer(report->connections);
    }
    report->input = (struct report_input){
        .settings = &invocation->settings,
        .paths = invocation->operands,
        .analysis = tb_analysis_new(&options, &report->scratch),
        .period = options.period,
        .notes = &notes,
        .losses = &losses,
        .profiles = &profiles,
        .scratch = &report->scratch,
        .packets = only_allows(request->only, "packets"),
        .exports = only_allows(request->only, "exports"),
    };
    notes_init(&notes);
    if (selection->period_note)
        notes_add(&notes, "%s", selection->period_note);
    losses_init(&losses, options.period);
    tb_profiles_init(&profiles);
    int status = read_and_print(report, inputs);
    g_clear_pointer(&report->page, html_page_free);
    g_clear_pointer(&report->connections, connections_free);
    g_clear_error(&report->scratch.error);
    notes_clear(&notes);
    losses_clear(&losses);
    tb_profiles_clear(&profiles);
    tb_analysis_free(report->input.analysis);
    report->input = (struct report_input){0};
    return status;
}

static bool guard_page(const struct tb_settings *settings, const char *path)
{
    struct tb_output page = {.role = "--html", .path = path, .format = TB_OUTPUT_PAGE};
    return command_guard_output(settings, &tb_standard_output) &&
           command_guard_output(settings, &page);
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count == 0)
        return command_usage("give at least one FILE or folder, or - for standard input");
    g_auto(selection_t) selection = {0};
    g_auto(GStrv) input_words = request_input_words(invocation);
    struct report report = {
        .scratch = {.folder = command_scratch_folder(), .memory = TB_ANALYSIS_MEMORY},
        .input_words = input_words};
    const struct request *request = &report.request;
    if (selection_init(&selection, invocation) != EXIT_SUCCESS ||
        request_init(&report.request, invocation, &selection) != EXIT_SUCCESS)
        return EXIT_USAGE;
    g_autoptr(tb_inputs) inputs = tb_inputs_new(invocation->operands);
    if (!command_guard_inputs(&invocation->settings, inputs))
        return EXIT_USAGE;
    if (page_has_file(request) && !guard_page(&invocation->settings, request->html))
        return EXIT_FAILURE;
    if (page_has_file(request)) /* a warning that nobody reads must not cost the page */
        report.on_broken_pipe = signal(SIGPIPE, SIG_IGN);
    g_autoptr(GError) error = NULL;
    if (request->html &&
        !(report.page = html_page_new(request->html, invocation->operands, &error)))
        return command_fail("%s", error->message);
    return analyse(&report, invocation, &selection, inputs);
}

const struct command report_command = {
    .name = "report",
    .synopsis = "[--json | --csv] [--html FILE] [OPTIONS] [SELECTION] [SETTINGS] FILE...",
    .summary =
        "Find attacks and incidents, and show the health of each service\n"
        "A FILE holds IPFIX or NetFlow messages, a capture of an export, or a plain capture,\n"
        "which is metered. It may be compressed or a folder; - is standard input.",
    .examples =
        "  tcpbits report capture.pcap\n"
        "  tcpbits report --html report.html capture.pcap\n"
        "  tcpbits report --json flows-*.ipfix\n"
        "  tcpbits report --since 14:00 --until 14:10 --client 10.7.1.20 --connections flows/\n"
        "  tcpbits report --by client-network --sort client_side_loss_percent flows/\n"
        "  tcpbits report --since 15m --fail-on findings,incidents,troubles,silence "
        "/var/lib/tcpbits\n"
        "  tcpbits report --syn-flood-handshakes 5000 --config tcpbits.conf export.pcapng\n",
    .setting_groups =
        TB_GROUP_THRESHOLDS | TB_GROUP_METER | TB_GROUP_ENTERPRISE | TB_GROUP_SELECTION,
    .entries = report_entries,
    .selection = selection_entries,
    .run = run,
};
