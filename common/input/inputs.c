/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/inputs.h"

#include "base/bytes.h"
#include "base/path.h"
#include "capture/filter.h"
#include "input/batch.h"
#include "input/extent.h"
#include "input/folder.h"
#include "input/foreign.h"
#include "input/merge.h"
#include "ipfix/wire.h"
#include "reader/carriers/captured.h"
#include "store/stored.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

struct tb_inputs {
    GPtrArray *sources;
    GPtrArray *failures; /* messages about the list itself */
    struct tb_watcher watcher;
    GHashTable *identities; /* of the files */
    uint64_t size;          /* of all the files */
    bool has_pipe;
    GHashTable *paths; /* of the sources */
    struct tb_sieve sieve;
    const struct tb_foreign_format *advised; /* so that a folder of these gets the advice once */

    /* While reading. */
    const struct tb_inputs_host *host;
    GPtrArray *skipped; /* the sources that were not opened */
    struct tb_packet_filter *filter;
    struct tb_batch batch;
    uint64_t octets;
    uint64_t frames;
    bool failed;
    bool merge_failed;
    bool stopped;
};

/* A part of the input, while it is being read. */
struct part {
    struct tb_export_file exports;
    struct tb_export_finder *finder;
    bool failed;
};

static bool on_idle(void *context)
{
    struct tb_inputs *inputs = context;
    const struct tb_inputs_host *host = inputs->host;
    tb_batch_flush(&inputs->batch);
    if (host && host->idle && !host->idle(host->context))
        inputs->stopped = true;
    return !inputs->stopped;
}

static void on_advance(void *context, uint64_t octets)
{
    struct tb_inputs *inputs = context;
    const struct tb_inputs_host *host = inputs->host;
    inputs->octets += octets;
    struct tb_input_progress progress = {
        .frames = inputs->frames,
        .share = inputs->has_pipe ? -1 : (double)inputs->octets / (double)MAX(inputs->size, 1)};
    if (host && host->progress && !host->progress(host->context, &progress))
        inputs->stopped = true;
}

static void add_file(struct tb_inputs *inputs, const char *path, bool in_folder)
{
    struct tb_source *source = tb_source_new(path, in_folder, &inputs->watcher);
    struct stat status;
    g_ptr_array_add(inputs->sources, source);
    g_hash_table_add(inputs->paths, g_strdup(path));
    if ((strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &status) : stat(path, &status)) != 0)
        return; /* opening it will say why */
    inputs->size += (uint64_t)status.st_size;
    source->regular = S_ISREG(status.st_mode) && strcmp(path, "-") != 0;
    if (S_ISREG(status.st_mode))
        source->repeated = !g_hash_table_add(inputs->identities, tb_inode_name(&status));
    else
        inputs->has_pipe = true;
}

static void add_folder(struct tb_inputs *inputs, const char *folder)
{
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);
    unsigned failures_before = inputs->failures->len;
    tb_folder_list(folder, files, inputs->failures);
    for (size_t i = 0; i < files->len; i++)
        add_file(inputs, files->pdata[i], true);
    if (files->len == 0 && inputs->failures->len == failures_before)
        g_ptr_array_add(inputs->failures, g_strdup_printf("the folder %s holds no files", folder));
}

struct tb_inputs *tb_inputs_new(char *const *paths)
{
    struct tb_inputs *inputs = g_new0(struct tb_inputs, 1);
    inputs->sources = g_ptr_array_new_with_free_func((GDestroyNotify)tb_source_free);
    inputs->failures = g_ptr_array_new_with_free_func(g_free);
    inputs->identities = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    inputs->paths = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    inputs->skipped = g_ptr_array_new();
    tb_sieve_init(&inputs->sieve);
    inputs->watcher = (struct tb_watcher){on_idle, on_advance, inputs};
    for (bool has_standard_input = false; *paths; paths++) {
        bool standard = strcmp(*paths, "-") == 0;
        if (standard && has_standard_input)
            g_ptr_array_add(inputs->failures, g_strdup("standard input can be read only once"));
        else if (!standard && g_file_test(*paths, G_FILE_TEST_IS_DIR))
            add_folder(inputs, *paths);
        else
            add_file(inputs, *paths, false);
        has_standard_input |= standard;
    }
    return inputs;
}

void tb_inputs_free(struct tb_inputs *inputs)
{
    g_ptr_array_unref(inputs->sources);
    g_ptr_array_unref(inputs->failures);
    g_hash_table_unref(inputs->identities);
    g_hash_table_unref(inputs->paths);
    g_ptr_array_unref(inputs->skipped);
    tb_sieve_clear(&inputs->sieve);
    g_free(inputs);
}

void tb_inputs_guard(const struct tb_inputs *inputs, struct tb_guard *guard)
{
    for (size_t i = 0; i < inputs->sources->len; i++) {
        const struct tb_source *source = inputs->sources->pdata[i];
        tb_guard_add_input(guard, "the input", source->path, source->in_folder);
    }
}

bool tb_inputs_have_pipe(const struct tb_inputs *inputs)
{
    return inputs->has_pipe;
}

/* Sets `error` to why a file with this content is of no use. */
static void refuse(struct tb_inputs *inputs, const struct tb_source *source,
                   enum tb_content content, GError **error)
{
    bool takes_messages = inputs->host && inputs->host->reader;
    const struct tb_foreign_format *foreign =
        content == TB_CONTENT_OTHER ? tb_foreign_format(source->input) : NULL;
    const char *what = takes_messages ? "neither a capture nor a file of IPFIX or NetFlow messages"
                                      : "not a pcap or pcapng capture";
    if (content == TB_CONTENT_EMPTY)
        tb_fail(error, "%s is empty", source->name);
    else if (content == TB_CONTENT_MESSAGES)
        tb_fail(error, "%s is %s, but flow records; 'tcpbits report' and 'tcpbits dump' read those",
                source->name, what);
    else if (foreign && source->in_folder && foreign == inputs->advised)
        tb_fail(error, "%s is %s", source->name, foreign->name);
    else if (foreign)
        tb_fail(error, "%s is %s, which tcpbits does not read; %s", source->name, foreign->name,
                foreign->advice);
    else if (content == TB_CONTENT_OTHER && source->in_folder)
        tb_fail(error, "%s is %s", source->name, what);
    else if (content == TB_CONTENT_OTHER)
        tb_fail(error,
                "%s is %s; if Wireshark opens it, convert it with 'editcap -F pcapng IN OUT'",
                source->name, what);
    if (foreign)
        inputs->advised = foreign;
}

bool tb_inputs_check_captures(struct tb_inputs *inputs, GError **error)
{
    if (inputs->failures->len > 0)
        return tb_fail(error, "%s", (char *)inputs->failures->pdata[0]);
    for (size_t i = 0; i < inputs->sources->len; i++) {
        struct tb_source *source = inputs->sources->pdata[i];
        if (source->in_folder)
            continue;
        enum tb_content content = tb_source_open(source, error);
        if (content != TB_CONTENT_CAPTURE) {
            refuse(inputs, source, content, error);
            return false;
        }
        tb_source_put_aside(source);
    }
    return true;
}

/* A pipe that was stopped may end in the middle of a frame, which is no fault of the input. */
static void fail(struct tb_inputs *inputs, const char *message)
{
    if (inputs->stopped)
        return;
    tb_batch_flush(&inputs->batch);
    inputs->host->log(TB_FATAL, message);
    inputs->failed = true;
}

static void on_merge_failure(void *context, const GError *error)
{
    struct tb_inputs *inputs = context;
    fail(inputs, error->message);
    inputs->merge_failed = true;
}

static void begin_part(struct tb_inputs *inputs, struct part *part, bool capture)
{
    *part = (struct part){.exports = {.stop = &inputs->stopped, .capture = capture}};
    if (capture && inputs->host->reader)
        part->finder = tb_export_finder_new(inputs->host->reader, &part->exports);
}

static void end_part(struct tb_inputs *inputs, struct part *part, const char *name)
{
    const struct tb_inputs_host *host = inputs->host;
    struct tb_counters counters = {0};
    struct tb_input_part result = {
        .name = name,
        .whole = !inputs->stopped && !part->failed,
        .frames = part->exports.frames,
        .exports = &part->exports,
    };
    g_clear_pointer(&part->finder, tb_export_finder_free);
    tb_batch_flush(&inputs->batch);
    if (inputs->batch.meter) {
        tb_meter_flush(inputs->batch.meter);
        tb_meter_counters(inputs->batch.meter, &counters);
        g_clear_pointer(&inputs->batch.meter, tb_meter_free);
        result.counters = &counters;
    }
    if (host->part_done)
        host->part_done(host->context, &result);
}

/* `error` is set if the meter cannot be made. */
static void pass_on(struct tb_inputs *inputs, struct part *part, const struct tb_run *run,
                    size_t first, size_t count, GError **error)
{
    const struct tb_inputs_host *host = inputs->host;
    struct tb_batch *batch = &inputs->batch;
    if (host->meter && !batch->meter)
        batch->meter = tb_meter_new(host->meter, host->record, host->context, error);
    if (batch->probe || batch->meter)
        tb_batch_add(batch, run->frames + first, count);
    for (size_t i = first; part->finder && i < first + count; i++)
        tb_export_finder_add(part->finder, &run->frames[i],
                             (struct tb_place){.name = run->name, .frame = run->first_number + i});
}

/* `error` is also set if the filter does not compile. */
static void take_run(struct tb_inputs *inputs, struct part *part, const struct tb_run *run,
                     GError **error)
{
    inputs->frames += run->count;
    part->exports.frames += run->count;
    if (!inputs->filter) {
        pass_on(inputs, part, run, 0, run->count, error);
        return;
    }
    for (size_t i = 0; i < run->count && !*error; i++)
        if (tb_filter_accepts(inputs->filter, &run->frames[i], error))
            pass_on(inputs, part, run, i, 1, error);
}

/* Reads one open file to its end. */
static void read_alone(struct tb_inputs *inputs, struct tb_source *source, bool capture)
{
    g_autoptr(GError) error = NULL;
    struct part part;
    begin_part(inputs, &part, capture);
    if (!capture)
        tb_sieve_read(&inputs->sieve, inputs->host->reader, source, false, &part.exports, &error);
    while (capture && !inputs->stopped && !error &&
           tb_source_next_in_file(source, &error) == TB_READ_ITEM) {
        struct tb_run run;
        tb_source_take_run(source, INT64_MAX, &run);
        take_run(inputs, &part, &run, &error);
    }
    if (error)
        fail(inputs, error->message);
    part.failed = error != NULL;
    end_part(inputs, &part, source->name);
    tb_source_close(source);
}

static void read_merged(struct tb_inputs *inputs, struct tb_merge *merge, const GPtrArray *captures)
{
    g_autoptr(GError) error = NULL;
    struct part part;
    begin_part(inputs, &part, true);
    for (struct tb_run run; !inputs->stopped && !error && tb_merge_next(merge, &run);)
        take_run(inputs, &part, &run, &error);
    if (error)
        fail(inputs, error->message);
    part.failed = error || inputs->merge_failed;

    const struct tb_source *first = captures->pdata[0];
    unsigned more = captures->len - 1;
    g_autofree char *name =
        more ? g_strdup_printf("%s with %u more capture%s", first->name, more, more == 1 ? "" : "s")
             : g_strdup(first->name);
    end_part(inputs, &part, name);
}

/* A folder may hold other files too, and one that its writer has only just created. */
static void pass_over(struct tb_inputs *inputs, struct tb_source *source, enum tb_content content,
                      GError **error)
{
    refuse(inputs, source, content, error);
    if (!source->in_folder || content == TB_CONTENT_UNREADABLE)
        fail(inputs, (*error)->message);
    else if (content != TB_CONTENT_EMPTY)
        tb_log(inputs->host->log, TB_WARNING, "passed over: %s", (*error)->message);
    tb_source_close(source);
}

/* `tcpbits expire` may have compressed the file since it was listed, or deleted it. Then the source
 * takes the new name, or this returns false. */
static bool follow_rename(struct tb_inputs *inputs, struct tb_source *source)
{
    for (unsigned attempt = 1; attempt <= TB_COMPRESSED_NAMES; attempt++) {
        g_autofree char *path = tb_compressed_name(source->path, attempt);
        if (!g_hash_table_contains(inputs->paths, path) &&
            g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
            g_free(source->path);
            source->path = g_steal_pointer(&path);
            return true;
        }
    }
    return false;
}

static enum tb_content open_source(struct tb_inputs *inputs, struct tb_source *source,
                                   GError **error)
{
    struct stat status;
    enum tb_content content = tb_source_open(source, error);
    if (content != TB_CONTENT_UNREADABLE || source->input ||
        !(source->in_folder || source->regular) || lstat(source->path, &status) == 0 ||
        errno != ENOENT)
        return content;
    bool renamed = follow_rename(inputs, source);
    if (!renamed && !source->in_folder)
        return content;
    g_clear_error(error);
    return renamed ? tb_source_open(source, error) : TB_CONTENT_EMPTY;
}

/* A collector that cuts a stream into files leaves the templates in the first. So a file that
 * begins with data needs those that were skipped before it. */
static void catch_up_on_templates(struct tb_inputs *inputs, const struct tb_input *next)
{
    if (next->available < TB_IPFIX_HEADER + TB_SET_HEADER ||
        (tb_get32(next->at + TB_IPFIX_SEQUENCE_AT) == 0 &&
         tb_get16(next->at + TB_IPFIX_HEADER) < TB_SET_FIRST_DATA))
        return;
    for (unsigned i = 0; i < inputs->skipped->len; i++) {
        g_autoptr(GError) error = NULL;
        struct tb_source *source = inputs->skipped->pdata[i];
        struct tb_export_file file = {.stop = &inputs->stopped};
        if (tb_source_open(source, &error) == TB_CONTENT_MESSAGES)
            tb_sieve_read(&inputs->sieve, inputs->host->reader, source, true, &file, &error);
        tb_source_close(source);
    }
    g_ptr_array_set_size(inputs->skipped, 0);
}

bool tb_inputs_read(struct tb_inputs *inputs, const struct tb_inputs_host *host)
{
    inputs->host = host;
    inputs->sieve.period = host->period ? *host->period : TB_ALL_TIME;
    inputs->batch.probe = host->probe;
    if (host->probe && !inputs->has_pipe) /* a slow pipe's frames would wait long for a full load */
        inputs->batch.relay = tb_relay_new(host->probe);
    inputs->filter = host->filter ? tb_filter_new(host->filter) : NULL;
    for (size_t i = 0; i < inputs->failures->len; i++)
        fail(inputs, inputs->failures->pdata[i]);

    struct tb_merge *merge = tb_merge_new(on_merge_failure, inputs);
    g_autoptr(GPtrArray) merged = g_ptr_array_new();
    bool any_usable = false;
    for (size_t i = 0; i < inputs->sources->len && !inputs->stopped; i++) {
        g_autoptr(GError) error = NULL;
        struct tb_source *source = inputs->sources->pdata[i];
        if (host->reader && tb_sieve_skips(&inputs->sieve, source)) {
            g_ptr_array_add(inputs->skipped, source);
            any_usable = true;
            continue;
        }
        enum tb_content content = open_source(inputs, source, &error);
        if (content == TB_CONTENT_MESSAGES && host->reader)
            catch_up_on_templates(inputs, source->input);
        bool capture = content == TB_CONTENT_CAPTURE;
        bool usable = capture || (content == TB_CONTENT_MESSAGES && host->reader);
        any_usable |= usable;
        if (!usable) {
            pass_over(inputs, source, content, &error);
        } else if (!capture || !(host->probe || host->meter)) {
            read_alone(inputs, source, capture);
        } else if (source->repeated) { /* its packets would pass for retransmissions */
            tb_log(host->log, TB_INFO, "%s is given twice, and is read once", source->name);
            tb_source_close(source);
        } else {
            g_ptr_array_add(merged, source);
            tb_merge_add(merge, source);
        }
    }
    if (merged->len > 0)
        read_merged(inputs, merge, merged);
    if (!any_usable && !inputs->failed)
        fail(inputs, host->reader ? "the folder holds no capture and no flow records"
                                  : "the folder holds no capture");
    tb_merge_free(merge);
    g_clear_pointer(&inputs->batch.relay, tb_relay_free);
    g_clear_pointer(&inputs->filter, tb_filter_free);
    inputs->host = NULL;
    return !inputs->failed;
}

bool tb_inputs_extent(struct tb_inputs *inputs, struct tb_period *extent)
{
    return !inputs->has_pipe && tb_sources_extent(inputs->sources, extent);
}

const struct tb_skipped *tb_inputs_skipped(const struct tb_inputs *inputs)
{
    return &inputs->sieve.skipped;
}

GArray *tb_inputs_silences(struct tb_inputs *inputs, int64_t now_ms)
{
    return tb_coverage_silences(inputs->sieve.coverage, &inputs->sieve.period, now_ms);
}
