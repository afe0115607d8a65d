/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The ranges of one direction's sequence space that were skipped and have not been seen since.
 * They tell a segment that is new to the tap from one that passed it before. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Past this many, the lowest hole is forgotten: what fills it counts as a repeat. */
#define TB_MAX_HOLES 25

/* The segment that passed beyond a hole, and so showed it. */
struct tb_hole_opener {
    uint32_t time_us;   /* the low bits */
    uint32_t timestamp; /* its TSval */
    uint16_t ident;     /* its IPv4 identification */
    bool has_timestamp;
    bool before_pickup; /* there is none: the hole lies before the first segment seen */
};

struct tb_hole {
    uint32_t begin;
    uint32_t end; /* exclusive */
    struct tb_hole_opener opener;
};

struct tb_holes {
    uint32_t count;
    struct tb_hole hole[TB_MAX_HOLES]; /* ascending */
};

/* The range overlaps no hole. */
void tb_holes_add(struct tb_holes *holes, struct tb_hole hole);

/* Marks a range as seen. True if any of it had been missing; `opener` is then that of the lowest
 * hole that it met. */
bool tb_holes_fill(struct tb_holes *holes, uint32_t begin, uint32_t end,
                   struct tb_hole_opener *opener);

/* Forgets holes that begin before `seq`, which would be mistaken once the numbers wrap. */
void tb_holes_forget(struct tb_holes *holes, uint32_t seq);
