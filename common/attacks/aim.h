/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where the hits of one finding went, within the site, subnet or host that was searched. */
#pragma once

#include "attacks/finding.h"
#include "attacks/target.h"

/* A part that takes a quarter of the hits is a target of its own, so there are at most these. */
#define TB_MOST_HEAVY_PARTS 4

struct tb_aim {
    enum tb_target_level level;
    struct tb_tally parts; /* the hosts of a network, or the services of a host */
    uint64_t hits;
    uint64_t ones[128 + 16]; /* the hits with each bit of the address, and of the port, set */
};

void tb_aim_init(struct tb_aim *aim, enum tb_target_level level);
void tb_aim_clear(struct tb_aim *aim);
void tb_aim_reset(struct tb_aim *aim);
void tb_aim_add(struct tb_aim *aim, const struct tb_endpoint *service);

/* Fills in those parts, and returns how many there are. */
size_t tb_aim_heavy_parts(const struct tb_aim *aim,
                          struct tb_endpoint_count heavy[TB_MOST_HEAVY_PARTS]);

/* Gives the finding the number of parts. For a network, it also narrows the subject to the prefix,
 * and the port, that nearly all hits share. False if its subnet's search is to name it. */
bool tb_aim_describe(const struct tb_aim *aim, struct tb_finding *finding);
