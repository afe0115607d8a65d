/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/input.h"

#include "command.h"
#include "flow/flow.h"
#include "input/inputs.h"
#include "problems.h"
#include "progress.h"

struct reading {
    const struct report_input *input;
    struct tb_profile meter; /* of our own meter, for captures */
    struct problems problems;
};

static void on_metered(void *context, const struct tb_record *record)
{
    struct reading *reading = context;
    struct tb_flow flow;
    tb_flow_from_meter(&flow, record);
    tb_analysis_add(reading->input->analysis, &flow,
                    &(struct tb_provenance){&reading->meter, 0, reading->meter.one_in});
}

static void on_exported(void *context, const struct tb_data_record *record)
{
    struct reading *reading = context;
    struct tb_flow flow;
    if (!reading->input->exports)
        return;
    if (record->options) {
        struct tb_provenance provenance =
            tb_profiles_observe(reading->input->profiles, record, NULL);
        tb_analysis_add_options(reading->input->analysis, record, provenance.profile);
        return;
    }
    tb_flow_from_export(&flow, record);
    struct tb_provenance provenance = tb_profiles_observe(reading->input->profiles, record, &flow);
    tb_analysis_add(reading->input->analysis, &flow, &provenance);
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

bool report_read(const struct report_input *input, struct tb_inputs *inputs)
{
    struct reading reading = {.input = input,
                              .meter = {.one_in = input->settings->meter.sample_connections,
                                        .samples_connections = true}};
    struct tb_reader *reader =
        tb_reader_new(&(struct tb_reader_host){.enterprise = input->settings->enterprise,
                                               .wait_for_templates = true,
                                               .record = on_exported,
                                               .problem = on_problem,
                                               .loss = on_loss,
                                               .context = &reading});
    struct tb_inputs_host host = {.log = command_log,
                                  .reader = reader,
                                  .meter = input->packets ? &input->settings->meter : NULL,
                                  .record = on_metered,
                                  .part_done = on_part_done,
                                  .progress = on_progress,
                                  .context = &reading};
    bool whole = tb_inputs_read(inputs, &host);
    progress_clear();
    tb_reader_finish(reader);
    tb_reader_free(reader);
    return problems_finish(&reading.problems) && whole;
}
