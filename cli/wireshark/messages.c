/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/messages.h"

#include "base/bytes.h"
#include "reader/wire/framing.h"

enum {
    COUNT_AT = 2, /* in v5 and v9 */
    V5_NANOSECONDS_AT = 12,
    V5_SAMPLING_AT = 22
};

struct messages {
    FILE *file;

    /* The message being built. */
    struct session *session; /* NULL if there is none */
    struct envelope first;
    uint64_t time_ms;
    size_t length;
    uint16_t templates;
    uint16_t records;
    uint8_t bytes[LONGEST_PAYLOAD];
};

struct messages *messages_new(FILE *file)
{
    struct messages *messages = g_new0(struct messages, 1);
    messages->file = file;
    write_capture_header(file);
    return messages;
}

void messages_free(struct messages *messages)
{
    g_free(messages);
}

bool messages_can_carry(const struct tb_data_record *record)
{
    return MAX(record->length, record->template_length) <=
           LONGEST_PAYLOAD - TB_V9_HEADER - TB_SET_HEADER;
}

/* IPFIX numbers data records, and v9 messages. */
static void put_header(struct messages *messages)
{
    struct session *session = messages->session;
    uint8_t *header = messages->bytes;
    tb_put16(header, session->id.version);
    if (session->id.version == TB_IPFIX_VERSION) {
        tb_put16(header + TB_IPFIX_LENGTH_AT, (uint16_t)messages->length);
        tb_put32(header + TB_IPFIX_TIME_AT, messages->first.export_time);
        tb_put32(header + TB_IPFIX_SEQUENCE_AT, session->sequence);
        tb_put32(header + TB_IPFIX_DOMAIN_AT, session->id.domain);
        session->sequence += messages->records;
    } else {
        tb_put16(header + COUNT_AT, (uint16_t)(messages->templates + messages->records));
        tb_put32(header + TB_V9_UPTIME_AT, messages->first.uptime_ms);
        tb_put32(header + TB_V9_TIME_AT, messages->first.export_time);
        tb_put32(header + TB_V9_SEQUENCE_AT, session->sequence++);
        tb_put32(header + TB_V9_DOMAIN_AT, session->id.domain);
    }
}

void messages_flush(struct messages *messages)
{
    if (!messages->session)
        return;
    put_header(messages);
    write_datagram(messages->file, &messages->session->id.origin, messages->time_ms,
                   messages->bytes, messages->length);
    messages->session = NULL;
}

/* Adds a set with one record, to a new message if the current one is full. Returns the copy. */
static uint8_t *add_set(struct messages *messages, const struct envelope *envelope, uint16_t set_id,
                        const uint8_t *bytes, size_t length)
{
    size_t header = tb_header_size(envelope->template->session->id.version);
    if (messages->length + TB_SET_HEADER + length > LONGEST_PAYLOAD)
        messages_flush(messages);
    if (!messages->session) {
        messages->session = envelope->template->session;
        messages->first = *envelope;
        messages->length = header;
        messages->templates = messages->records = 0;
    }
    uint8_t *set = messages->bytes + messages->length;
    tb_put16(set, set_id);
    tb_put16(set + 2, (uint16_t)(TB_SET_HEADER + length));
    messages->length += TB_SET_HEADER + length;
    return memcpy(set + TB_SET_HEADER, bytes, length);
}

static void add_template(struct messages *messages, const struct envelope *envelope,
                         struct template *template)
{
    if (template->written)
        return;
    uint16_t set_id = template->options ? TB_SET_OPTIONS_TEMPLATES : TB_SET_TEMPLATES;
    if (template->session->id.version == TB_V9_VERSION)
        set_id = template->options ? TB_V9_SET_OPTIONS_TEMPLATES : TB_V9_SET_TEMPLATES;
    size_t length;
    const uint8_t *definition = g_bytes_get_data(template->definition, &length);
    tb_put16(add_set(messages, envelope, set_id, definition, length), template->id);
    messages->templates++;
    template->written = true;
}

/* v5 has no sets and no templates, and numbers its records. */
static void write_v5(const struct messages *messages, const struct envelope *envelope,
                     const uint8_t *bytes)
{
    struct session *session = envelope->template->session;
    uint8_t message[TB_V5_HEADER + TB_V5_RECORD] = {0};
    tb_put16(message, TB_V5_VERSION);
    tb_put16(message + COUNT_AT, 1);
    tb_put32(message + TB_V9_UPTIME_AT, envelope->uptime_ms);
    tb_put32(message + TB_V9_TIME_AT, envelope->export_time);
    tb_put32(message + V5_NANOSECONDS_AT, envelope->v5_export_ms * 1000000u);
    tb_put32(message + TB_V5_SEQUENCE_AT, session->sequence++);
    tb_put16(message + TB_V5_ENGINE_AT, (uint16_t)session->id.domain);
    tb_put16(message + V5_SAMPLING_AT, envelope->v5_sampling);
    memcpy(message + TB_V5_HEADER, bytes, MIN(envelope->length, TB_V5_RECORD));
    write_datagram(messages->file, &session->id.origin, messages->time_ms, message, sizeof message);
}

void messages_add(struct messages *messages, const struct envelope *envelope, const uint8_t *bytes,
                  uint64_t time_ms)
{
    struct session *session = envelope->template->session;
    bool v5 = session->id.version == TB_V5_VERSION;
    if (!envelope->shares_frame || messages->session != session || messages->time_ms != time_ms)
        messages_flush(messages);
    messages->time_ms = time_ms;
    if (v5) {
        write_v5(messages, envelope, bytes);
        return;
    }
    for (size_t i = 0; i < session->inner->len; i++)
        add_template(messages, envelope, session->inner->pdata[i]);
    if (session->inner->len > 0)
        g_ptr_array_set_size(session->inner, 0);
    add_template(messages, envelope, envelope->template);
    add_set(messages, envelope, envelope->template->id, bytes, envelope->length);
    messages->records++;
    if (!envelope->shares_frame)
        messages_flush(messages);
}
