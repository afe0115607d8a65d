/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/reader.h"

#include "base/bytes.h"
#include "reader/framing.h"
#include "reader/records.h"
#include "reader/templates.h"

struct tb_reader {
    struct tb_reader_host host;
    struct tb_reader_totals totals;
    struct tb_sessions sessions;
};

struct tb_reader *tb_reader_new(const struct tb_reader_host *host)
{
    struct tb_reader *reader = g_new0(struct tb_reader, 1);
    reader->host = *host;
    tb_sessions_init(&reader->sessions,
                     (struct tb_problem_log){host->problem, host->context, reader->totals.problems},
                     host->enterprise);
    return reader;
}

void tb_reader_free(struct tb_reader *reader)
{
    tb_sessions_clear(&reader->sessions);
    g_free(reader);
}

void tb_reader_finish(struct tb_reader *reader)
{
    for (GList *link = reader->sessions.by_age.head; link; link = link->next) {
        struct tb_session *session = link->data;
        tb_waiting_give_up(&session->waiting, session->id.domain, tb_reader_problems(reader));
    }
}

const struct tb_reader_totals *tb_reader_totals(const struct tb_reader *reader)
{
    return &reader->totals;
}

const struct tb_problem_log *tb_reader_problems(const struct tb_reader *reader)
{
    return &reader->sessions.problems;
}

static void hand_out(void *context, const struct tb_data_record *record)
{
    struct tb_reader *reader = context;
    if (record->options)
        reader->totals.options_records++;
    else
        reader->totals.flow_records++;
    reader->host.record(reader->host.context, record);
}

static void read_data_set(struct tb_reader *reader, struct tb_session *session,
                          const struct tb_set *set)
{
    struct tb_template *template = tb_session_template(session, set->id);
    if (template)
        tb_read_records(session, template, set, hand_out, reader);
    else if (!reader->host.wait_for_templates || session->withdrew)
        tb_complain(tb_reader_problems(reader), TB_PROBLEM_NO_TEMPLATE, tb_set_header_place(set),
                    "skipped a data set: domain %u has no template %u now", session->id.domain,
                    set->id);
    else if (!tb_waiting_add(&session->waiting, set))
        tb_complain(tb_reader_problems(reader), TB_PROBLEM_NO_TEMPLATE, tb_set_header_place(set),
                    "skipped a data set: domain %u has no template %u, and %u MiB of data "
                    "already wait for theirs",
                    session->id.domain, set->id, TB_WAITING_MEMORY >> 20);
}

/* Each template is first used on the data sets that waited for it. */
static void read_template_set(struct tb_reader *reader, struct tb_session *session,
                              const struct tb_set *set)
{
    struct tb_template *template;
    for (uint32_t at = 0; (template = tb_read_template(session, set, &at));) {
        g_autoptr(GPtrArray) early = tb_waiting_take(&session->waiting, template->id);
        for (unsigned i = 0; early && i < early->len; i++) {
            tb_read_records(session, template, early->pdata[i], hand_out, reader);
            reader->totals.early_sets++;
        }
    }
}

/* Offsets are in the export's buffer. */
struct message {
    struct tb_reader *reader;
    const struct tb_export *export;
    uint32_t start;
    uint32_t end;
    uint16_t version;
    bool cut;
};

#define COMPLAIN(message, kind, at, ...)                                                           \
    tb_complain(tb_reader_problems((message)->reader), kind,                                       \
                tb_place_after((message)->export->place, at), __VA_ARGS__)

/* Checks the header and finds the end. A v9 message may turn out to end sooner. */
static bool read_header(struct message *message)
{
    const uint8_t *header = message->export->bytes + message->start;
    uint32_t left = message->export->length - message->start;
    message->version = left >= 2 ? tb_get16(header) : TB_IPFIX_VERSION;
    message->end = message->export->length;
    message->cut = message->export->cut;
    if (!tb_is_export_version(message->version)) {
        COMPLAIN(message, TB_PROBLEM_MALFORMED, message->start,
                 "version %u is neither NetFlow v9 nor IPFIX", message->version);
        return false;
    }
    if (left < tb_header_size(message->version)) {
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off in its header, after %u octets", left);
        return false;
    }
    if (message->version == TB_V9_VERSION)
        return true;

    uint32_t stated = tb_get16(header + TB_IPFIX_LENGTH_AT);
    if (stated < TB_IPFIX_HEADER) {
        COMPLAIN(message, TB_PROBLEM_MALFORMED, message->start,
                 "the message length %u is less than its header's", stated);
        return false;
    }
    message->cut = stated > left;
    message->end = message->start + MIN(stated, left);
    return true;
}

static void read_set(const struct message *message, struct tb_session *session, uint32_t at,
                     uint32_t length)
{
    const struct tb_export *export = message->export;
    const uint8_t *header = export->bytes + message->start;
    bool v9 = message->version == TB_V9_VERSION;
    struct tb_set set = {
        .bytes = export->bytes + at + TB_SET_HEADER,
        .tag = export->tag,
        .place = tb_place_after(export->place, at + TB_SET_HEADER),
        .offset = at + TB_SET_HEADER,
        .length = MIN(length, message->end - at) - TB_SET_HEADER,
        .export_time = tb_get32(header + (v9 ? TB_V9_TIME_AT : TB_IPFIX_TIME_AT)),
        .uptime_ms = v9 ? tb_get32(header + TB_V9_UPTIME_AT) : 0,
        .id = tb_get16(export->bytes + at),
        .cut = length > message->end - at,
    };
    enum tb_set_kind kind = tb_set_kind(message->version, set.id);
    if (kind == TB_SET_IS_DATA)
        read_data_set(message->reader, session, &set);
    else if (kind == TB_SET_IS_RESERVED)
        COMPLAIN(message, TB_PROBLEM_MALFORMED, at, "skipped a set with the reserved ID %u",
                 set.id);
    else
        read_template_set(message->reader, session, &set);
}

static void read_sets(struct message *message, struct tb_session *session)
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
        read_set(message, session, at, length);
        at += MIN(length, left);
    }
}

static void read_message(struct message *message)
{
    const uint8_t *header = message->export->bytes + message->start;
    bool v9 = message->version == TB_V9_VERSION;
    struct tb_exporter_id exporter = {
        .origin = message->export->origin,
        .version = message->version,
        .domain = tb_get32(header + (v9 ? TB_V9_DOMAIN_AT : TB_IPFIX_DOMAIN_AT)),
    };
    message->reader->totals.messages++;
    read_sets(message, tb_session_get(&message->reader->sessions, &exporter,
                                      tb_place_after(message->export->place, message->start)));
    uint32_t here = message->end - message->start;
    if (message->cut && v9)
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off after %u octets", here);
    else if (message->cut)
        COMPLAIN(message, TB_PROBLEM_CUT_OFF, message->start,
                 "the message is cut off after %u of the %u octets that its length states", here,
                 tb_get16(header + TB_IPFIX_LENGTH_AT));
}

void tb_reader_read(struct tb_reader *reader, const struct tb_export *export)
{
    struct message message = {.reader = reader, .export = export};
    while (message.start < export->length && read_header(&message)) {
        read_message(&message);
        message.start = message.end;
        if (tb_all_zero(export->bytes + message.start, export->length - message.start))
            return; /* nothing, or padding */
    }
}
