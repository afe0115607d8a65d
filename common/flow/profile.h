/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What an exporter's records show about the exporter: how far they can be trusted. */
#pragma once

#include "base/endpoint.h"
#include "flow/symptom.h"
#include "reader/data.h"

#include <glib.h>

#define TB_MOST_PROFILES 4096
#define TB_HIGHEST_ONE_IN 1e7 /* a higher sampling rate is taken for this one */

struct tb_profile {
    /* The key. Without an address, the file stands for the exporter. */
    struct tb_endpoint address;
    uint32_t domain;
    char *file;

    uint64_t tcp_records;
    uint64_t with_flags; /* those that have tcpControlBits */
    uint64_t short_flags;
    uint16_t flags; /* of all of them, ORed */
    bool measures_ecn;
    bool other_enterprise; /* its records look like ours, under another enterprise number */

    double one_in;       /* the highest sampling rate that it gave; 0 if none */
    double least_one_in; /* the lowest, if it sends samples */
    bool names_sampler;
    bool sends_samples;       /* each record is one packet's header, so equal ones are no repeats */
    bool samples_connections; /* and not packets, as tcpbits does */

    /* The connections made of its plain records; see connections/pairing.h. */
    uint64_t whole;          /* that show a handshake and more */
    uint64_t one_sided;      /* those of them that show in one direction only */
    uint64_t fragments;      /* a packet or two out of the middle, without an answer */
    uint64_t data_fragments; /* those of them with payload or FIN */
    uint64_t lone_syns;
    uint64_t two_sided;        /* that have a record for each direction, whole or not */
    uint64_t other_counts_out; /* that have one, whose elements 23 and 24 differ from its counts */
    uint64_t lone_synacks;     /* that are one packet with SYN and ACK */
    uint64_t synacks_to_lower_port; /* those of them that look like a client's */
};

/* How a record reached the analysis. */
struct tb_provenance {
    struct tb_profile *profile; /* never NULL */
    int64_t export_ms;          /* stands in for times that the record lacks */
    double one_in;              /* the record's sampling rate; 0 if it is not known */
};

struct tb_profiles {
    GHashTable *table;
    GPtrArray *in_order; /* as they were first heard */
    struct tb_profile *latest;
    struct tb_profile meter; /* of our own meter, for captures */
    struct tb_profile rest;  /* shared by those that there was no room for */
};

void tb_profiles_init(struct tb_profiles *profiles);
void tb_profiles_clear(struct tb_profiles *profiles);

/* Learns from a record. `flow` is NULL for an options record. */
struct tb_provenance tb_profiles_observe(struct tb_profiles *profiles,
                                         const struct tb_data_record *record,
                                         const struct tb_flow *flow);

/* For a record that it has learnt from before. */
struct tb_provenance tb_profiles_find(struct tb_profiles *profiles,
                                      const struct tb_data_record *record);

/* Whether it samples packets without saying at which rate. */
bool tb_profile_looks_sampled(const struct tb_profile *profile);

/* Whether the answers are missing for so many of its connections that a missing one means nothing.
 */
bool tb_profile_is_one_way(const struct tb_profile *profile);

/* Whether hardly any of its connections has a record for each direction. */
bool tb_profile_has_single_records(const struct tb_profile *profile);

/* Whether its one record for a connection has the flags of both directions, as nProbe's can. */
bool tb_profile_merges_directions(const struct tb_profile *profile);
