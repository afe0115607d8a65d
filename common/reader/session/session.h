/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the reader remembers of each exporter, within TB_TEMPLATE_MEMORY for all of them. */
#pragma once

#include "reader/bounds.h"
#include "reader/data.h"
#include "reader/session/waiting.h"

struct tb_template {
    struct tb_field_index index;
    const uint8_t *wire;    /* the template record as it was sent; it is stored after `values` */
    uint64_t serial;        /* no other definition in the reader has it */
    uint64_t types_version; /* the session's, when the fields were last named; 0 if never */
    uint32_t shortest;      /* octets in a record whose variable fields are empty; not 0 */
    uint16_t wire_length;
    uint16_t id;
    uint16_t count;
    bool options;
    bool has_lists;
    bool has_variable_fields;
    struct tb_value values[]; /* pointed at each record in turn */
};

struct tb_session {
    struct tb_sessions *all;
    struct tb_exporter_id id;
    /* Some routers send v9 templates from one port and data from another. So what a v9 exporter
     * announces also goes into a session for its address and source ID alone, which is this one.
     * NULL for other versions, and in that session itself. Valid until the next tb_session_get().
     */
    struct tb_session *device;

    GHashTable *templates[2]; /* by ID: for flows, for options */
    GHashTable *withdrawn; /* IDs whose data may belong to a past template, and so must not wait */
    struct tb_waiting waiting;

    GHashTable *types;       /* by enterprise and number */
    uint64_t types_version;  /* from 1; counts the changes to `types` */
    uint16_t newest_element; /* the highest of our numbers in its latest type records */
    bool from_tcpbits;

    GHashTable *samplers;           /* by ID */
    GHashTable *interface_samplers; /* by the index of the interface */
    double general_one_in;          /* the rate that was announced for no sampler or interface */
    double shared_one_in;           /* that of all samplers; 0 if they differ */
    int64_t boot_ms;
    bool has_boot_time;

    bool full; /* something was refused, so any template may be one that was not kept */
    size_t memory;
    GList link; /* in `all->by_age` */
};

struct tb_sessions {
    struct tb_problem_log problems;
    GHashTable *by_exporter;
    GQueue by_age; /* the one heard last is at the tail */
    size_t memory;
    size_t in_use; /* how many at that tail serve the current message, and must not be ended */
    size_t waiting_memory;
    uint64_t templates_defined;
    uint8_t *record_copy; /* NULL without tb_reader_host.copy_records */
    uint32_t enterprise;  /* of our elements, unless an exporter's type records say otherwise */
};

void tb_sessions_init(struct tb_sessions *all, struct tb_problem_log problems, uint32_t enterprise);
void tb_sessions_clear(struct tb_sessions *all);

/* Finds or starts the exporter's session. Starting one may end others. */
struct tb_session *tb_session_get(struct tb_sessions *all, const struct tb_exporter_id *id,
                                  struct tb_place place);

/* Books memory to the session that was got last or to its device, ending others if it must. False,
 * and reported, if these two alone would pass the limit. */
bool tb_session_reserve(struct tb_session *session, size_t size, struct tb_place place);
void tb_session_release(struct tb_session *session, size_t size);

/* The flow or options template with that ID, or NULL. */
struct tb_template *tb_session_template(const struct tb_session *session, uint16_t id);

/* Sets what a record takes from its template. */
void tb_template_describe(const struct tb_template *template, struct tb_data_record *record);

/* The entry of one of the session's tables, which is new and zeroed if there was none. An entry
 * starts with its key, a uint64_t. NULL, and reported, if there is no room. */
void *tb_session_entry(struct tb_session *session, GHashTable *table, uint64_t key, size_t size,
                       struct tb_place place);

bool tb_session_has_withdrawn(const struct tb_session *session, uint16_t id);
