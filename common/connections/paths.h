/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Joins reports as they arrive, with a table of the paths that are in use. It gives the sink the
 * same connections as tb_join_reports() would, or else it fails: when a report comes after its path
 * has moved on, or when too many paths are in use. */
#pragma once

#include "connections/joiner.h"

/* Borrows `sink`. It takes up to about ten times `memory`. */
struct tb_paths *tb_paths_new(const struct tb_joiner_sink *sink, size_t memory);
void tb_paths_free(struct tb_paths *paths);

/* These return false if it has failed. What the sink was given is then void. The report must be
 * `identified`. */
bool tb_paths_add(struct tb_paths *paths, const struct tb_summary *report);
bool tb_paths_finish(struct tb_paths *paths, uint64_t *repeats);
