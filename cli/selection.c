/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "selection.h"

#include "flow/plan.h"
#include "report/words.h"
#include "select/moment.h"

#include <inttypes.h>
#include <time.h>

static char **given[TB_CRITERIA];
static char *since_text, *until_text;

/* As file names, the values are not converted from the locale's encoding, which cron lacks. */
#define CRITERION(name, id, placeholder, help)                                                     \
    {                                                                                              \
        name, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &given[TB_SELECT_##id], help, placeholder         \
    }

const GOptionEntry selection_entries[] = {
    {"since", 0, 0, G_OPTION_ARG_STRING, &since_text,
     "Leave out what ended before this: 14:00, yesterday, \"2026-01-31 14:00\", or 15m for ago",
     "TIME"},
    {"until", 0, 0, G_OPTION_ARG_STRING, &until_text,
     "Leave out what began then or later. Times are UTC, or name a zone: \"14:00 local\"", "TIME"},
    CRITERION("client", CLIENT, "HOSTS",
              "Only these clients: addresses, prefixes or names from --networks, with commas"),
    CRITERION("server", SERVER, "HOSTS", "Only these servers, or services such as 192.0.2.1:443"),
    CRITERION("host", HOST, "HOSTS", "Only connections with one of these at either end"),
    CRITERION("port", PORT, "PORTS", "Only these ports of the server, such as 443,8000-8099"),
    CRITERION("vlan", VLAN, "IDS", "Only these VLANs; 0 is none"),
    CRITERION("interface", INTERFACE, "INDEXES", "Only what came in on these interfaces"),
    CRITERION("exporter", EXPORTER, "EXPORTERS",
              "Only records from these addresses, or of these observation domains"),
    CRITERION("outcome", OUTCOME, "WORDS",
              "Only connections with one of these outcomes, such as refused, incomplete or reset"),
    CRITERION("problem", PROBLEM, "WORDS",
              "Only connections with one of these problems, such as no-answer; or any, or none"),
    {0},
};

static bool is_guessed(const struct tb_moment *moment)
{
    return moment->kind == TB_MOMENT_BY_DAY || moment->kind == TB_MOMENT_CLOCK;
}

static char *describe_period(const struct tb_period *period, bool has_zone)
{
    char text[TIME_TEXT];
    GString *note = g_string_new("The period is");
    if (period->since_ms != INT64_MIN)
        g_string_append_printf(note, " from %s", time_text(period->since_ms, false, text));
    if (period->until_ms != INT64_MAX)
        g_string_append_printf(note, " until %s", time_text(period->until_ms, false, text));
    g_string_append(note, " UTC.");
    struct tm local = {0};
    localtime_r(&(time_t){time(NULL)}, &local);
    if (!has_zone && local.tm_gmtoff != 0)
        g_string_append(note, " For this machine's zone, write a time as \"14:00 local\".");
    return g_string_free(note, false);
}

static int take_moments(struct selection *selection, char *const *paths, struct tb_moment *since,
                        struct tb_moment *until)
{
    g_autoptr(GError) error = NULL;
    int64_t now_ms = g_get_real_time() / 1000;
    if (since_text && !tb_moment_parse(since_text, now_ms, since, &error))
        return command_usage("--since: %s", error->message);
    if (until_text && !tb_moment_parse(until_text, now_ms, until, &error))
        return command_usage("--until: %s", error->message);
    struct tb_period extent, *period = &selection->wanted.period;
    g_autoptr(tb_inputs) inputs =
        tb_moments_need_records(since, until) ? tb_inputs_new(paths) : NULL;
    bool has_extent = inputs && tb_inputs_extent(inputs, &extent);
    *period = tb_moments_period(since, until, has_extent ? &extent : NULL, now_ms);
    if (period->since_ms >= period->until_ms)
        return command_usage("--since must be earlier than --until");
    if (is_guessed(since) || is_guessed(until))
        selection->period_note = describe_period(period, since->zone || until->zone);
    return EXIT_SUCCESS;
}

static int take_criteria(struct tb_selection *criteria, const char *exclude)
{
    g_autoptr(GError) error = NULL;
    if (exclude && !tb_selection_add(criteria, TB_SELECT_EXCLUDE, exclude, &error))
        return command_usage("exclude: %s", error->message);
    for (enum tb_criterion criterion = 0; criterion < TB_CRITERIA; criterion++)
        for (char **list = given[criterion]; list && *list; list++)
            if (!tb_selection_add(criteria, criterion, *list, &error))
                return command_usage("--%s: %s", tb_criterion_words[criterion], error->message);
    return EXIT_SUCCESS;
}

int selection_init(struct selection *selection, const struct invocation *invocation)
{
    const struct tb_settings *settings = &invocation->settings;
    g_autoptr(GError) error = NULL;
    *selection = (struct selection){.wanted = {.server_ports = &settings->meter.server_ports,
                                               .thresholds = &settings->thresholds}};
    if (settings->networks_file) {
        tb_guard_add_input(settings->guard, "the networks file", settings->networks_file, false);
        selection->networks = tb_networks_load(settings->networks_file, &error);
        if (!selection->networks)
            return command_usage("%s", error->message);
    }
    struct tb_selection *criteria = tb_selection_new(selection->networks);
    selection->wanted.selection = criteria;
    if (take_criteria(criteria, settings->exclude) != EXIT_SUCCESS)
        return EXIT_USAGE;
    struct tb_moment since = {0}, until = {0};
    int status = take_moments(selection, invocation->operands, &since, &until);
    tb_moment_clear(&since);
    tb_moment_clear(&until);
    if (selection_is_narrow(selection))
        selection->plans = tb_plans_new();
    return status;
}

void selection_clear(struct selection *selection)
{
    g_clear_pointer(&selection->plans, tb_plans_free);
    tb_selection_free((struct tb_selection *)selection->wanted.selection);
    tb_networks_free(selection->networks);
    g_free(selection->period_note);
}

bool selection_is_narrow(const struct selection *selection)
{
    return since_text || until_text || tb_selection_has_path(selection->wanted.selection) ||
           tb_selection_has_result(selection->wanted.selection);
}

char *const *selection_values(enum tb_criterion criterion)
{
    return given[criterion];
}

bool selection_takes(struct selection *selection, const struct tb_data_record *record)
{
    if (record->decoded)
        record = record->decoded;
    bool taken = !selection->plans || tb_selects_record(&selection->wanted, record,
                                                        tb_plans_decode(selection->plans, record));
    selection->left_out += !taken;
    return taken;
}

void selection_tell(const struct selection *selection, const struct tb_inputs *inputs)
{
    uint64_t left_out = selection->left_out + tb_inputs_skipped(inputs)->records;
    if (selection->period_note)
        command_log(TB_INFO, selection->period_note);
    if (left_out > 0)
        tb_log(command_log, TB_INFO, "Records left out by the selection: %" PRIu64 ".", left_out);
}
