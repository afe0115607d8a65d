/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the reader remembers of each exporter, within TB_TEMPLATE_MEMORY for all of them. */
#pragma once

#include "reader/bounds.h"
#include "reader/data.h"
#include "reader/waiting.h"

struct tb_template {
    struct tb_field_index index;
    const uint8_t *wire;    /* the template record as it was sent; it is stored after `values` */
    uint64_t serial;        /* no other definition in the reader has it */
    uint64_t types_version; /* the session's, when the fields were last named */
    uint32_t shortest;      /* octets in a record whose variable fields are empty; not 0 */
    uint16_t wire_length;
    uint16_t id;
    uint16_t count;
    bool options;
    struct tb_value values[]; /* pointed at each record in turn */
};

struct tb_session {
    struct tb_sessions *all;
    struct tb_exporter_id id;
    GHashTable *templates[2]; /* by ID: for flows, for options */
    GHashTable *samplers;     /* by ID */
    GHashTable *types;        /* by enterprise and number */
    struct tb_waiting waiting;
    uint64_t types_version; /* counts the changes to `types` */
    size_t memory;
    bool from_tcpbits;
    bool withdrew; /* so data without a template may belong to a past one, and must not wait */
    GList link;    /* in `all->by_age` */
};

struct tb_sessions {
    struct tb_problem_log problems;
    GHashTable *by_exporter;
    GQueue by_age; /* the one heard last is at the tail */
    size_t memory;
    size_t waiting_memory;
    uint64_t templates_defined;
    uint32_t enterprise; /* of our elements, unless an exporter's type records say otherwise */
};

void tb_sessions_init(struct tb_sessions *all, struct tb_problem_log problems, uint32_t enterprise);
void tb_sessions_clear(struct tb_sessions *all);

/* Finds or starts the exporter's session. Starting one may end others. */
struct tb_session *tb_session_get(struct tb_sessions *all, const struct tb_exporter_id *id,
                                  struct tb_place place);

/* Books memory to the session that was got last, ending others if it must. False, and reported, if
 * this session alone would pass the limit. */
bool tb_session_reserve(struct tb_session *session, size_t size, struct tb_place place);
void tb_session_release(struct tb_session *session, size_t size);

/* The flow or options template with that ID, or NULL. */
struct tb_template *tb_session_template(const struct tb_session *session, uint16_t id);

/* For hash tables whose key is a struct tb_exporter_id. */
guint tb_exporter_hash(gconstpointer id);
gboolean tb_exporter_equal(gconstpointer a, gconstpointer b);
