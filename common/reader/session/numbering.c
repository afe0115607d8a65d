/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/numbering.h"

#include "reader/wire/exporter.h"
#include "reader/wire/framing.h"

enum {
    RECORDS, /* IPFIX (RFC 7011, section 3.1) and NetFlow v5 */
    MESSAGES /* NetFlow v9 (RFC 3954, section 5.1) */
};

static const struct way {
    bool options;   /* options records count */
    bool templates; /* template records count */
    bool inclusive; /* a message's number already counts its own records */
} ways[TB_WAYS_OF_COUNTING] = {
    [RECORDS] = {.options = true},
    [MESSAGES] = {0},
    {.options = false},
    {.options = true, .templates = true},
    {.options = true, .inclusive = true},
    {.options = false, .inclusive = true}, /* softflowd's IPFIX */
};

/* A number this far ahead is a restart, and so is a smaller jump that passes zero. */
#define LONGEST_GAP (UINT32_C(1) << 28)
#define LONGEST_GAP_PAST_ZERO (UINT32_C(1) << 20)

static void open_gap(struct tb_way_of_counting *count, uint32_t start, uint32_t length)
{
    count->open[count->oldest_gap] = (struct tb_gap){start, length};
    count->oldest_gap = (uint8_t)((count->oldest_gap + 1) % TB_OPEN_GAPS);
}

static bool fill_gap(struct tb_way_of_counting *count, uint32_t start, uint32_t size)
{
    for (struct tb_gap *gap = count->open; gap < count->open + TB_OPEN_GAPS; gap++) {
        uint32_t before = start - gap->start;
        if (before >= gap->length || size > gap->length - before)
            continue;
        uint32_t after = gap->length - before - size;
        *gap = before ? (struct tb_gap){gap->start, before} : (struct tb_gap){start + size, after};
        if (before && after)
            open_gap(count, start + size, after);
        count->missing -= size;
        return true;
    }
    return false;
}

/* The message takes the numbers from `start` on, `size` of them. */
static void follow(struct tb_way_of_counting *count, uint32_t start, uint32_t size)
{
    uint32_t ahead = start - count->next;
    if (!count->has_next) {
        count->has_next = true;
    } else if (ahead == 0) {
        count->foretold++;
    } else if (fill_gap(count, start, size)) {
        count->late++;
        return;
    } else if (count->has_other_next && start == count->other_next) {
        count->foretold++;
        count->other_next = count->next;
    } else if (ahead < (start < count->next ? LONGEST_GAP_PAST_ZERO : LONGEST_GAP)) {
        count->gaps++;
        count->missing += ahead;
        open_gap(count, count->next, ahead);
    } else {
        count->strange++;
        count->other_next = start + size;
        count->has_other_next = true;
        return;
    }
    count->next = start + size;
}

static void lose_track(struct tb_way_of_counting *count)
{
    count->has_next = count->has_other_next = false;
}

__attribute__((flatten)) void tb_numbering_add(struct tb_numbering *numbering,
                                               const struct tb_numbered_message *message)
{
    numbering->messages++;
    numbering->counted_messages += message->counted;
    numbering->flows += message->counted ? message->flows : 0;
#pragma GCC unroll 8
    for (unsigned i = 0; i < TB_WAYS_OF_COUNTING; i++) {
        uint32_t records = message->flows + (ways[i].options ? message->options : 0) +
                           (ways[i].templates ? message->templates : 0);
        struct tb_way_of_counting *count = &numbering->counts[i];
        if (i == MESSAGES) {
            follow(count, message->sequence, 1);
            continue;
        }
        if (message->counted || !ways[i].inclusive)
            follow(count, message->sequence - (ways[i].inclusive ? records : 0), records);
        if (!message->counted)
            lose_track(count);
    }
}

void tb_numbering_interrupt(struct tb_numbering *numbering)
{
    for (unsigned i = 0; i < TB_WAYS_OF_COUNTING; i++)
        lose_track(&numbering->counts[i]);
}

static bool is_doubtful(const struct tb_way_of_counting *count)
{
    enum {
        TOO_FEW_TO_DOUBT = 3
    };
    uint64_t steps = count->foretold + count->gaps + count->late + count->strange;
    if (steps <= TOO_FEW_TO_DOUBT && count->strange == 0)
        return false;
    /* A gap that message after message falls into lies between two counters. */
    return 4 * count->foretold < steps || (count->late > TB_OPEN_GAPS && 4 * count->late > steps);
}

struct tb_numbering_verdict tb_numbering_judge(const struct tb_numbering *numbering,
                                               uint16_t version)
{
    const struct tb_way_of_counting *counts = numbering->counts;
    bool sflow = version == TB_SFLOW_VERSION; /* whose agents all count datagrams */
    const struct tb_way_of_counting *best =
        &counts[version == TB_V9_VERSION || sflow ? MESSAGES : RECORDS];
    for (const struct tb_way_of_counting *count = counts; count < counts + TB_WAYS_OF_COUNTING;
         count++)
        if (count->foretold > best->foretold && !sflow)
            best = count;

    struct tb_numbering_verdict verdict = {
        .foretold = best->foretold, .records = best->missing, .doubtful = is_doubtful(best)};
    if (best == &counts[MESSAGES]) {
        double counted = numbering->counted_messages ? (double)numbering->counted_messages : 1;
        verdict.messages = best->missing;
        verdict.records =
            (uint64_t)((double)best->missing * (double)numbering->flows / counted + 0.5);
    }
    return verdict;
}
