/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/input.h"

#include "command.h"
#include "flow/plan.h"
#include "input/inputs.h"
#include "problems.h"
#include "progress.h"
#include "report/silence_notes.h"

#include <inttypes.h>

struct reading {
    const struct report_input *input;
    struct tb_plans *plans;
    struct problems problems;
    uint64_t passed_over; /* exported records, with --only packets */
};

static void on_metered(void *context, const struct tb_record *record)
{
    struct reading *reading = context;
    struct tb_profile *meter = &reading->input->profiles->meter;
    struct tb_flow flow;
    tb_flow_from_meter(&flow, record);
    tb_analysis_add(reading->input->analysis, &flow,
                    &(struct tb_provenance){meter, 0, meter->one_in});
}

static void on_exported(void *context, const struct tb_data_record *record)
{
    struct reading *reading = context;
    record = tb_data_as_flow(record);
    if (!record || !reading->input->exports) {
        reading->passed_over += record && !record->options;
        return;
    }
    if (record->options) {
        struct tb_provenance provenance =
            tb_profiles_observe(reading->input->profiles, record, NULL);
        losses_add(reading->input->losses, provenance.profile, record);
        tb_analysis_add_options(reading->input->analysis, record, provenance.profile);
        return;
    }
    const struct tb_flow *flow = tb_plans_decode(reading->plans, record);
    struct tb_provenance provenance = tb_profiles_observe(reading->input->profiles, record, flow);
    tb_analysis_add(reading->input->analysis, flow, &provenance);
}

static void on_problem(void *context, const struct tb_problem *problem)
{
    struct reading *reading = context;
    if (reading->input->exports)
        problems_add(&reading->problems, problem);
}

static void on_loss(void *context, const struct tb_export_loss *loss)
{
    struct reading *reading = context;
    g_autofree char *text = tb_loss_text(loss);
    if (reading->input->exports)
        notes_add(reading->input->notes, "%s.", text);
}

static bool on_progress(void *context, const struct tb_input_progress *progress)
{
    struct reading *reading = context;
    progress_show(progress->frames, progress->share);
    return !reading->input->scratch->error;
}

static void on_part_done(void *context, const struct tb_input_part *part)
{
    struct reading *reading = context;
    struct notes *notes = reading->input->notes;
    if (!part->counters)
        return;
    /* In a capture of exports alone, what the meter passed over is of no interest. */
    bool has_exports = part->exports->exports > 0 && reading->input->exports;
    if (has_exports && TB_COUNTER(part->counters, TB_CONNECTIONS) <= part->exports->tcp_connections)
        return;
    notes_add_meter(notes, part->name, part->counters);
    if (has_exports)
        notes_add(notes, "%s holds both exports and TCP packets, and both count; see --only.",
                  part->name);
}

static void note_samples(struct notes *notes, const char *kind, const uint64_t *fates)
{
    for (enum tb_sample_fate fate = TB_SAMPLE_USED + 1; fate < TB_SAMPLE_FATES; fate++)
        if (fates[fate] > 0)
            notes_add(notes, "%s left out because %s: %" G_GUINT64_FORMAT ".", kind,
                      tb_sample_fate_text(fate), fates[fate]);
}

static struct tb_reader *new_reader(struct reading *reading,
                                    void (*record)(void *, const struct tb_data_record *),
                                    void (*problem)(void *, const struct tb_problem *),
                                    tb_loss_fn *loss)
{
    return tb_reader_new(
        &(struct tb_reader_host){.enterprise = reading->input->settings->enterprise,
                                 .wait_for_templates = true,
                                 .copy_records = true,
                                 .decoding = tb_meter_decoding(&reading->input->settings->meter),
                                 .record = record,
                                 .problem = problem,
                                 .loss = loss,
                                 .context = reading});
}

static struct tb_inputs_host host_of(struct reading *reading, struct tb_reader *reader)
{
    const struct report_input *input = reading->input;
    return (struct tb_inputs_host){.log = command_log,
                                   .reader = reader,
                                   .period = input->period,
                                   .meter = input->packets ? &input->settings->meter : NULL,
                                   .record = on_metered,
                                   .part_done = on_part_done,
                                   .progress = on_progress,
                                   .context = reading};
}

bool report_read(const struct report_input *input, struct tb_inputs *inputs)
{
    struct reading reading = {.input = input, .plans = tb_plans_new()};
    input->profiles->meter = (struct tb_profile){
        .one_in = input->settings->meter.sample_connections, .samples_connections = true};
    struct tb_reader *reader = new_reader(&reading, on_exported, on_problem, on_loss);
    struct tb_inputs_host host = host_of(&reading, reader);
    bool whole = tb_inputs_read(inputs, &host);
    progress_clear();
    if (input->exports) {
        notes_add_silences(input->notes, inputs);
        note_samples(input->notes, "sFlow samples", tb_reader_totals(reader)->sflow_samples);
        note_samples(input->notes, "Sampled frames", tb_reader_totals(reader)->sampled_frames);
    }
    tb_reader_finish(reader);
    if (reading.passed_over > 0)
        notes_add(input->notes, "Records left out by --only packets: %" PRIu64 ".",
                  reading.passed_over);
    tb_reader_free(reader);
    tb_plans_free(reading.plans);
    return problems_finish(&reading.problems) && whole;
}

static void on_exported_again(void *context, const struct tb_data_record *record)
{
    struct reading *reading = context;
    const struct report_input *input = reading->input;
    record = tb_data_as_flow(record);
    if (!record || !input->exports)
        return;
    struct tb_provenance provenance = tb_profiles_find(input->profiles, record);
    if (record->options)
        tb_analysis_add_options(input->analysis, record, provenance.profile);
    else
        tb_analysis_add(input->analysis, tb_plans_decode(reading->plans, record), &provenance);
}

static void ignore_problem(void *context, const struct tb_problem *problem)
{
    (void)context;
    (void)problem;
}

static void log_failures(enum tb_level level, const char *line)
{
    if (level == TB_FATAL)
        command_log(level, line);
}

static void log_nothing(enum tb_level level, const char *line)
{
    (void)level;
    (void)line;
}

bool report_read_again(const struct report_input *input, struct tb_inputs *inputs, bool was_whole)
{
    struct reading reading = {.input = input, .plans = tb_plans_new()};
    struct tb_reader *reader = new_reader(&reading, on_exported_again, ignore_problem, NULL);
    struct tb_inputs_host host = host_of(&reading, reader);
    host.log = was_whole ? log_failures : log_nothing;
    host.part_done = NULL;
    bool whole = tb_inputs_read(inputs, &host);
    progress_clear();
    tb_reader_free(reader);
    tb_plans_free(reading.plans);
    return was_whole && whole;
}
