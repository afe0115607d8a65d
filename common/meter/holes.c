/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/holes.h"

#include "meter/sequence.h"

#include <string.h>

static void drop(struct tb_holes *holes, uint32_t at)
{
    holes->count--;
    memmove(&holes->hole[at], &holes->hole[at + 1], (holes->count - at) * sizeof holes->hole[0]);
}

void tb_holes_add(struct tb_holes *holes, struct tb_hole hole)
{
    if (holes->count == TB_MAX_HOLES) {
        if (tb_seq_before(hole.begin, holes->hole[0].begin))
            return;
        drop(holes, 0);
    }
    uint32_t at = holes->count++;
    for (; at > 0 && tb_seq_before(hole.begin, holes->hole[at - 1].begin); at--)
        holes->hole[at] = holes->hole[at - 1];
    holes->hole[at] = hole;
}

bool tb_holes_fill(struct tb_holes *holes, uint32_t begin, uint32_t end,
                   struct tb_hole_opener *opener)
{
    bool filled = false;
    for (uint32_t at = holes->count; at-- > 0;) {
        struct tb_hole *hole = &holes->hole[at];
        if (!tb_seq_before(begin, hole->end) || !tb_seq_before(hole->begin, end))
            continue;
        filled = true;
        *opener = hole->opener;
        bool keeps_start = tb_seq_before(hole->begin, begin);
        bool keeps_end = tb_seq_before(end, hole->end);
        if (keeps_start && keeps_end) {
            struct tb_hole rest = {end, hole->end, hole->opener};
            hole->end = begin;
            tb_holes_add(holes, rest);
            break;
        }
        if (keeps_start)
            hole->end = begin;
        else if (keeps_end)
            hole->begin = end;
        else
            drop(holes, at);
    }
    return filled;
}

void tb_holes_forget(struct tb_holes *holes, uint32_t seq)
{
    while (holes->count > 0 && tb_seq_before(holes->hole[0].begin, seq))
        drop(holes, 0);
}
