/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A data record of a NetFlow or IPFIX export, as the reader hands it out. */
#pragma once

#include "elements/elements.h"
#include "reader/wire/exporter.h"
#include "reader/wire/problem.h"

#include <stddef.h>

/* An element that we know only from its exporter's type record (RFC 5610). */
struct tb_foreign_element {
    char name[64]; /* a letter, then letters, digits and "_-."; not the name of a known element */
    enum tb_type type;
    enum tb_units units;
};

static inline bool tb_type_is_list(enum tb_type type)
{
    return type >= TB_TYPE_BASIC_LIST && type <= TB_TYPE_SUB_TEMPLATE_MULTI_LIST;
}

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
    enum tb_type type;                        /* TB_TYPE_OCTETS if it is not known */
    const struct tb_foreign_element *foreign; /* or NULL */
    const struct tb_list *list; /* of a list that could be decoded (reader/list.h); else NULL */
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
    bool lacks_rate; /* it is known that no field gives a sampling rate */
};

struct tb_data_record {
    /* In template order. A field that the template gives no octets has no value and is left out. */
    const struct tb_value *values;
    size_t count;
    const struct tb_field_index *index;
    const struct tb_exporter_id *exporter;
    const struct tb_sampler *sampler; /* the one that a flow record names, if it was announced */
    /* A flow record's packets were sampled at 1 in this many, by its own fields or by what its
     * exporter has announced so far. 0 if neither tells. */
    double one_in;
    /* With `holds_frame`: that frame as a flow record, or NULL. */
    const struct tb_data_record *decoded;
    struct tb_place place;
    void *tag;            /* of the buffer that the reader was given */
    const uint8_t *bytes; /* the record as it was sent */
    /* See tb_reader_host.copy_records: a copy of them, followed by 8 readable octets, into which
     * the values point. Or NULL. */
    const uint8_t *padded;
    uint32_t offset; /* of `bytes` in that buffer */
    uint32_t length;
    /* The template record as it was sent, without its set's header. The serial changes when the
     * template does, and is never that of another template in the same reader. */
    const uint8_t *template_record;
    uint64_t template_serial;
    uint64_t types_version; /* changes when type records may have renamed its fields */
    uint16_t template_length;
    uint32_t export_time; /* of its message, in seconds since 1970 */
    uint32_t uptime_ms;   /* likewise; v5 and v9 only */
    int64_t boot_ms;      /* when the exporter's uptime was 0; see reader/times.h */
    bool has_boot_time;
    uint16_t template_id;
    uint16_t newest_element; /* for tb_absent_means_zero() */
    bool options;            /* an options record, and so no flow */
    bool holds_frame;        /* and tells of that one packet; see tb_data_as_flow() */
    bool is_sample;          /* the reader made it of one sampled packet */
    bool late;               /* it waited for its template, so its buffer was an earlier one */
    bool from_tcpbits;       /* its exporter has sent type records for the meter's statistics */
};

/* The record that tells of the flow: this one, or the one made of its sampled frame. NULL if that
 * frame cannot be decoded. */
static inline const struct tb_data_record *tb_data_as_flow(const struct tb_data_record *record)
{
    return record->holds_frame ? record->decoded : record;
}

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

/* Likewise a finite float of 4 or 8 octets. */
bool tb_value_real(const struct tb_value *value, double *real);

static inline bool tb_data_number(const struct tb_data_record *record, enum tb_element_id id,
                                  enum tb_direction direction, uint64_t *number)
{
    return tb_value_number(tb_data_find(record, id, direction), number);
}

/* Whether this is a record of our meter that lacks the element only because it is 0. */
bool tb_data_left_out(const struct tb_data_record *record, enum tb_element_id id,
                      enum tb_direction direction);

/* The first forward field of an IANA element, with or without a row in the table; or NULL. */
const struct tb_value *tb_data_find_iana(const struct tb_data_record *record, uint16_t number);

/* The length of a string without the NULs that fill its field. */
size_t tb_value_text_length(const struct tb_value *value);

/* Fills in the index of these fields. */
void tb_field_index_init(struct tb_field_index *index, const struct tb_value *values, size_t count);
