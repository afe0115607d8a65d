/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "command.h"

#include "base/nearest.h"
#include "base/printable.h"
#include "config/load.h"
#include "progress.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static const struct command *current;

void command_log(enum tb_level level, const char *line)
{
    g_autofree char *printable = tb_printable(line);
    progress_clear();
    fprintf(stderr, "tcpbits: %s%s\n", level == TB_WARNING ? "warning: " : "", printable);
}

static void complain(const char *format, va_list arguments)
{
    g_autofree char *line = g_strdup_vprintf(format, arguments);
    command_log(TB_FATAL, line);
}

int command_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(format, arguments);
    va_end(arguments);
    return EXIT_FAILURE;
}

int command_usage(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try 'tcpbits %s%s--help'.\n", current ? current->name : "",
            current ? " " : "");
    return EXIT_USAGE;
}

bool command_guard_inputs(const struct tb_settings *settings, const struct tb_inputs *inputs)
{
    g_autoptr(GError) error = NULL;
    if (inputs)
        tb_inputs_guard(inputs, settings->guard);
    /* Standard error is added only after the last of the inputs. */
    if (inputs ? !tb_guard_add_standard_error(settings->guard)
               : !tb_guard_check_output(settings->guard, &tb_standard_error, NULL))
        return false; /* even a complaint would damage the input */
    if (!tb_guard_check_output(settings->guard, &tb_standard_output, &error))
        command_fail("%s", error->message);
    return !error;
}

bool command_guard_output(const struct tb_settings *settings, const struct tb_output *output)
{
    g_autoptr(GError) error = NULL;
    if (!tb_guard_add_output(settings->guard, output, &error))
        command_fail("%s", error->message);
    return !error;
}

/* /tmp is often kept in memory, which is what the files are there to spare. */
const char *command_scratch_folder(void)
{
    const char *folder = g_getenv("TMPDIR");
    if (folder && folder[0])
        return folder;
    return access("/var/tmp", W_OK | X_OK) == 0 ? "/var/tmp" : "/tmp";
}

static void print_setting(const struct tb_setting *setting)
{
    const char *value = tb_setting_kinds[setting->kind].placeholder;
    printf("  --%s%s%s%s", setting->kind == TB_SETTING_BOOL ? "[no-]" : "", setting->key,
           value[0] ? " " : "", value);
    if (setting->fallback)
        printf(" (default %s)", setting->fallback);
    printf("\n        %s\n", setting->help);
}

static void print_entries(const char *heading, const GOptionEntry *entries)
{
    if (entries)
        printf("\n%s:\n", heading);
    for (const GOptionEntry *entry = entries; entry && entry->long_name; entry++) {
        if (entry->short_name)
            printf("  -%c,", entry->short_name);
        printf("%s--%s%s%s\n        %s\n", entry->short_name ? " " : "  ", entry->long_name,
               entry->arg_description ? " " : "",
               entry->arg_description ? entry->arg_description : "", entry->description);
    }
}

static void print_help(const struct command *command)
{
    printf("Usage: tcpbits %s %s\n\n%s\n", command->name, command->synopsis, command->summary);
    print_entries("Options", command->entries);
    print_entries("Selection", command->selection);
    if (command->setting_groups)
        puts("\nSettings:\n  --config FILE\n"
             "        Read settings from a file of \"key: value\" lines; options override it");
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (setting->group & command->setting_groups)
            print_setting(setting);
    printf("\nExamples:\n%s", command->examples);
}

static const struct tb_setting *offered_setting(const char *key)
{
    const struct tb_setting *setting = tb_setting_find(key);
    return setting && (setting->group & current->setting_groups) ? setting : NULL;
}

/* Takes a setting or --config from the front of `arguments`. Returns how many arguments that was,
 * 0 if they are something else, or -1 with `error` set. */
static int take_setting(char **arguments, struct invocation *invocation, GError **error)
{
    if (!g_str_has_prefix(arguments[0], "--") || !current->setting_groups)
        return 0;
    const char *equals = strchr(arguments[0], '=');
    g_autofree char *key = g_strndup(arguments[0] + 2, strcspn(arguments[0] + 2, "="));
    const struct tb_setting *setting = offered_setting(key);
    const char *value = equals ? equals + 1 : arguments[1];
    int taken = equals ? 1 : 2;
    bool ignored;

    if (!setting && !equals && (g_str_has_prefix(key, "no-") || g_str_has_prefix(key, "no_"))) {
        setting = offered_setting(key + 3);
        if (!setting || setting->kind != TB_SETTING_BOOL)
            return 0;
        value = "false";
        taken = 1;
    } else if (!setting && strcmp(key, "config") != 0) {
        return 0;
    } else if (setting && setting->kind == TB_SETTING_BOOL && !equals &&
               !(value && tb_parse_bool(value, &ignored))) {
        value = "true";
        taken = 1;
    }

    if (!value || strchr(value, '\n')) {
        tb_fail(error, "--%s needs a value, on one line", key);
        return -1;
    }
    if (setting)
        g_string_append_printf(invocation->options, "%s=%s\n", setting->key, value);
    else
        invocation->config = (char *)value;
    return taken;
}

/* Without their dashes. */
static char **long_options(void)
{
    g_autoptr(GStrvBuilder) names = g_strv_builder_new();
    g_strv_builder_add(names, "help");
    for (const GOptionEntry *entry = current->entries; entry && entry->long_name; entry++)
        g_strv_builder_add(names, entry->long_name);
    for (const GOptionEntry *entry = current->selection; entry && entry->long_name; entry++)
        g_strv_builder_add(names, entry->long_name);
    if (current->setting_groups)
        g_strv_builder_add(names, "config");
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++) {
        if (!(setting->group & current->setting_groups))
            continue;
        g_autofree char *negated = g_strconcat("no-", setting->key, NULL);
        g_strv_builder_add(names, setting->key);
        if (setting->kind == TB_SETTING_BOOL)
            g_strv_builder_add(names, negated);
    }
    return g_strv_builder_end(names);
}

/* Replaces GOption's complaint, if it is about a long option, with one that helps. */
static void explain_unknown_option(char **arguments, GError **error)
{
    g_auto(GStrv) names = long_options();
    for (; *arguments; arguments++) {
        if (!g_str_has_prefix(*arguments, "--"))
            continue;
        g_autofree char *typed = g_strndup(*arguments + 2, strcspn(*arguments + 2, "="));
        if (g_strv_contains((const char *const *)names, typed))
            continue;
        const char *nearest = tb_nearest(typed, (const char *const *)names);
        g_clear_error(error);
        if (tb_setting_find(typed))
            tb_fail(error, "the setting --%s does not apply to %s", typed, current->name);
        else if (nearest)
            tb_fail(error, "unknown option --%s; did you mean --%s?", typed, nearest);
        else
            tb_fail(error, "unknown option --%s", typed);
        return;
    }
}

/* Settings come from their table; GOption gets the command's own options. */
static bool parse(char **arguments, struct invocation *invocation, GError **error)
{
    g_autoptr(GStrvBuilder) own = g_strv_builder_new();
    g_strv_builder_add(own, "tcpbits");
    while (*arguments && strcmp(*arguments, "--") != 0) {
        int taken = take_setting(arguments, invocation, error);
        if (taken < 0)
            return false;
        if (taken == 0)
            g_strv_builder_add(own, *arguments);
        arguments += MAX(taken, 1);
    }
    g_auto(GStrv) rest = g_strv_builder_end(own);
    g_autoptr(GOptionContext) context = g_option_context_new(NULL);
    g_option_context_set_help_enabled(context, false);
    if (current->entries)
        g_option_context_add_main_entries(context, current->entries, NULL);
    if (current->selection)
        g_option_context_add_main_entries(context, current->selection, NULL);
    if (!g_option_context_parse_strv(context, &rest, error)) {
        if (g_error_matches(*error, G_OPTION_ERROR, G_OPTION_ERROR_UNKNOWN_OPTION))
            explain_unknown_option(rest, error);
        return false;
    }

    g_autoptr(GStrvBuilder) operands = g_strv_builder_new();
    for (char **operand = rest + 1; *operand; operand++)
        g_strv_builder_add(operands, *operand);
    while (*arguments && *++arguments)
        g_strv_builder_add(operands, *arguments);
    invocation->operands = g_strv_builder_end(operands);
    invocation->operand_count = g_strv_length(invocation->operands);
    return tb_config_load(&invocation->settings, invocation->config, invocation->options->str,
                          error);
}

static bool wants_help(char **arguments)
{
    for (; *arguments && strcmp(*arguments, "--") != 0; arguments++)
        if (strcmp(*arguments, "--help") == 0 || strcmp(*arguments, "-h") == 0)
            return true;
    return false;
}

int command_main(const struct command *command, char **arguments)
{
    current = command;
    if (wants_help(arguments)) {
        print_help(command);
        return EXIT_SUCCESS;
    }
    g_autoptr(GError) error = NULL;
    struct invocation invocation = {.options = g_string_new(NULL)};
    tb_settings_init(&invocation.settings);
    int status = EXIT_USAGE;
    if (!parse(arguments, &invocation, &error))
        command_usage("%s", error->message);
    else if (command_guard_inputs(&invocation.settings, NULL))
        status = command->run(&invocation);
    tb_settings_clear(&invocation.settings);
    g_string_free(invocation.options, true);
    g_strfreev(invocation.operands);

    if (fflush(stdout) != 0 || (ferror(stdout) && status == EXIT_SUCCESS))
        return command_fail("cannot write the output: %s", g_strerror(errno));
    return status;
}
