/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits meter */
#include "capture/filter.h"
#include "capture/live.h"
#include "command.h"
#include "feed.h"
#include "print.h"
#include "record_lines.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>

/* More words than this, beginning with the name of a file, are not tried as a filter. */
enum {
    LONGEST_FILTER = 200
};

static char **files, **interfaces, *filter;
static gboolean json;

static const GOptionEntry entries[] = {
    {"read", 'r', 0, G_OPTION_ARG_FILENAME_ARRAY, &files,
     "Read a pcap or pcapng file, or a folder of them; - is standard input", "FILE"},
    {"interface", 'i', 0, G_OPTION_ARG_FILENAME_ARRAY, &interfaces,
     "Capture on an interface until SIGINT, SIGTERM or SIGHUP", "IFACE"},
    {"filter", 'f', 0, G_OPTION_ARG_FILENAME, &filter,
     "Meter only what this BPF expression matches; it may also follow the options", "EXPRESSION"},
    {"json", 0, 0, G_OPTION_ARG_NONE, &json, "Print one JSON object for each record", NULL},
    {0},
};

struct output {
    struct record_lines *json; /* NULL for the table */
    struct table table;
    bool has_others; /* an export or a Prometheus file */
    int failure;     /* errno of the first failed write */
};

/* The other outputs go on without this one. An interface has no end of its own, so there they
 * outlast only a terminal that was closed (EIO), and "| head" still ends the meter. */
static void check_output(struct output *output)
{
    if (!ferror_unlocked(stdout) || output->failure)
        return;
    output->failure = errno;
    if (!output->has_others || (interfaces && output->failure != EIO))
        feed_stop();
}

static void on_record(void *context, const struct tb_record *record)
{
    struct output *output = context;
    if (output->failure)
        return;
    if (output->json)
        record_lines_print(output->json, record);
    else
        print_row(&output->table, record);
    check_output(output);
}

static void on_flush(void *context)
{
    struct output *output = context;
    if (output->json)
        record_lines_flush(output->json);
    fflush(stdout);
    check_output(output);
}

struct source {
    struct tb_inputs *inputs; /* or the handle */
    pcap_t *handle;
    const char *filter;
};

static bool prints_records(const struct tb_settings *settings)
{
    return json || settings->export.targets->len == 0;
}

static int run_probe(const struct tb_settings *settings, struct source *source)
{
    g_autoptr(GError) error = NULL;
    struct output output = {.json = json ? record_lines_new(&settings->format) : NULL,
                            .table.per_direction = settings->format.per_direction,
                            .has_others =
                                settings->export.targets->len > 0 || settings->prometheus_file};
    struct tb_probe_host host = {.log = command_log,
                                 .live = source->handle != NULL,
                                 .delay_us = TB_LIVE_DELAY_US,
                                 .context = &output};
    if (prints_records(settings)) {
        host.record = on_record;
        host.flush = on_flush;
    }
    struct tb_probe *probe = tb_probe_new(settings, &host, &error);
    if (!probe) {
        g_clear_pointer(&output.json, record_lines_free);
        return command_fail("%s", error->message);
    }
    signal(SIGPIPE, SIG_IGN); /* the export must be finished even if stdout's reader has gone */
    feed_stop_on_signals(probe);

    bool whole = true;
    if (source->handle)
        whole = feed_interface(probe, g_steal_pointer(&source->handle), interfaces[0],
                               source->filter, settings);
    else
        whole = feed_inputs(probe, source->inputs, source->filter);
    bool delivered = tb_probe_finish(probe);
    feed_stop_on_signals(NULL);
    tb_probe_free(probe);
    g_clear_pointer(&output.json, record_lines_free);

    if (output.failure)
        return output.failure == EPIPE
                   ? EXIT_FAILURE
                   : command_fail("cannot write the output: %s", g_strerror(output.failure));
    if (!delivered)
        return command_fail("some records were not exported");
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* `inputs` is NULL for an interface. */
static bool guard_files(const struct tb_settings *settings, const struct tb_inputs *inputs)
{
    g_autoptr(GError) error = NULL;
    if (inputs ? !command_guard_inputs(settings, inputs)
               : !tb_guard_add_standard_error(settings->guard))
        return false;
    if (prints_records(settings) && !command_guard_output(settings, &tb_standard_output))
        return false;
    if (!tb_settings_guard_outputs(settings, &error))
        command_fail("%s", error->message);
    return !error;
}

/* Files and a filter may both follow the options. A file that happens to be called "tcp" does not
 * change what "tcp port 443" means, and a mistyped path is not taken for a filter. */
static bool begins_filter(char **words, unsigned count)
{
    const char *first = words[0];
    if (strcmp(first, "-") == 0)
        return false;
    if (!g_file_test(first, G_FILE_TEST_EXISTS))
        return !strpbrk(first, "./") || strpbrk(first, " \t\n[(=<>");
    if (count > LONGEST_FILTER || strpbrk(first, "./"))
        return false;
    g_autofree char *expression = g_strjoinv(" ", words);
    return tb_filter_is_valid(expression);
}

/* Returns the files of -r and those among the operands. The rest of these is the filter. */
static char **split_operands(const struct invocation *invocation, char **expression)
{
    g_autoptr(GStrvBuilder) paths = g_strv_builder_new();
    for (char **file = files; file && *file; file++)
        g_strv_builder_add(paths, *file);
    char **words = invocation->operands;
    for (unsigned left = invocation->operand_count; left > 0 && !interfaces; left--, words++) {
        bool has_file = files || words > invocation->operands;
        if (has_file && !filter && begins_filter(words, left))
            break;
        g_strv_builder_add(paths, *words);
    }
    *expression = *words ? g_strjoinv(" ", words) : g_strdup(filter);
    return g_strv_builder_end(paths);
}

static int meter_files(const struct tb_settings *settings, char **paths, const char *expression)
{
    g_autoptr(GError) error = NULL;
    struct source source = {.inputs = tb_inputs_new(paths), .filter = expression};
    int status;
    if (!guard_files(settings, source.inputs))
        status = EXIT_USAGE;
    else if (!tb_settings_check(settings, &error) ||
             !tb_inputs_check_captures(source.inputs, &error))
        status = command_fail("%s", error->message);
    else
        status = run_probe(settings, &source);
    tb_inputs_free(source.inputs);
    return status;
}

static int meter_interface(const struct tb_settings *given, const char *expression)
{
    if (!guard_files(given, NULL))
        return EXIT_USAGE;

    /* On "any", a router sees each packet come in and go out. */
    struct tb_settings adjusted = *given, *settings = &adjusted;
    if (strcmp(interfaces[0], "any") == 0 && !tb_settings_given(given, &given->meter.dedup))
        adjusted.meter.dedup = true;

    g_autoptr(GError) error = NULL;
    struct source source = {.filter = expression};
    if (tb_settings_check(settings, &error))
        source.handle = tb_live_open(interfaces[0], expression, &error);
    int status = error ? command_fail("%s", error->message) : run_probe(settings, &source);
    g_clear_pointer(&source.handle, pcap_close);
    return status;
}

static int run(const struct invocation *invocation)
{
    if (interfaces ? files != NULL : !files && invocation->operand_count == 0)
        return command_usage("give either -r FILE or -i IFACE");
    if (interfaces && interfaces[1])
        return command_usage("give -i once; \"-i any\" captures on every interface");
    if (interfaces && filter && invocation->operand_count > 0)
        return command_usage("unexpected argument \"%s\" beside --filter", invocation->operands[0]);

    g_autofree char *expression = NULL;
    g_auto(GStrv) paths = split_operands(invocation, &expression);
    return interfaces ? meter_interface(&invocation->settings, expression)
                      : meter_files(&invocation->settings, paths, expression);
}

const struct command meter_command = {
    .name = "meter",
    .synopsis = "([-r] FILE... | -i IFACE) [--export TARGET]... [--json] [SETTINGS] [FILTER]",
    .summary =
        "Meter capture files or an interface, without pmacct\n"
        "Files are merged by time, and may be compressed with gzip, zstd, lz4, xz or bzip2.\n"
        "With neither --export nor --json, it prints a table. Counts read client/server,\n"
        "and a leg is the shortest round trip between the tap and that end. With \"<\", the\n"
        "packets show only that it is shorter. The outcome is followed by any problem.",
    .examples =
        "  tcpbits meter -r capture.pcapng\n"
        "  tcpbits meter -r capture.pcap.gz --json tcp port 443\n"
        "  tcpbits meter rotated_*.pcap.zst --export file:flows.ipfix\n"
        "  tcpbits meter -i eth0 --export udp:192.0.2.1:4739 --export file:flows-%Y%m%d-%H.ipfix\n",
    .setting_groups = TB_GROUP_METER | TB_GROUP_ENTERPRISE | TB_GROUP_PROBE,
    .entries = entries,
    .run = run,
};
