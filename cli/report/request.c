/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/request.h"

#include "only.h"
#include "report/connections.h"
#include "report/fail_on.h"
#include "report/groups.h"

#define DEFAULT_TOP 50
#define TOP_NOT_GIVEN INT_MIN

static gboolean json, csv, health, incidents, connections, fail_on_findings;
static char *only, *html, *every, *sort;
static char **by, **fail_on;
static int top = TOP_NOT_GIVEN;

const GOptionEntry report_entries[] = {
    {"json", 0, 0, G_OPTION_ARG_NONE, &json,
     "Print one JSON object for each finding, or for each row of the table that you ask for", NULL},
    {"csv", 0, 0, G_OPTION_ARG_NONE, &csv,
     "Print the services, or the table that you ask for, as CSV with the JSON's keys", NULL},
    {"health", 0, 0, G_OPTION_ARG_NONE, &health,
     "Leave out the findings; with --json, print one object for each service", NULL},
    {"incidents", 0, 0, G_OPTION_ARG_NONE, &incidents,
     "Print only the incidents: what went wrong, where and when", NULL},
    {"connections", 0, 0, G_OPTION_ARG_NONE, &connections,
     "Print only a line for each connection: its outcome, times, loss and problem", NULL},
    {"by", 0, 0, G_OPTION_ARG_STRING_ARRAY, &by,
     "Add up by service, server[-network], client[-network], vlan, interface, exporter or all",
     "KEY[,KEY]"},
    {"every", 0, 0, G_OPTION_ARG_STRING, &every, "Add up in steps of this length, such as 5m",
     "LENGTH"},
    {"sort", 0, 0, G_OPTION_ARG_STRING, &sort,
     "Put the worst first by this JSON key, such as refused or client_side_loss_percent", "KEY"},
    {"html", 0, 0, G_OPTION_ARG_FILENAME, &html,
     "Also write the report as one web page; with -, print that in place of the text", "FILE"},
    {"top", 0, 0, G_OPTION_ARG_INT, &top,
     "Show this many of each list, or 0 for all (default 50; all for JSON, CSV and connections)",
     "N"},
    ONLY_OPTION(&only),
    {"fail-on", 0, 0, G_OPTION_ARG_STRING_ARRAY, &fail_on,
     "Exit with status 3 for any of these: findings, incidents, troubles, silence", "LIST"},
    {"fail-on-findings", 0, 0, G_OPTION_ARG_NONE, &fail_on_findings,
     "Exit with status 3 if there is a finding", NULL},
    {0},
};

/* Returns a complaint, or NULL. */
static const char *find_conflict(const struct request *request)
{
    bool grouped = by || every;
    if ((json || csv) && g_strcmp0(html, "-") == 0)
        return json ? "--json and --html - cannot share standard output"
                    : "--csv and --html - cannot share standard output";
    if (json && csv)
        return "give --json or --csv, not both";
    if (health + incidents + connections > 1)
        return "give only one of --health, --incidents and --connections";
    if (grouped && (incidents || connections || html))
        return "--by and --every make a table of their own, without --incidents, --connections or "
               "--html";
    if (sort && incidents)
        return "--sort is for services, groups and connections; incidents come worst first";
    if (top < 0 && top != TOP_NOT_GIVEN)
        return "--top cannot be negative";
    if (request->by_result &&
        (incidents || request->fail_on & (FAIL_ON_INCIDENTS | FAIL_ON_TROUBLES)))
        return "incidents and troubles are shares of all connections, so they cannot be found with "
               "--outcome or --problem";
    return NULL;
}

static bool add_scope(struct tb_grouping *grouping, char *word, GError **error)
{
    g_autofree char *plain = g_strdelimit(g_ascii_strdown(g_strstrip(word), -1), "_", '-');
    enum tb_scope scope = 0;
    while (scope < TB_SCOPES && strcmp(plain, tb_scope_word(scope)) != 0)
        scope++;
    if (scope == TB_SCOPES) {
        g_autoptr(GString) all = g_string_new(NULL);
        for (scope = 0; scope < TB_SCOPES; scope++)
            g_string_append_printf(all, "%s%s", scope ? ", " : "", tb_scope_word(scope));
        return tb_fail(error, "\"%s\" is none of %s", word, all->str);
    }
    for (size_t i = 0; i < grouping->count; i++)
        if (grouping->scopes[i] == scope)
            return tb_fail(error, "%s is given twice", word);
    grouping->scopes[grouping->count++] = scope;
    return true;
}

static int take_grouping(struct tb_grouping *grouping)
{
    g_autoptr(GError) error = NULL;
    int64_t every_us = 0;
    if (every && (!tb_parse_age(every, &every_us, NULL) || every_us == 0 || every_us % 1000000))
        return command_usage("--every: \"%s\" is not a length in whole seconds with its unit, such "
                             "as 30s, 5m, 1h or 1d",
                             every);
    grouping->every_ms = every_us / 1000;
    g_autofree char *list = by ? g_strjoinv(",", by) : g_strdup("service");
    g_auto(GStrv) words = g_strsplit(list, ",", -1);
    for (char **word = words; *word; word++)
        if (!add_scope(grouping, *word, &error))
            return command_usage("--by: %s", error->message);
    if (grouping->count == 0)
        return command_usage("--by: the list is empty");
    if (tb_grouping_by(grouping).key_size > sizeof(struct tb_group_key))
        return command_usage("--by: these are too many keys; leave one out, or see --connections");
    return EXIT_SUCCESS;
}

static enum subject subject_of_options(void)
{
    if (incidents || connections)
        return incidents ? SUBJECT_INCIDENTS : SUBJECT_CONNECTIONS;
    if (health || by || every || csv || (sort && json))
        return SUBJECT_GROUPS;
    return json ? SUBJECT_FINDINGS : SUBJECT_ALL;
}

static uint64_t limit_of_options(void)
{
    /* Programs count on the JSON of findings and services to be whole, with --top too. */
    bool whole = json && !(by || every || sort || connections);
    if (top == TOP_NOT_GIVEN)
        return json || csv || connections ? UINT64_MAX : DEFAULT_TOP;
    return top == 0 || whole ? UINT64_MAX : (uint64_t)top;
}

/* Among the refused connections, every service refuses all. So nothing may stand out there. */
static void raise_trouble_thresholds(struct tb_thresholds *thresholds)
{
    thresholds->trouble_failures = thresholds->trouble_problems = thresholds->trouble_loss = 1e6;
    thresholds->trouble_leg_us = thresholds->trouble_server_time_us = UINT32_MAX;
}

int request_init(struct request *request, const struct invocation *invocation,
                 const struct selection *selection)
{
    g_autoptr(GError) error = NULL;
    *request = (struct request){
        .subject = subject_of_options(),
        .view = {.format = json  ? FORMAT_JSON
                           : csv ? FORMAT_CSV
                                 : FORMAT_TEXT,
                 .is_grouped = by || every,
                 .grouping = {.since_ms = MAX(selection->wanted.period.since_ms, 0),
                              .networks = selection->networks},
                 .sort = sort,
                 .limit = limit_of_options(),
                 .thresholds = &request->thresholds},
        .thresholds = invocation->settings.thresholds,
        .html = html,
        .only = only,
        .page_top = top < 0 ? DEFAULT_TOP : (uint64_t)top,
        .fail_quietly_on = fail_on_findings ? FAIL_ON_FINDINGS : 0,
        .by_result = tb_selection_has_result(selection->wanted.selection)};
    if (request->by_result)
        raise_trouble_thresholds(&request->thresholds);
    for (char **list = fail_on; list && *list; list++)
        if (!fail_on_parse(*list, &request->fail_on, &error))
            return command_usage("--fail-on: %s", error->message);
    const char *conflict = find_conflict(request);
    if (conflict)
        return command_usage("%s", conflict);
    if (only_check(only) != EXIT_SUCCESS || take_grouping(&request->view.grouping) != EXIT_SUCCESS)
        return EXIT_USAGE;
    if (!(connections ? connections_check : groups_check)(&request->view, &error))
        return command_usage("--sort: %s", error->message);
    return EXIT_SUCCESS;
}

char **request_input_words(const struct invocation *invocation)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    if (invocation->config)
        g_strv_builder_add_many(words, "--config", invocation->config, NULL);
    g_auto(GStrv) settings = g_strsplit(invocation->options->str, "\n", -1);
    for (char **setting = settings; *setting && **setting; setting++) {
        g_autofree char *option = g_strconcat("--", *setting, NULL);
        g_strv_builder_add(words, option);
    }
    if (only)
        g_strv_builder_add_many(words, "--only", only, NULL);
    for (char **path = invocation->operands; *path; path++) {
        g_autofree char *word = g_strconcat(**path == '-' && (*path)[1] ? "./" : "", *path, NULL);
        g_strv_builder_add(words, word);
    }
    return g_strv_builder_end(words);
}
