/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "report/input.h"

#include "command.h"
#include "findings/flow.h"
#include "progress.h"
#include "reader/file.h"

#include <inttypes.h>

enum {
    PROGRESS_EVERY = 1 << 14, /* packets or records */
    MOST_PROBLEMS = 20
};

struct reading {
    const struct report_input *input;
    struct tb_reader *reader;
    uint64_t problems;
    bool damaged;
    bool stop;

    /* Of the current file. Each has its own meter, since captures may overlap in time. */
    struct tb_input *file;
    struct tb_meter *meter;
    GError *meter_error;
    struct tb_segment segments[TB_BATCH];
    size_t count;
    uint64_t items;
};

static void advance(struct reading *reading)
{
    if (++reading->items % PROGRESS_EVERY != 0 || !reading->file)
        return;
    progress_show(reading->items, tb_input_progress(reading->file));
    reading->stop |= reading->input->scratch->error != NULL;
}

static void on_metered(void *context, const struct tb_record *record)
{
    struct reading *reading = context;
    struct tb_flow flow;
    tb_flow_from_meter(&flow, record);
    tb_analysis_add(reading->input->analysis, &flow, 0);
}

static void on_exported(void *context, const struct tb_data_record *record)
{
    struct reading *reading = context;
    struct tb_flow flow;
    if (!reading->input->exports)
        return;
    if (!record->options) {
        tb_flow_from_export(&flow, record);
        tb_analysis_add(reading->input->analysis, &flow, (int64_t)record->export_time * 1000);
        advance(reading);
    }
    notes_observe(reading->input->notes, record, record->options ? NULL : &flow);
}

/* A capture of a running export starts before its templates: that is no damage. */
static void on_problem(void *context, const struct tb_problem *problem)
{
    struct reading *reading = context;
    if (!reading->input->exports)
        return;
    reading->damaged |= problem->kind != TB_PROBLEM_NO_TEMPLATE;
    if (++reading->problems > MOST_PROBLEMS)
        return;
    g_autofree char *text = tb_problem_text(problem);
    command_log(TB_WARNING, text);
}

static void flush_batch(struct reading *reading)
{
    tb_meter_add(reading->meter, reading->segments, reading->count, NULL, NULL);
    reading->count = 0;
}

static void on_frame(void *context, const struct tb_frame *frame)
{
    struct reading *reading = context;
    if (!reading->meter)
        reading->meter = tb_meter_new(&reading->input->settings->meter, on_metered, reading,
                                      &reading->meter_error);
    if (!reading->meter) {
        reading->stop = true;
        return;
    }
    tb_meter_decode(reading->meter, frame, &reading->segments[reading->count]);
    if (++reading->count == TB_BATCH)
        flush_batch(reading);
    advance(reading);
}

static void finish_meter(struct reading *reading, const char *name,
                         const struct tb_export_file *file)
{
    struct notes *notes = reading->input->notes;
    struct tb_counters counters = {0};
    flush_batch(reading);
    tb_meter_flush(reading->meter);
    tb_meter_counters(reading->meter, &counters);
    g_clear_pointer(&reading->meter, tb_meter_free);

    /* In a capture of exports alone, what the meter passed over is of no interest. */
    bool has_exports = file->exports > 0 && reading->input->exports;
    if (has_exports && TB_COUNTER(&counters, TB_METERED) == 0)
        return;
    notes_add_meter(notes, name, &counters);
    if (has_exports)
        notes_add(notes, "%s holds both exports and TCP packets, and both count; see --only.",
                  name);
}

static bool read_file(struct reading *reading, const char *path)
{
    g_autoptr(GError) error = NULL;
    struct tb_export_file file = {.frame = reading->input->packets ? on_frame : NULL,
                                  .stop = &reading->stop,
                                  .context = reading};
    reading->items = 0;
    reading->file = tb_input_open(path, &error);
    if (!reading->file) {
        command_fail("%s", error->message);
        return false;
    }
    const char *name = reading->file->name;
    tb_read_exports(reading->reader, reading->file, &file, &error);
    if (reading->meter)
        finish_meter(reading, name, &file);
    if (file.netflow_5 > 0)
        notes_add(reading->input->notes,
                  "%s: NetFlow v5 datagrams, which are not read: %" PRIu64 ".", name,
                  file.netflow_5);
    g_clear_pointer(&reading->file, tb_input_close);
    progress_clear();

    const GError *failure = reading->meter_error ? reading->meter_error : error;
    if (failure)
        command_fail("%s", failure->message);
    return !failure;
}

bool report_read(const struct report_input *input, char *const *paths)
{
    struct reading reading = {.input = input};
    reading.reader =
        tb_reader_new(&(struct tb_reader_host){.enterprise = input->settings->enterprise,
                                               .wait_for_templates = true,
                                               .record = on_exported,
                                               .problem = on_problem,
                                               .context = &reading});
    bool whole = true;
    for (; *paths && !reading.stop; paths++)
        whole &= read_file(&reading, *paths);
    tb_reader_finish(reading.reader);
    tb_reader_free(reading.reader);
    g_clear_error(&reading.meter_error);

    if (reading.problems > MOST_PROBLEMS)
        tb_log(command_log, TB_WARNING, "and %" PRIu64 " more problems with the exports",
               reading.problems - MOST_PROBLEMS);
    return whole && !reading.damaged;
}
