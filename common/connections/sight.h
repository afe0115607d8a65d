/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How much of a connection the tap saw. Segments that belong to no connection look like those of a
 * tap that sees one direction, so the rules must know of both. */
#pragma once

#include "connections/summary.h"

enum tb_sight {
    TB_SIGHT_UNCLEAR,
    TB_SIGHT_BOTH_WAYS,
    TB_SIGHT_ONE_WAY, /* it was established or had payload, but only one end shows */
    /* In the rest, the other end sent nothing but perhaps a RST. */
    TB_SIGHT_LONE_ACK,   /* an ACK or a RST, without payload */
    TB_SIGHT_ACK_STREAM, /* many of them, as a download or keep-alives make in one direction */
    TB_SIGHT_LONE_SYNACK
};

struct tb_sighting {
    enum tb_sight sight;
    bool from_server; /* for a lone segment: whether the end that is taken for the server sent it */
    bool drew_reset;
};

static inline bool tb_sight_is_lone(enum tb_sight sight)
{
    return sight >= TB_SIGHT_LONE_ACK;
}

/* Counts a meter's reports, to tell whether the meter was given only a sample of the packets. */
struct tb_wholeness {
    uint64_t reports;
    uint64_t scraps; /* a server's data segment or two, with nothing before or after */
    uint64_t whole;  /* with a run of segments that a sample seldom has */
};

void tb_wholeness_add(struct tb_wholeness *wholeness, const struct tb_summary *report);
bool tb_wholeness_shows_sample(const struct tb_wholeness *wholeness);

/* Takes from a meter's report all that it concluded on the belief that it saw every packet. */
void tb_summary_make_sample(struct tb_summary *report);

/* After tb_summary_finish(). */
struct tb_sighting tb_summary_sighting(const struct tb_summary *connection);
