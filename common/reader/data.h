/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A data record of a NetFlow v9 or IPFIX export, as the reader hands it out. */
#pragma once

#include "elements/elements.h"
#include "reader/problem.h"

#include <stddef.h>

/* The transport session that a message came by. All zero for a file of messages. */
struct tb_origin {
    uint8_t address[2][16]; /* exporter, collector; IPv4 takes the first 4 octets */
    uint16_t port[2];
    uint8_t ip_version; /* 4 or 6; 0 if there are no addresses */
    uint8_t protocol;   /* IPPROTO_UDP and the like */
};
_Static_assert(sizeof(struct tb_origin) == 38, "origins are compared as bytes, so have no padding");

/* Whose templates apply. Exporters that differ in any member share nothing. */
struct tb_exporter_id {
    struct tb_origin origin;
    uint16_t version; /* 9 or 10 */
    uint32_t domain;  /* observation domain, or v9's source ID */
};
_Static_assert(sizeof(struct tb_exporter_id) == 44, "compared as bytes, so has no padding");

/* One field of a record. */
struct tb_value {
    const uint8_t *data; /* after the length prefix, if the field has one */
    uint32_t offset;     /* of `data` in the buffer that the reader was given */
    uint16_t length;
    bool variable;          /* each record gives its own length */
    bool scope;             /* in v9, `wire.number` is then a scope type and not an element */
    struct tb_wire_id wire; /* as the template has it */
    enum tb_element_id id;  /* TB_UNKNOWN_ELEMENT unless it has a row in the element table */
    enum tb_direction direction;
};

#define TB_SAMPLER_NAME_SIZE 64

/* `taken` packets in every `population` are sampled. Neither is 0. */
struct tb_sampler {
    uint64_t taken;
    uint64_t population;
    uint64_t frame;                  /* that held its options record */
    char name[TB_SAMPLER_NAME_SIZE]; /* raw octets, cut to fit; may be empty */
};

/* For each element and direction, 1 + the index of its first field; 0 if there is none. */
struct tb_field_index {
    uint16_t first[TB_ELEMENTS][2];
};

struct tb_data_record {
    /* In template order. A field that the template gives no octets has no value and is left out. */
    const struct tb_value *values;
    size_t count;
    const struct tb_field_index *index;
    const struct tb_exporter_id *exporter;
    const struct tb_sampler *sampler; /* the one that a flow record names, if it was announced */
    struct tb_place place;
    void *tag;            /* of the buffer that the reader was given */
    const uint8_t *bytes; /* the record as it was sent */
    uint32_t offset;      /* of `bytes` in that buffer */
    uint32_t length;
    /* The template record as it was sent, without its set's header. The serial changes when the
     * template does, and is never that of another template in the same reader. */
    const uint8_t *template_record;
    uint64_t template_serial;
    uint16_t template_length;
    uint32_t export_time; /* of its message, in seconds since 1970 */
    uint32_t uptime_ms;   /* likewise; v9 only */
    uint16_t template_id;
    bool options;      /* an options record, and so no flow */
    bool late;         /* it waited for its template, so its buffer was an earlier one */
    bool from_tcpbits; /* its exporter has sent type records for the meter's statistics */
};

/* The first field of that element, or NULL. */
static inline const struct tb_value *tb_data_find(const struct tb_data_record *record,
                                                  enum tb_element_id id,
                                                  enum tb_direction direction)
{
    unsigned position = record->index->first[id][direction];
    return position ? &record->values[position - 1] : NULL;
}

/* Reads an unsigned integer of 1 to 8 octets. False, with `number` untouched, for any other length
 * and for a NULL value. */
static inline bool tb_value_number(const struct tb_value *value, uint64_t *number)
{
    if (!value || value->length < 1 || value->length > 8)
        return false;
    *number = 0;
    for (unsigned i = 0; i < value->length; i++)
        *number = *number << 8 | value->data[i];
    return true;
}

static inline bool tb_data_number(const struct tb_data_record *record, enum tb_element_id id,
                                  enum tb_direction direction, uint64_t *number)
{
    return tb_value_number(tb_data_find(record, id, direction), number);
}

/* The first forward field of an IANA element, with or without a row in the table; or NULL. */
const struct tb_value *tb_data_find_iana(const struct tb_data_record *record, uint16_t number);

/* The length of a string without the NULs that fill its field. */
size_t tb_value_text_length(const struct tb_value *value);

/* Fills in the index of these fields. */
void tb_field_index_init(struct tb_field_index *index, const struct tb_value *values, size_t count);
