/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the whole input shows of the ordinary traffic, against which spread.c judges an event. */
#pragma once

#include "attacks/finding.h"
#include "connections/sight.h"
#include "stats/bloom.h"

/* All zeros at first. */
struct tb_background {
    struct tb_bloom open_services;
    struct tb_bloom silent_paths; /* of connections that had not ended when they were last seen */
    uint64_t both_ways, one_way, lone; /* connections */
};

void tb_background_clear(struct tb_background *background);
void tb_background_add_opening(struct tb_background *background,
                               const struct tb_summary *connection, enum tb_sight sight);
void tb_background_add_end(struct tb_background *background, const struct tb_summary *connection);

/* For tb_event.path. It does not depend on which end is the client. */
uint32_t tb_path_hash(const struct tb_summary *connection);

/* What a hit would be for: syn-flood, ack-flood or reflection. TB_ATTACKS for none. */
enum tb_attack tb_event_suggests(const struct tb_event *event);

/* After the last connection: whether such an event is a hit, or has an ordinary explanation. */
bool tb_background_leaves_unexplained(const struct tb_background *background,
                                      const struct tb_event *event);

bool tb_background_is_open(const struct tb_background *background,
                           const struct tb_endpoint *service);

/* Whether so many connections show in one direction only that a missing answer means nothing. */
bool tb_background_is_one_way(const struct tb_background *background);
