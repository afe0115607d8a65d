/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits wireshark */
#include "base/printable.h"
#include "command.h"
#include "feed.h"
#include "only.h"
#include "wireshark/convert.h"
#include "wireshark/launch.h"

#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

static char *output, *only, *program_option;

static const GOptionEntry entries[] = {
    {"write", 'w', 0, G_OPTION_ARG_FILENAME, &output,
     "Only write the capture, as pcapng; - is standard output", "FILE"},
    ONLY_OPTION(&only),
    {"wireshark", 0, 0, G_OPTION_ARG_FILENAME, &program_option,
     "Run this Wireshark in place of the one on PATH", "FILE"},
    {0},
};

/* Converts into the stream, and closes it. Whoever reads a pipe is waiting, so records that come
 * from a pipe too are not held back for sorting. */
static bool fill(struct conversion *conversion, FILE *file, const char *name)
{
    static char buffer[64 << 10];
    struct stat status;
    if (!file) {
        conversion->unfinished = true;
        command_fail("cannot write %s: %s", name, g_strerror(errno));
        return false;
    }
    setvbuf(file, buffer, _IOFBF, sizeof buffer);
    conversion->file = file;
    conversion->sorted = !tb_inputs_have_pipe(conversion->inputs) ||
                         (fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode) &&
                          g_strcmp0(output, "-") != 0);
    bool whole = convert(conversion);
    if (fclose(file) != 0 && !conversion->write_error)
        conversion->write_error = errno;
    if (conversion->write_error == EPIPE) /* its reader has seen enough */
        return whole;
    if (conversion->write_error) {
        conversion->unfinished = true;
        command_fail("cannot write %s: %s", name, g_strerror(conversion->write_error));
    } else if (whole && conversion->flows == 0) {
        command_log(TB_WARNING, selection_is_narrow(conversion->selection)
                                    ? "no record is in the selection"
                                    : "the input holds no flow records and no TCP connections");
    }
    return whole && !conversion->write_error;
}

static int write_only(struct conversion *conversion)
{
    bool standard = strcmp(output, "-") == 0;
    if (standard && isatty(STDOUT_FILENO))
        return command_usage("a capture is no text for a terminal; pipe it, or give -w a file");
    struct tb_output capture = {.role = "-w",
                                .path = standard ? NULL : output,
                                .fd = STDOUT_FILENO,
                                .format = TB_OUTPUT_CAPTURE,
                                .shared = standard};
    if (!command_guard_output(conversion->settings, &capture))
        return EXIT_USAGE;
    FILE *file = standard ? fdopen(dup(STDOUT_FILENO), "w") : fopen(output, "we");
    return fill(conversion, file, standard ? "the output" : output) ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int show_live(struct conversion *conversion, const char *program)
{
    g_autoptr(GError) error = NULL;
    FILE *pipe;
    GPid pid;
    if (!start_wireshark(program, NULL, &pipe, &pid, &error))
        return command_fail("%s", error->message);
    bool whole = fill(conversion, pipe, "to Wireshark");
    if (!await_wireshark(pid, &error))
        return command_fail("%s", error->message);
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* The capture is named after the first input, since Wireshark's title shows that name. */
static int show_files(struct conversion *conversion, const char *program, const char *first)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *folder = g_build_filename(command_scratch_folder(), "tcpbits-XXXXXX", NULL);
    if (!g_mkdtemp(folder))
        return command_fail("cannot create a folder in %s: %s; set TMPDIR to another",
                            command_scratch_folder(), g_strerror(errno));
    g_autofree char *base = g_path_get_basename(first), *name = tb_printable(base);
    g_autofree char *path = g_strdup_printf("%s/%.200s.pcapng", folder, name);
    bool whole = fill(conversion, fopen(path, "we"), path);
    bool worth_showing = conversion->flows > 0 && !conversion->unfinished;
    GPid pid;
    if (worth_showing && start_wireshark(program, path, NULL, &pid, &error))
        await_wireshark(pid, &error);
    unlink(path);
    rmdir(folder);
    if (error)
        return command_fail("%s", error->message);
    return whole && worth_showing ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int show(struct conversion *conversion, const char *first)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *program = find_wireshark(program_option, &error);
    if (!program)
        return command_fail("%s", error->message);
    return tb_inputs_have_pipe(conversion->inputs) ? show_live(conversion, program)
                                                   : show_files(conversion, program, first);
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count == 0)
        return command_usage("give at least one FILE, or - for standard input");
    if (only_check(only) != EXIT_SUCCESS)
        return EXIT_USAGE;
    g_auto(selection_t) selection = {0};
    if (selection_init(&selection, invocation) != EXIT_SUCCESS)
        return EXIT_USAGE;

    struct conversion conversion = {
        .selection = &selection,
        .settings = &invocation->settings,
        .inputs = tb_inputs_new(invocation->operands),
        .packets = only_allows(only, "packets"),
        .exports = only_allows(only, "exports"),
    };
    signal(SIGPIPE, SIG_IGN);
    feed_stop_on_signals(NULL);
    int status = EXIT_USAGE;
    if (command_guard_inputs(conversion.settings, conversion.inputs))
        status = output ? write_only(&conversion) : show(&conversion, invocation->operands[0]);
    tb_inputs_free(conversion.inputs);
    return status;
}

const struct command wireshark_command = {
    .name = "wireshark",
    .synopsis = "[-w OUT] [SELECTION] [SETTINGS] FILE...",
    .summary = "Open Wireshark with one row for each connection\n"
               "A FILE is whatever report takes: flow records, a capture of an export, or a plain\n"
               "capture, which is metered. Each record gets a frame, at the time of its start.",
    .examples = "  tcpbits wireshark flows.ipfix\n"
                "  tcpbits wireshark capture.pcap -w connections.pcapng\n"
                "  tcpdump -U -w - udp port 4739 | tcpbits wireshark - -w - | wireshark -k -i -\n",
    .setting_groups = TB_GROUP_METER | TB_GROUP_ENTERPRISE | TB_GROUP_SELECTION,
    .entries = entries,
    .selection = selection_entries,
    .run = run,
};
