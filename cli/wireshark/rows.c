/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/rows.h"

#include "reader/list.h"
#include "reader/sampler.h"
#include "reader/times.h"
#include "reader/wire/framing.h"
#include "wireshark/messages.h"
#include "wireshark/spool.h"

enum {
    PROGRESS_EVERY = 1 << 12 /* records */
};

/* What the spool holds before a record's octets. */
struct entry {
    struct envelope envelope;
    /* The sampler that an options record announces, or that a flow record was taken by. */
    struct sampler *sampler;
    double rate;
    uint64_t announced_at; /* the place of that options record */
};

struct position {
    uint64_t time_ms; /* 0 puts it before all else */
    uint64_t at;      /* in the spool */
};

struct rows {
    FILE *file;
    struct sessions *sessions;
    struct messages *messages;
    struct row_totals totals;

    /* For sorting. */
    struct tb_scratch *scratch;
    struct spool *spool;
    struct tb_sorter *positions;
    uint64_t count;
    uint64_t earliest_ms;
    uint8_t bytes[TB_LONGEST_MESSAGE];
};

static int compare_positions(const void *a, const void *b)
{
    const struct position *one = a, *other = b;
    TB_ORDER_BY(one->time_ms, other->time_ms);
    TB_ORDER_BY(one->at, other->at);
    return 0;
}

struct rows *rows_new(FILE *file, struct tb_scratch *scratch)
{
    struct rows *rows = g_new0(struct rows, 1);
    rows->file = file;
    rows->sessions = sessions_new();
    rows->messages = messages_new(file);
    rows->scratch = scratch;
    rows->earliest_ms = UINT64_MAX;
    if (scratch) {
        rows->spool = spool_new(scratch);
        rows->positions = tb_sorter_new(sizeof(struct position), compare_positions, scratch);
    }
    return rows;
}

void rows_free(struct rows *rows)
{
    g_clear_pointer(&rows->positions, tb_sorter_free);
    g_clear_pointer(&rows->spool, spool_free);
    messages_free(rows->messages);
    sessions_free(rows->sessions);
    g_free(rows);
}

const struct row_totals *rows_totals(const struct rows *rows)
{
    return &rows->totals;
}

/* A flow's start, or failing that its end, or failing that when it was sent. */
static uint64_t time_of(const struct tb_data_record *record)
{
    uint64_t time_ms;
    if (!record->options && ((tb_record_time(record, TB_FLOW_BEGAN, &time_ms) && time_ms > 0) ||
                             (tb_record_time(record, TB_FLOW_ENDED, &time_ms) && time_ms > 0)))
        return time_ms;
    return (uint64_t)record->export_time * 1000;
}

static bool is_type_record(const struct tb_data_record *record)
{
    return record->options && tb_data_find(record, TB_TYPE_NUMBER, TB_FORWARD) &&
           tb_data_find(record, TB_TYPE_NAME, TB_FORWARD);
}

/* Flows start before the options records that explain them are sent. So these move to the front:
 * type records, the first announcement of each sampler, and all that came before any flow. */
static void add_to_sort(struct rows *rows, const struct envelope *envelope,
                        const struct tb_data_record *record, uint64_t time_ms)
{
    struct entry entry;
    memset(&entry, 0, sizeof entry); /* its padding goes to a file too */
    entry.envelope = *envelope;
    struct session *session = envelope->template->session;
    session->has_flows |= !record->options;
    struct tb_sampler stated;
    bool announces = record->options && tb_sampler_read(record, &stated);
    if (announces || !record->options)
        entry.sampler = sessions_sampler(rows->sessions, session, record, announces);
    bool to_front = !session->has_flows || is_type_record(record) ||
                    (entry.sampler && entry.sampler->read_rate == 0);
    if (entry.sampler && announces)
        entry.sampler->read_rate = tb_sampler_one_in(&stated);
    if (entry.sampler) {
        entry.rate = entry.sampler->read_rate;
        entry.announced_at = entry.sampler->read_at;
    }

    uint64_t at = spool_add(rows->spool, &entry, sizeof entry);
    spool_add(rows->spool, record->bytes, record->length);
    if (entry.sampler && announces)
        entry.sampler->read_at = at;
    tb_sorter_add(rows->positions, &(struct position){to_front ? 0 : time_ms, at});
    rows->earliest_ms = MIN(rows->earliest_ms, time_ms);
    rows->count++;
}

static void note_inner_templates(struct rows *rows, const struct tb_data_record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_list *list = record->values[i].list;
        for (size_t j = 0; list && j < list->count; j++) {
            const struct tb_data_record *item = &list->items[j];
            struct template *template = item->template_record && messages_can_carry(item)
                                            ? sessions_template(rows->sessions, item)
                                            : NULL;
            if (template && !template->inner) {
                template->inner = true;
                g_ptr_array_add(template->session->inner, template);
            }
            note_inner_templates(rows, item);
        }
    }
}

void rows_add(struct rows *rows, const struct tb_data_record *record)
{
    if (!messages_can_carry(record)) {
        rows->totals.too_long++;
        return;
    }
    bool type = is_type_record(record);
    struct envelope envelope = {
        .template = sessions_template(rows->sessions, record),
        .export_time = record->export_time,
        .uptime_ms = record->uptime_ms,
        .length = (uint16_t)record->length,
        /* These come by the dozen, and would bury the connections. */
        .shares_frame = type || (record->options && record->from_tcpbits),
    };
    if (record->exporter->version == TB_V5_VERSION) {
        envelope.v5_export_ms = (uint16_t)((record->boot_ms + record->uptime_ms) % 1000);
        envelope.v5_sampling = (uint16_t)record->one_in;
    }
    if (!envelope.template) {
        rows->totals.no_room++;
        return;
    }
    if (type && sessions_repeats_type(rows->sessions, envelope.template->session, record))
        return;
    note_inner_templates(rows, record);
    rows->totals.flows += !record->options;
    if (rows->spool)
        add_to_sort(rows, &envelope, record, time_of(record));
    else
        messages_add(rows->messages, &envelope, record->bytes, time_of(record));
}

void rows_flush(struct rows *rows)
{
    messages_flush(rows->messages);
    fflush(rows->file);
}

static bool read_entry(struct rows *rows, uint64_t at, struct entry *entry)
{
    spool_read(rows->spool, at, entry, sizeof *entry);
    return !rows->scratch->error;
}

static void write_entry(struct rows *rows, uint64_t at, const struct entry *entry, uint64_t time_ms)
{
    spool_read(rows->spool, at + sizeof *entry, rows->bytes, entry->envelope.length);
    messages_add(rows->messages, &entry->envelope, rows->bytes, time_ms);
    if (entry->sampler)
        entry->sampler->written_rate = entry->rate;
}

/* Around a change of rate, sorting mixes flows of the old rate and the new. Each is preceded by
 * its own announcement again, if the other is in force. */
static void write_sorted(struct rows *rows, const struct position *position)
{
    uint64_t time_ms = MAX(position->time_ms, rows->earliest_ms);
    struct entry entry, announcement;
    if (!read_entry(rows, position->at, &entry))
        return;
    if (!entry.envelope.template->options && entry.sampler &&
        entry.sampler->written_rate != entry.rate &&
        read_entry(rows, entry.announced_at, &announcement))
        write_entry(rows, entry.announced_at, &announcement, time_ms);
    write_entry(rows, position->at, &entry, time_ms);
}

void rows_finish(struct rows *rows, bool (*progress)(double share))
{
    struct tb_sort_cursor *cursor = rows->positions ? tb_sort_cursor_new(rows->positions) : NULL;
    const struct position *position;
    for (uint64_t done = 0; cursor && (position = tb_sort_cursor_item(cursor)); done++) {
        if (rows->scratch->error || ferror(rows->file) ||
            (done % PROGRESS_EVERY == 0 && !progress((double)done / (double)rows->count)))
            break;
        write_sorted(rows, position);
        tb_sort_cursor_next(cursor);
    }
    g_clear_pointer(&cursor, tb_sort_cursor_free);
    rows_flush(rows);
}
