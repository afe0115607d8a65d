/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns a list of inputs into records, for every command. An input is a capture, a file of flow
 * export messages, or a folder of those. It may be compressed, and "-" is standard input.
 *
 *     struct tb_inputs *inputs = tb_inputs_new(paths);
 *     bool whole = tb_inputs_read(inputs, &(struct tb_inputs_host){.reader = reader, .log = log});
 *     tb_inputs_free(inputs);
 *     tb_reader_finish(reader);
 */
#pragma once

#include "input/sieve.h"
#include "probe/probe.h"

/* What was found in one part of the input: one file, or all the captures that were merged. */
struct tb_input_part {
    const char *name; /* such as "a.pcap", or "a.pcap with 2 more captures" */
    bool whole;       /* it was read to its end without an error */
    uint64_t frames;
    const struct tb_export_file *exports; /* all zero if the host has no reader */
    const struct tb_counters *counters;   /* NULL unless the host's `meter` was given frames */
};

struct tb_input_progress {
    uint64_t frames;
    double share; /* of all the files' octets; negative if one is a pipe */
};

/* Only `log` is required. What a callback is given is valid during the call. */
struct tb_inputs_host {
    /* Is told of each input that cannot be read (TB_FATAL), after which the others still are, and
     * of files in a folder that were passed over (TB_WARNING). */
    tb_log_fn *log;

    /* Takes the flow exports, from files of messages and from captures. Without a reader, every
     * input must be a capture. */
    struct tb_reader *reader;

    /* Optional. Files and messages that hold no record of this period are kept from the reader.
     * Some records outside it still come, so the host must check each. */
    const struct tb_period *period;

    /* The packets of all captures are merged by time, and go either to `probe` or to a meter with
     * the settings `meter`, whose records go to `record`. A capture that is given twice counts
     * once. With neither, nothing is merged, and the files are read in the order given. A probe
     * may be given its packets by a second thread. */
    struct tb_probe *probe;
    const struct tb_meter_config *meter;
    tb_record_fn *record;
    const char *filter; /* a BPF expression that frames must match */

    void (*part_done)(void *context, const struct tb_input_part *part);

    /* Either returns false to stop reading. `progress` is called for each block that is read, and
     * `idle` about ten times a second while a pipe has nothing. */
    bool (*progress)(void *context, const struct tb_input_progress *progress);
    bool (*idle)(void *context);

    void *context;
};

/* `paths` ends with NULL. Folders are listed now, and no file is opened. */
struct tb_inputs *tb_inputs_new(char *const *paths);
void tb_inputs_free(struct tb_inputs *inputs);

typedef struct tb_inputs tb_inputs;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(tb_inputs, tb_inputs_free)

/* Adds each file to a guard that has no outputs yet. */
void tb_inputs_guard(const struct tb_inputs *inputs, struct tb_guard *guard);

/* Whether one of them is a pipe, whose end may never come. */
bool tb_inputs_have_pipe(const struct tb_inputs *inputs);

/* Optional, for a command that should not begin its output in vain: fails unless each input opens
 * as a capture. */
bool tb_inputs_check_captures(struct tb_inputs *inputs, GError **error);

/* For a list that is not read otherwise: when its files begin and end. Files without a span are
 * read through for that. False if it has a pipe, or nothing with a time. */
bool tb_inputs_extent(struct tb_inputs *inputs, struct tb_period *extent);

/* Reads everything, once. False if an input could not be read to its end; being told to stop is no
 * failure. Damaged export messages are none either: they go to the reader's own callback. */
bool tb_inputs_read(struct tb_inputs *inputs, const struct tb_inputs_host *host);

/* After that: the records that were left out for lying outside the period. */
const struct tb_skipped *tb_inputs_skipped(const struct tb_inputs *inputs);

/* After that: each struct tb_silence in the period, for which a probe whose files were among the
 * inputs has no records. The caller frees the array, before the inputs. */
GArray *tb_inputs_silences(struct tb_inputs *inputs, int64_t now_ms);
