/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits dump */
#include "command.h"
#include "dump/record.h"
#include "input/inputs.h"
#include "problems.h"
#include "reader/sampler.h"
#include "selection.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

static struct dump_style style;
static gboolean all, flows_only;

static const GOptionEntry entries[] = {
    {"json", 0, 0, G_OPTION_ARG_NONE, &style.json, "Print one JSON object for each record", NULL},
    {"modernize", 0, 0, G_OPTION_ARG_NONE, &style.modernize,
     "Give Cisco's deprecated elements as their successors, with converted values", NULL},
    {"all", 0, 0, G_OPTION_ARG_NONE, &all,
     "Also print type records, and the options records of a tcpbits exporter", NULL},
    {"flows-only", 0, 0, G_OPTION_ARG_NONE, &flows_only, "Print no options records", NULL},
    {"origin", 0, 0, G_OPTION_ARG_NONE, &style.origin,
     "In JSON, add each record's exporter, domain, template and place", NULL},
    {0},
};

struct dump {
    struct selection *selection;
    GString *text;
    bool found_nothing; /* in one of the captures */
    bool output_failed;
    int failure; /* its errno */
};

/* Without these, the JSON of our own export is what "meter --json" prints. */
static bool is_housekeeping(const struct tb_data_record *record)
{
    struct tb_sampler sampler;
    if (!record->from_tcpbits)
        return tb_data_find(record, TB_TYPE_NUMBER, TB_FORWARD) &&
               tb_data_find(record, TB_TYPE_NAME, TB_FORWARD);
    return !tb_sampler_read(record, &sampler) || sampler.population == sampler.taken ||
           (style.json && !style.modernize);
}

static void check_output(struct dump *dump)
{
    if (ferror(stdout) && !dump->output_failed) {
        dump->output_failed = true;
        dump->failure = errno;
    }
}

/* Also keeps the records in order with what goes to stderr. */
static bool flush(void *context)
{
    struct dump *dump = context;
    fflush(stdout);
    check_output(dump);
    return !dump->output_failed;
}

static void on_record(void *context, const struct tb_data_record *record)
{
    struct dump *dump = context;
    if (record->options && !all &&
        (flows_only || selection_is_narrow(dump->selection) || is_housekeeping(record)))
        return;
    if (!record->options && !selection_takes(dump->selection, record))
        return;
    (style.json ? dump_json : dump_text)(g_string_truncate(dump->text, 0), record, &style);
    fwrite(dump->text->str, 1, dump->text->len, stdout);
    check_output(dump);
}

static void on_problem(void *dump, const struct tb_problem *problem)
{
    g_autofree char *line = tb_problem_text(problem);
    flush(dump);
    command_log(TB_WARNING, line);
}

static void on_loss(void *dump, const struct tb_export_loss *loss)
{
    g_autofree char *line = tb_loss_text(loss);
    flush(dump);
    command_log(TB_INFO, line);
}

static bool on_progress(void *dump, const struct tb_input_progress *progress)
{
    (void)progress;
    return flush(dump);
}

static void on_file_done(void *context, const struct tb_input_part *file)
{
    struct dump *dump = context;
    flush(dump);
    if (file->whole && file->exports->exports == 0) {
        command_fail("%s holds no NetFlow or IPFIX, and no sFlow, in its %" PRIu64
                     " packets; 'tcpbits meter' makes records from traffic",
                     file->name, file->frames);
        dump->found_nothing = true;
    }
}

static bool read_files(struct dump *dump, struct tb_reader *reader, struct tb_inputs *inputs)
{
    bool whole =
        tb_inputs_read(inputs, &(struct tb_inputs_host){.log = command_log,
                                                        .reader = reader,
                                                        .period = &dump->selection->wanted.period,
                                                        .part_done = on_file_done,
                                                        .progress = on_progress,
                                                        .idle = flush,
                                                        .context = dump});
    tb_reader_finish(reader);
    flush(dump);
    selection_tell(dump->selection, inputs);
    return whole && !dump->found_nothing;
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count == 0)
        return command_usage("name a file, or - for standard input");
    if (all && flows_only)
        return command_usage("give either --all or --flows-only");

    g_auto(selection_t) selection = {0};
    if (selection_init(&selection, invocation) != EXIT_SUCCESS)
        return EXIT_USAGE;
    g_autoptr(tb_inputs) inputs = tb_inputs_new(invocation->operands);
    if (!command_guard_inputs(&invocation->settings, inputs))
        return EXIT_USAGE;

    struct dump dump = {.selection = &selection, .text = g_string_new(NULL)};
    struct tb_reader *reader = tb_reader_new(&(struct tb_reader_host){
        .enterprise = invocation->settings.enterprise,
        .wait_for_templates = true,
        .decoding = tb_meter_decoding(&invocation->settings.meter),
        .record = on_record,
        .problem = on_problem,
        .loss = on_loss,
        .context = &dump,
    });
    int status = read_files(&dump, reader, inputs) ? EXIT_SUCCESS : EXIT_FAILURE;

    const struct tb_reader_totals *totals = tb_reader_totals(reader);
    if (totals->early_sets)
        tb_log(command_log, TB_INFO,
               "data sets that waited for their template, and so are out of order: %" PRIu64,
               totals->early_sets);
    problems_tell_of_samples(totals);
    uint64_t faults = totals->problems[TB_PROBLEM_MALFORMED] + totals->problems[TB_PROBLEM_CUT_OFF];
    if (faults)
        status = command_fail("the input is damaged in %" PRIu64 " place%s; the rest was read",
                              faults, faults == 1 ? "" : "s");
    tb_reader_free(reader);
    g_string_free(dump.text, true);
    return dump.output_failed
               ? command_fail("cannot write the output: %s", g_strerror(dump.failure))
               : status;
}

const struct command dump_command = {
    .name = "dump",
    .synopsis = "FILE... [--json] [--modernize] [--all | --flows-only] [SELECTION] [SETTINGS]",
    .summary =
        "Print the records of an IPFIX file, or of a capture of IPFIX, NetFlow or sFlow\n"
        "Files may be compressed, and - is standard input. Templates carry over between files.",
    .examples = "  tcpbits dump flows.ipfix\n"
                "  tcpbits dump --client 10.7.1.20 --since 14:00 --until 14:10 /var/lib/tcpbits\n"
                "  tcpbits dump router-export.pcap --json --modernize\n",
    .setting_groups = TB_GROUP_ENTERPRISE | TB_GROUP_SELECTION,
    .entries = entries,
    .selection = selection_entries,
    .run = run,
};
