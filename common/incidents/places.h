/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The places in which an incident can be. An axis sorts the parties of one end by a key, such as
 * the address. Cut again and again at the first bit that differs, it gives every prefix in use. */
#pragma once

#include "incidents/incident.h"
#include "incidents/samples.h"

enum tb_axis_id {
    TB_AXIS_SERVERS,
    TB_AXIS_CLIENTS,
    TB_AXIS_VLANS,
    TB_AXIS_INTERFACES,
    TB_AXIS_EXPORTERS,
    TB_AXES
};

struct tb_axis {
    enum tb_axis_id id;
    enum tb_end end;
    const struct tb_samples_kept *kept;
    uint32_t count;
    uint32_t *party; /* by rank */
    uint32_t *rank;  /* by party */
};

/* The parties from one rank up to, but not with, another. */
struct tb_area {
    const struct tb_axis *axis;
    uint32_t from, to;
};

void tb_axis_init(struct tb_axis *axis, enum tb_axis_id id, const struct tb_samples_kept *kept);
void tb_axis_clear(struct tb_axis *axis);

static inline struct tb_area tb_whole_axis(const struct tb_axis *axis)
{
    return (struct tb_area){axis, 0, axis->count};
}

static inline bool tb_area_has_party(struct tb_area place, uint32_t party)
{
    return place.axis->rank[party] - place.from < place.to - place.from;
}

static inline bool tb_area_has(struct tb_area place, const struct tb_sample *sample)
{
    return tb_area_has_party(place, tb_sample_party(sample, place.axis->end));
}

/* False if all its parties have the same key. */
bool tb_area_split(struct tb_area place, struct tb_area halves[2]);

/* TB_SCOPES if no scope names it, as with two VLANs together. */
enum tb_scope tb_area_scope(struct tb_area place);

/* The address, or the first one, of a place on the axis of servers or clients or exporters. */
struct tb_endpoint tb_area_endpoint(struct tb_area place);

/* The length of the longest prefix that has all its addresses. */
unsigned tb_area_prefix_length(struct tb_area place);

/* The parties whose key begins with the same `bits` as `key`. May be empty. */
struct tb_area tb_area_of(const struct tb_axis *axis, const struct tb_endpoint *key, unsigned bits);

/* For that: the bits of a struct tb_endpoint before its address, before its port, and in all. */
enum {
    TB_VERSION_BITS = 8,
    TB_HOST_BITS = 136,
    TB_KEY_BITS = 160
};
