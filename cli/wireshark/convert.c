/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/convert.h"

#include "base/bytes.h"
#include "command.h"
#include "feed.h"
#include "ipfix/encoder.h"
#include "ipfix/wire.h"
#include "meter/advice.h"
#include "problems.h"
#include "progress.h"
#include "wireshark/rows.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>

enum {
    SORTER_MEMORY = 16 << 20,
    MESSAGE_SIZE = 16 << 10
};

struct converter {
    struct conversion *conversion;
    struct tb_scratch scratch;
    struct rows *rows;
    struct tb_reader *reader;
    struct problems problems;

    /* The meter's records become IPFIX, and then take the same way as any export's. */
    struct tb_encoder encoder;
    struct tb_builder builder;
    uint32_t sequence;
    bool announced;
    uint8_t message[MESSAGE_SIZE];
};

static void on_exported(void *context, const struct tb_data_record *record)
{
    struct converter *converter = context;
    if ((converter->conversion->exports || record->tag == converter) &&
        (record->options || selection_takes(converter->conversion->selection, record)))
        rows_add(converter->rows, record);
}

static void on_problem(void *context, const struct tb_problem *problem)
{
    struct converter *converter = context;
    if (converter->conversion->exports)
        problems_add(&converter->problems, problem);
}

static void on_encoded(void *context, const struct tb_message *message)
{
    struct converter *converter = context;
    memcpy(converter->message, message->bytes, message->length);
    tb_put32(converter->message + TB_IPFIX_SEQUENCE_AT, converter->sequence);
    converter->sequence += message->data_records;
    /* No input has this origin, so no data of theirs is read with our templates. */
    tb_reader_read(converter->reader, &(struct tb_export){.bytes = converter->message,
                                                          .length = message->length,
                                                          .origin.protocol = IPPROTO_RAW,
                                                          .tag = converter});
}

static void on_metered(void *context, const struct tb_record *record)
{
    struct converter *converter = context;
    converter->builder.export_time = (uint32_t)(record->value[TB_FLOW_END_MS][TB_FORWARD] / 1000);
    if (!converter->announced)
        tb_encode_preamble(&converter->encoder, &converter->builder);
    converter->announced = true;
    tb_encode_flow(&converter->encoder, &converter->builder, record);
    tb_builder_flush(&converter->builder);
}

static bool can_go_on(struct converter *converter)
{
    struct conversion *conversion = converter->conversion;
    if (ferror(conversion->file) && !conversion->write_error)
        conversion->write_error = errno ? errno : EIO;
    return !conversion->write_error && !converter->scratch.error && !feed_is_stopping();
}

static bool on_progress(void *converter, const struct tb_input_progress *progress)
{
    progress_show(progress->frames, progress->share);
    return can_go_on(converter);
}

static bool on_idle(void *context)
{
    struct converter *converter = context;
    rows_flush(converter->rows);
    return can_go_on(converter);
}

static void on_part_done(void *context, const struct tb_input_part *part)
{
    struct converter *converter = context;
    if (!part->counters)
        return;
    char *advice[] = {tb_advice_copies(part->counters), tb_advice_unopened(part->counters)};
    for (size_t i = 0; i < G_N_ELEMENTS(advice); i++) {
        if (advice[i])
            command_log(TB_WARNING, advice[i]);
        g_free(advice[i]);
    }
    if (TB_COUNTER(part->counters, TB_CONNECTIONS) > part->exports->tcp_connections &&
        part->exports->exports > 0 && converter->conversion->exports)
        tb_log(command_log, TB_INFO,
               "%s holds both exports and TCP packets, and both are shown; see --only", part->name);
}

static bool while_writing(double share)
{
    progress_show(0, share);
    return !feed_is_stopping();
}

/* A signal is the only end that a live pipe has, so what came from one is still written. */
static bool while_writing_after_pipe(double share)
{
    progress_show(0, share);
    return true;
}

static bool read_inputs(struct converter *converter)
{
    const struct conversion *conversion = converter->conversion;
    const struct tb_settings *settings = conversion->settings;
    tb_encoder_init(
        &converter->encoder,
        &(struct tb_encoding){.enterprise = settings->enterprise,
                              .sample_connections = settings->meter.sample_connections});
    tb_builder_init(&converter->builder, MESSAGE_SIZE, 0, on_encoded, converter);
    converter->reader =
        tb_reader_new(&(struct tb_reader_host){.enterprise = settings->enterprise,
                                               .wait_for_templates = true,
                                               .decoding = tb_meter_decoding(&settings->meter),
                                               .record = on_exported,
                                               .problem = on_problem,
                                               .context = converter});
    struct tb_inputs_host host = {.log = command_log,
                                  .reader = converter->reader,
                                  .period = &conversion->selection->wanted.period,
                                  .meter = conversion->packets ? &settings->meter : NULL,
                                  .record = on_metered,
                                  .part_done = on_part_done,
                                  .progress = on_progress,
                                  .idle = on_idle,
                                  .context = converter};
    bool whole = tb_inputs_read(conversion->inputs, &host);
    tb_reader_finish(converter->reader);
    if (conversion->exports)
        problems_tell_of_samples(tb_reader_totals(converter->reader));
    tb_reader_free(converter->reader);
    tb_builder_destroy(&converter->builder);
    return problems_finish(&converter->problems) && whole;
}

static bool kept_every_record(const struct row_totals *totals)
{
    if (totals->too_long)
        command_fail("records left out because no UDP datagram can hold them: %" PRIu64,
                     totals->too_long);
    if (totals->no_room)
        command_fail("records left out because the input has too many templates: %" PRIu64,
                     totals->no_room);
    return !totals->too_long && !totals->no_room;
}

bool convert(struct conversion *conversion)
{
    g_autofree struct converter *converter = g_new0(struct converter, 1);
    struct tb_scratch *scratch = &converter->scratch;
    converter->conversion = conversion;
    *scratch = (struct tb_scratch){.folder = command_scratch_folder(), .memory = SORTER_MEMORY};
    converter->rows = rows_new(conversion->file, conversion->sorted ? scratch : NULL);

    bool whole = read_inputs(converter), from_pipe = tb_inputs_have_pipe(conversion->inputs);
    rows_finish(converter->rows, from_pipe ? while_writing_after_pipe : while_writing);
    can_go_on(converter);
    progress_clear();
    selection_tell(conversion->selection, conversion->inputs);
    whole &= kept_every_record(rows_totals(converter->rows));
    conversion->flows = rows_totals(converter->rows)->flows;
    rows_free(converter->rows);

    conversion->unfinished = scratch->error || (feed_is_stopping() && !from_pipe);
    if (scratch->error)
        command_fail("%s; set TMPDIR to a folder with room", scratch->error->message);
    else if (conversion->unfinished)
        command_fail("stopped before the end");
    g_clear_error(&scratch->error);
    return whole && !conversion->unfinished;
}
