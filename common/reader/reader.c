/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/reader.h"

#include "base/bytes.h"
#include "reader/samples/sflow.h"
#include "reader/session/numbering.h"
#include "reader/session/sets.h"
#include "reader/session/v5.h"
#include "reader/wire/framing.h"

struct tb_reader {
    struct tb_reader_host host;
    struct tb_reader_totals totals;
    struct tb_sessions sessions;
    struct tb_loss_counter *losses;      /* NULL if the host does not ask for them */
    struct tb_numbered_message contents; /* of the message being read */
    struct tb_sflow_reader sflow;
};

static void hand_out_sample(struct tb_reader *reader, const struct tb_data_record *record,
                            const struct tb_sampled_packet *sample, enum tb_sample_fate fate)
{
    struct tb_sample_record made;
    struct tb_data_record carrier = *record;
    carrier.holds_frame = true;
    carrier.decoded = fate == TB_SAMPLE_USED ? tb_sample_record(&made, sample, record) : NULL;
    reader->totals.sampled_frames[fate]++;
    reader->host.record(reader->host.context, &carrier);
}

static void hand_out(void *context, const struct tb_data_record *record)
{
    struct tb_reader *reader = context;
    struct tb_sampled_packet sample;
    enum tb_sample_fate fate;
    ++*(record->options ? &reader->totals.options_records : &reader->totals.flow_records);
    if (!record->late)
        ++*(record->options ? &reader->contents.options : &reader->contents.flows);
    if (!record->options && tb_sample_in_record(record, &reader->host.decoding, &sample, &fate))
        hand_out_sample(reader, record, &sample, fate);
    else
        reader->host.record(reader->host.context, record);
}

struct tb_reader *tb_reader_new(const struct tb_reader_host *host)
{
    struct tb_reader *reader = g_new0(struct tb_reader, 1);
    reader->host = *host;
    tb_sessions_init(&reader->sessions,
                     (struct tb_problem_log){host->problem, host->context, reader->totals.problems},
                     host->enterprise);
    if (host->copy_records)
        reader->sessions.record_copy = g_malloc0(TB_LONGEST_MESSAGE + sizeof(uint64_t));
    reader->sflow = (struct tb_sflow_reader){.decoding = &reader->host.decoding,
                                             .problems = &reader->sessions.problems,
                                             .fates = reader->totals.sflow_samples,
                                             .drops = g_hash_table_new(NULL, NULL),
                                             .hand_out = hand_out,
                                             .context = reader};
    reader->losses = host->loss ? tb_loss_counter_new(host->loss, host->context) : NULL;
    return reader;
}

void tb_reader_free(struct tb_reader *reader)
{
    tb_sessions_clear(&reader->sessions);
    g_clear_pointer(&reader->losses, tb_loss_counter_free);
    g_hash_table_unref(reader->sflow.drops);
    g_free(reader);
}

void tb_reader_interrupt(struct tb_reader *reader)
{
    if (reader->losses)
        tb_loss_counter_interrupt(reader->losses);
}

void tb_reader_finish(struct tb_reader *reader)
{
    for (GList *link = reader->sessions.by_age.head; link; link = link->next) {
        struct tb_session *session = link->data;
        tb_waiting_give_up(&session->waiting, session->id.domain, tb_reader_problems(reader));
    }
    if (reader->losses)
        tb_loss_counter_finish(reader->losses);
}

const struct tb_reader_totals *tb_reader_totals(const struct tb_reader *reader)
{
    return &reader->totals;
}

const struct tb_decode_options *tb_reader_decoding(const struct tb_reader *reader)
{
    return &reader->host.decoding;
}

const struct tb_problem_log *tb_reader_problems(const struct tb_reader *reader)
{
    return &reader->sessions.problems;
}

/* Offsets are in the export's buffer. */
struct message {
    struct tb_reader *reader;
    const struct tb_export *export;
    struct tb_set shared; /* what each of its sets takes from its header */
    uint32_t start;
    uint32_t end;
    uint16_t version;
    bool cut;
};
#define COMPLAIN(message, kind, at, ...)                                                           \
    tb_complain(tb_reader_problems((message)->reader), kind,                                       \
                tb_place_after((message)->export->place, at), __VA_ARGS__)

/* Of a v5 or IPFIX message whose header is there. */
static uint32_t stated_length(const struct message *message)
{
    const uint8_t *header = message->export->bytes + message->start;
    return message->version == TB_V5_VERSION ? (uint32_t)tb_v5_length(header, TB_V5_HEADER)
                                             : tb_get16(header + TB_IPFIX_LENGTH_AT);
}

/* Checks the header and finds the end. A v9 message may turn out to end sooner. */
static bool read_header(struct message *message)
{
    const uint8_t *header = message->export->bytes + message->start;
    uint32_t left = message->export->length - message->start;
    message->version = left >= 2 ? tb_get16(header) : TB_IPFIX_VERSION;
    message->end = message->export->length;
    message->cut = message->export->cut;
    if (!tb_is_export_version(message->version) && message->version != TB_V5_VERSION) {
        COMPLAIN(message, TB_PROBLEM_MALFORMED, message->start,
                 "version %u is not that of NetFlow v5, v9 or IPFIX", message->version);
        return false;
    }
    if (left < tb_header_size(message->version)) {
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off in its header, after %u octets", left);
        return false;
    }
    if (message->version == TB_V9_VERSION)
        return true;

    uint32_t stated = stated_length(message);
    if (message->version == TB_V5_VERSION && stated == 0) {
        COMPLAIN(message, TB_PROBLEM_MALFORMED, message->start,
                 "a NetFlow v5 message cannot have %u records", tb_get16(header + 2));
        return false;
    }
    if (stated < TB_IPFIX_HEADER) {
        COMPLAIN(message, TB_PROBLEM_MALFORMED, message->start,
                 "the message length %u is less than its header's", stated);
        return false;
    }
    message->cut = stated > left;
    message->end = message->start + MIN(stated, left);
    return true;
}

/* Fills in `shared`, and returns the sequence number. */
static uint32_t describe(struct message *message)
{
    const uint8_t *header = message->export->bytes + message->start;
    struct tb_set *set = &message->shared;
    *set = (struct tb_set){
        .tag = message->export->tag,
        .exporter = {.origin = message->export->origin, .version = message->version}};
    if (message->version == TB_IPFIX_VERSION) {
        set->export_time = tb_get32(header + TB_IPFIX_TIME_AT);
        set->exporter.domain = tb_get32(header + TB_IPFIX_DOMAIN_AT);
        return tb_get32(header + TB_IPFIX_SEQUENCE_AT);
    }
    set->export_time = tb_get32(header + TB_V9_TIME_AT);
    set->uptime_ms = tb_get32(header + TB_V9_UPTIME_AT);
    set->boot_ms = (int64_t)set->export_time * 1000 - set->uptime_ms;
    if (message->version == TB_V5_VERSION) {
        tb_v5_describe(header, set);
        return tb_get32(header + TB_V5_SEQUENCE_AT);
    }
    set->exporter.domain = tb_get32(header + TB_V9_DOMAIN_AT);
    return tb_get32(header + TB_V9_SEQUENCE_AT);
}

/* The set whose contents are said to be these octets of the buffer. */
static struct tb_set set_at(const struct message *message, uint16_t id, uint32_t offset,
                            uint32_t length)
{
    struct tb_set set = message->shared;
    set.bytes = message->export->bytes + offset;
    set.place = tb_place_after(message->export->place, offset);
    set.offset = offset;
    set.length = MIN(length, message->end - offset);
    set.id = id;
    set.cut = length > set.length;
    return set;
}

static void read_set(const struct message *message, struct tb_set_reader *sets, uint32_t at,
                     uint32_t length)
{
    struct tb_set set = set_at(message, tb_get16(message->export->bytes + at), at + TB_SET_HEADER,
                               length - TB_SET_HEADER);
    enum tb_set_kind kind = tb_set_kind(message->version, set.id);
    if (kind == TB_SET_IS_DATA)
        message->reader->contents.counted &= tb_read_data_set(sets, &set);
    else if (kind == TB_SET_IS_RESERVED)
        COMPLAIN(message, TB_PROBLEM_MALFORMED, at, "skipped a set with the reserved ID %u",
                 set.id);
    else
        tb_read_template_set(sets, &set);
}

static void read_v5_records(const struct message *message, struct tb_session *session)
{
    struct tb_set set = set_at(message, TB_SET_FIRST_DATA, message->start + TB_V5_HEADER,
                               stated_length(message) - TB_V5_HEADER);
    struct tb_template *template = tb_v5_template(session, set.place);
    if (template)
        tb_read_records(session, template, &set, hand_out, message->reader);
}

static void read_sets(struct message *message, struct tb_set_reader *sets)
{
    const uint8_t *bytes = message->export->bytes;
    uint32_t at = message->start + tb_header_size(message->version);
    while (at < message->end && !tb_all_zero(bytes + at, message->end - at)) {
        uint32_t left = message->end - at;
        if (left < TB_SET_HEADER) {
            if (!message->cut)
                COMPLAIN(message, TB_PROBLEM_MALFORMED, at,
                         "the message ends in %u octets that are no set", left);
            return;
        }
        uint16_t id = tb_get16(bytes + at), length = tb_get16(bytes + at + 2);
        if (message->version == TB_V9_VERSION && tb_is_export_version(id)) {
            message->end = at;
            message->cut = false;
            return;
        }
        if (length < TB_SET_HEADER) {
            COMPLAIN(message, TB_PROBLEM_MALFORMED, at,
                     "set %u has length %u, less than its header's", id, length);
            return;
        }
        if (length > left && !message->cut) {
            COMPLAIN(message, TB_PROBLEM_MALFORMED, at,
                     "set %u has length %u, but its message has only %u octets left", id, length,
                     left);
            return;
        }
        read_set(message, sets, at, length);
        at += MIN(length, left);
    }
}

static void read_with_templates(struct message *message, struct tb_session *session)
{
    struct tb_reader *reader = message->reader;
    struct tb_set_reader sets = {.session = session,
                                 .wait_for_templates = reader->host.wait_for_templates,
                                 .hand_out = hand_out,
                                 .context = reader};
    read_sets(message, &sets);
    tb_read_early_sets(&sets);
    reader->contents.templates = sets.templates;
    reader->totals.early_sets += sets.early_sets;
}

static void read_message(struct message *message)
{
    struct tb_reader *reader = message->reader;
    uint64_t faults_before = reader->totals.problems[TB_PROBLEM_MALFORMED];
    reader->totals.messages++;
    reader->contents = (struct tb_numbered_message){.sequence = describe(message), .counted = true};
    const struct tb_exporter_id *exporter = &message->shared.exporter;
    struct tb_place place = tb_place_after(message->export->place, message->start);
    struct tb_session *session = tb_session_get(&reader->sessions, exporter, place);
    if (message->version == TB_V5_VERSION)
        read_v5_records(message, session);
    else
        read_with_templates(message, session);

    if (message->cut || reader->totals.problems[TB_PROBLEM_MALFORMED] > faults_before)
        reader->contents.counted = false;
    if (reader->losses)
        tb_loss_counter_add(reader->losses, exporter, place.name, &reader->contents);
    uint32_t here = message->end - message->start;
    if (message->cut && message->version == TB_V9_VERSION)
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off after %u octets", here);
    else if (message->cut)
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off after %u of the %u octets that its length states", here,
                 stated_length(message));
}

static void read_sflow(struct tb_reader *reader, const struct tb_export *export)
{
    struct tb_exporter_id agent;
    reader->totals.messages++;
    reader->contents = (struct tb_numbered_message){.counted = true};
    if (tb_read_sflow(&reader->sflow, export, &agent, &reader->contents.sequence) && reader->losses)
        tb_loss_counter_add(reader->losses, &agent, export->place.name, &reader->contents);
}

void tb_reader_read(struct tb_reader *reader, const struct tb_export *export)
{
    if (tb_has_sflow_version(export->bytes, export->length)) {
        read_sflow(reader, export);
        return;
    }
    struct message message = {.reader = reader, .export = export};
    while (message.start < export->length && read_header(&message)) {
        read_message(&message);
        message.start = message.end;
        if (tb_all_zero(export->bytes + message.start, export->length - message.start))
            return; /* nothing, or padding */
    }
}
