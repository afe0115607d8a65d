/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counting by endpoint, in bounded memory. */
#pragma once

#include "base/endpoint.h"

#include <glib.h>

#define TB_TALLY_LIMIT 65536 /* endpoints */

struct tb_endpoint_count {
    struct tb_endpoint endpoint;
    uint32_t hash;
    uint64_t hits;
    uint64_t total;
};

/* Two sums for each of at most TB_TALLY_LIMIT endpoints. */
struct tb_counts {
    GHashTable *table;
    uint64_t seed;
};

void tb_counts_init(struct tb_counts *counts);
void tb_counts_clear(struct tb_counts *counts);

/* NULL if the endpoint is not there, and either `create` is false or there is no room. */
struct tb_endpoint_count *tb_counts_find(struct tb_counts *counts,
                                         const struct tb_endpoint *endpoint, bool create);

/* How many different endpoints were seen, and which most often. Past the limit, the first is a
 * HyperLogLog estimate and the counts are lower bounds (Misra and Gries). */
struct tb_tally {
    struct tb_counts counts;
    uint8_t *registers; /* NULL while it is exact */
};

void tb_tally_init(struct tb_tally *tally);
void tb_tally_clear(struct tb_tally *tally);

/* Makes it empty again. */
void tb_tally_reset(struct tb_tally *tally);
void tb_tally_add(struct tb_tally *tally, const struct tb_endpoint *endpoint);
uint64_t tb_tally_distinct(const struct tb_tally *tally);

/* Fills in the most frequent first, with their counts as `hits`. Returns how many. */
size_t tb_tally_top(const struct tb_tally *tally, struct tb_endpoint_count *top, size_t room);
