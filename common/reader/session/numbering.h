/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one run of sequence numbers says about loss.
 *
 * Exporters disagree on what the number counts, so each known way of counting is followed at once,
 * and the one that foretold the most numbers is believed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What a message says and holds. */
struct tb_numbered_message {
    uint32_t sequence;
    uint32_t flows;
    uint32_t options;
    uint32_t templates;
    bool counted; /* all of its records could be read, so those three counts are right */
};

enum {
    TB_WAYS_OF_COUNTING = 6,
    TB_OPEN_GAPS = 8 /* a message that comes late may still close one of this many gaps */
};

/* The run, as one way of counting sees it. */
struct tb_way_of_counting {
    struct tb_gap {
        uint32_t start;
        uint32_t length;
    } open[TB_OPEN_GAPS];
    uint64_t missing;
    uint64_t foretold; /* messages whose number was the one expected */
    uint64_t gaps;     /* those whose number lay ahead */
    uint64_t late;     /* those that fell into a gap */
    uint64_t strange;  /* the others: copies and restarts, or this is not how the exporter counts */
    uint32_t next;
    uint32_t other_next; /* where the latest strange message leads, in case it began a new run */
    uint8_t oldest_gap;
    bool has_next;
    bool has_other_next;
};

/* Starts as all zero. */
struct tb_numbering {
    struct tb_way_of_counting counts[TB_WAYS_OF_COUNTING];
    uint64_t messages;
    uint64_t flows;
    uint64_t counted_messages; /* that held those flows */
};

struct tb_numbering_verdict {
    uint64_t foretold;
    uint64_t records;  /* lost; an estimate if the numbers count messages */
    uint64_t messages; /* lost, if the numbers count messages; else 0 */
    bool doubtful;     /* so few numbers were foretold that the gaps may be the exporter's fault */
};

void tb_numbering_add(struct tb_numbering *numbering, const struct tb_numbered_message *message);

/* Says that the next message need not follow the last: a gap between them is no loss. */
void tb_numbering_interrupt(struct tb_numbering *numbering);

/* `version` is the export's, whose own way of counting is believed if no other does better. */
struct tb_numbering_verdict tb_numbering_judge(const struct tb_numbering *numbering,
                                               uint16_t version);
