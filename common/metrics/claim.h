/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How good a claim a service has to one of the few labels. A scan or a flood can make any number of
 * attempts, so those never count against a service that clients really use. */
#pragma once

#include "metrics/figures.h"

enum tb_label_priority {
    TB_PRIORITY_TRIED,     /* nothing shows that it exists */
    TB_PRIORITY_LISTENING, /* it completed a handshake */
    TB_PRIORITY_IN_USE     /* it also carried data */
};

struct tb_claim {
    /* Recent counts: they fade, by tb_claim_fade(). */
    double attempts;
    double uses; /* what takes both ends: handshakes, answers, and round trips to a client */
    bool carried_data;
    bool answered;  /* one end acknowledged the other's data, or it completed a handshake */
    bool completed; /* a handshake */
};

/* The claim with these further figures to its credit. */
struct tb_claim tb_claim_with(const struct tb_claim *claim, const struct tb_figures *figures);

enum tb_label_priority tb_claim_priority(const struct tb_claim *claim);

void tb_claim_fade(struct tb_claim *claim, int64_t elapsed_us);

/* Above 0 if the first is the stronger, and below 0 if the second is. */
int tb_claim_compare(const struct tb_claim *a, const struct tb_claim *b);

/* Whether it is enough for a label that is free. */
bool tb_claim_earns_label(const struct tb_claim *claim);

/* Whether it is so much stronger that the holder must give its label up. */
bool tb_claim_displaces(const struct tb_claim *claim, const struct tb_claim *holder);
