/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sums up shed records by service, so that a collector still learns of the flood that caused them.
 * The memory is fixed: services that share a slot compete for it, and one that has most of the
 * slot's records keeps it (Boyer and Moore's majority vote). So each count is a lower bound. */
#pragma once

#include "ipfix/options.h"

#define TB_SHED_SLOTS 64
#define TB_SHED_REPORTED 16

struct tb_shed_tally {
    struct tb_shed_slot {
        struct tb_shed_service service;
        uint64_t votes; /* at 0, another service may take the slot */
    } slots[TB_SHED_SLOTS];
};

/* Counts the record if it is the client's, and its handshake was left unfinished. */
void tb_shed_tally_add(struct tb_shed_tally *tally, const struct tb_record *record);

/* Gives the heaviest services first, returns their number, and empties the tally. */
size_t tb_shed_tally_take(struct tb_shed_tally *tally,
                          struct tb_shed_service services[TB_SHED_REPORTED]);
