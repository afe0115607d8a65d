/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads NetFlow v5, v9 (RFC 3954), IPFIX (RFC 7011) and sFlow messages from memory. It does no I/O,
 * and takes any octets: what is wrong with them is reported, and reading goes on where it can. For
 * files and captures, see reader/carriers/file.h and reader/carriers/captured.h.
 *
 *     struct tb_reader *reader = tb_reader_new(&(struct tb_reader_host){
 *         .enterprise = TB_DEFAULT_ENTERPRISE, .record = on_record, .problem = on_problem});
 *     tb_reader_read(reader, &(struct tb_export){.bytes = bytes, .length = length});
 *     tb_reader_finish(reader);
 *     tb_reader_free(reader);
 */
#pragma once

#include "reader/bounds.h"
#include "reader/data.h"
#include "reader/samples/sample.h"
#include "reader/session/loss.h"

/* What the callbacks are given is valid during the call. They must not call the reader. */
struct tb_reader_host {
    /* Our elements' enterprise number. RFC 5610 type records override it for their exporter. */
    uint32_t enterprise;
    /* Keep a data set that comes before its template, and hand out its records when that arrives.
     * Their tag, place and offsets are then those of the earlier buffer. */
    bool wait_for_templates;
    /* Faster, for a host that needs no tb_value.offset. A record whose fields have fixed places is
     * copied to where its template's values already point. */
    bool copy_records;
    /* For sampled frames. Its tunnel_ports also serve to find the exports in a capture. */
    struct tb_decode_options decoding;
    void (*record)(void *context, const struct tb_data_record *record); /* options records too */
    void (*problem)(void *context, const struct tb_problem *problem);
    /* Optional. Is told of each exporter whose sequence numbers have gaps, once its input has
     * ended: in tb_reader_finish() at the latest. */
    tb_loss_fn *loss;
    void *context;
};

/* A UDP payload, or any other buffer of whole messages. */
struct tb_export {
    const uint8_t *bytes;
    uint32_t length;
    bool cut;        /* more was sent than is here */
    int64_t time_us; /* when it was captured, or 0; sFlow has no date of its own */
    struct tb_origin origin;
    struct tb_place place; /* of bytes[0] */
    void *tag;             /* the caller's own; it comes back in each record of this buffer */
};

struct tb_reader_totals {
    uint64_t messages;
    uint64_t flow_records;
    uint64_t options_records;
    uint64_t early_sets; /* read late, because they came before their template */
    uint64_t sflow_samples[TB_SAMPLE_FATES];
    /* Those in IPFIX and v9 records. The record itself is handed out whatever its frame's fate. */
    uint64_t sampled_frames[TB_SAMPLE_FATES];
    uint64_t problems[TB_PROBLEM_KINDS];
};

struct tb_reader *tb_reader_new(const struct tb_reader_host *host);
void tb_reader_free(struct tb_reader *reader);

/* Learns the buffer's templates and hands out its records. */
void tb_reader_read(struct tb_reader *reader, const struct tb_export *export);

/* Says that messages of a file are left out on purpose, so the next numbers show no loss. */
void tb_reader_interrupt(struct tb_reader *reader);

/* After the last input: reports the data sets whose template never came, and the losses. */
void tb_reader_finish(struct tb_reader *reader);

const struct tb_reader_totals *tb_reader_totals(const struct tb_reader *reader);

const struct tb_decode_options *tb_reader_decoding(const struct tb_reader *reader);

/* For the layers that feed the reader, to report their own problems with its. */
const struct tb_problem_log *tb_reader_problems(const struct tb_reader *reader);
