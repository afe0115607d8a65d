/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Packs records into IPFIX messages of a bounded size. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Some flow records, and the traffic in them. */
struct tb_traffic {
    uint64_t flows;
    uint64_t packets;
    uint64_t octets;
};

struct tb_message {
    struct tb_traffic traffic; /* for the books if it is lost */
    uint16_t data_records;     /* flow and options records, which the sequence number counts */
    uint16_t preamble_needed;  /* messages of its target's preamble; set by the outlet */
    uint32_t length;
    uint8_t bytes[]; /* the sequence number is left to whoever sends it */
};

static inline size_t tb_message_size(const struct tb_message *message)
{
    return sizeof *message + message->length;
}

/* The message is valid during the call. */
typedef void tb_message_fn(void *context, const struct tb_message *message);

struct tb_builder {
    struct tb_message *message;
    uint32_t capacity;
    uint32_t export_time; /* for the message being built; set by the caller */
    uint32_t set_at;
    uint16_t set_id; /* 0 if no set is open */
    tb_message_fn *emit;
    void *context;
};

void tb_builder_init(struct tb_builder *builder, uint32_t capacity, uint32_t domain,
                     tb_message_fn *emit, void *context);
void tb_builder_destroy(struct tb_builder *builder);

/* Lets a record that needs a message of up to this length go alone in one. The others still keep to
 * the capacity. */
void tb_builder_allow(struct tb_builder *builder, uint32_t length);

/* Room for one record, with TB_PUT_SLACK after it. Emits the message first if that is full. The
 * record must fit an empty message. */
uint8_t *tb_builder_add(struct tb_builder *builder, uint16_t set_id, uint32_t length);

/* The next record begins a new set, even if it has the same template. */
void tb_builder_end_set(struct tb_builder *builder);

/* Emits the message, unless it is empty. */
void tb_builder_flush(struct tb_builder *builder);
