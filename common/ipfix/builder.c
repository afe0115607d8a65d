/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "ipfix/builder.h"

#include "base/bytes.h"
#include "ipfix/wire.h"

#include <glib.h>
#include <stdbool.h>

static void reset(struct tb_builder *builder)
{
    *builder->message = (struct tb_message){.length = TB_IPFIX_HEADER};
    builder->set_id = 0;
}

void tb_builder_init(struct tb_builder *builder, uint32_t capacity, uint32_t domain,
                     tb_message_fn *emit, void *context)
{
    *builder = (struct tb_builder){.capacity = capacity, .emit = emit, .context = context};
    builder->message = g_malloc0(sizeof *builder->message + capacity + TB_PUT_SLACK);
    reset(builder);
    tb_put16(builder->message->bytes, TB_IPFIX_VERSION);
    tb_put32(builder->message->bytes + TB_IPFIX_DOMAIN_AT, domain);
}

void tb_builder_allow(struct tb_builder *builder, uint32_t length)
{
    if (length > builder->capacity)
        builder->message =
            g_realloc(builder->message, sizeof *builder->message + length + TB_PUT_SLACK);
}

void tb_builder_destroy(struct tb_builder *builder)
{
    g_free(builder->message);
}

uint8_t *tb_builder_add(struct tb_builder *builder, uint16_t set_id, uint32_t length)
{
    struct tb_message *message = builder->message;
    bool new_set = set_id != builder->set_id;
    if (message->length + length + (new_set ? TB_SET_HEADER : 0) > builder->capacity) {
        tb_builder_flush(builder);
        new_set = true;
    }
    if (new_set) {
        builder->set_id = set_id;
        builder->set_at = message->length;
        tb_put16(message->bytes + message->length, set_id);
        message->length += TB_SET_HEADER;
    }
    uint8_t *record = message->bytes + message->length;
    message->length += length;
    if (set_id >= TB_SET_FIRST_DATA)
        message->data_records++;
    tb_put16(message->bytes + builder->set_at + 2, (uint16_t)(message->length - builder->set_at));
    return record;
}

void tb_builder_end_set(struct tb_builder *builder)
{
    builder->set_id = 0;
}

void tb_builder_flush(struct tb_builder *builder)
{
    struct tb_message *message = builder->message;
    if (message->length == TB_IPFIX_HEADER)
        return;
    tb_put16(message->bytes + TB_IPFIX_LENGTH_AT, (uint16_t)message->length);
    tb_put32(message->bytes + TB_IPFIX_TIME_AT, builder->export_time);
    builder->emit(builder->context, message);
    reset(builder);
}
