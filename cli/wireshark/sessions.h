/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the written capture remembers of each exporter: its templates, samplers and numbering. */
#pragma once

#include "reader/data.h"

#include <glib.h>

/* The most memory for all of this. */
#define SESSION_MEMORY (64u << 20)

struct session {
    struct tb_exporter_id id; /* as in the written capture */
    uint32_t sequence;
    GHashTable *templates;    /* a set of struct template */
    GHashTable *template_ids; /* those that are taken */
    GHashTable *samplers;     /* a set of struct sampler */
    GHashTable *types;        /* a set of GBytes: its RFC 5610 type records */
    GPtrArray *inner;         /* templates that RFC 6313 lists use, until they are written */
    bool has_flows;           /* so far in the input */
    uint16_t spare_id;        /* no ID above it is free */
};

struct template
{
    struct session *session;
    GBytes *definition; /* the template record as it was sent */
    uint16_t id;        /* in the written capture */
    bool options;
    bool inner;
    bool written;
};

/* Rates are "one packet in N", and 0 before the first announcement. */
struct sampler {
    uint64_t id;
    double read_rate;    /* the latest in the input */
    uint64_t read_at;    /* where the spool has its options record */
    double written_rate; /* the one in force in the written capture */
};

struct sessions *sessions_new(void);
void sessions_free(struct sessions *sessions);

/* NULL if there is no room for a new one. */
struct template *sessions_template(struct sessions *sessions, const struct tb_data_record *record);

/* The sampler that a record names, or else the one that stands for its whole exporter. With
 * `create`, an unknown one is made if there is room. */
struct sampler *sessions_sampler(struct sessions *sessions, struct session *session,
                                 const struct tb_data_record *record, bool create);

/* Whether the exporter has sent this very type record before. */
bool sessions_repeats_type(struct sessions *sessions, struct session *session,
                           const struct tb_data_record *record);
