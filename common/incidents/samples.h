/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the search for incidents keeps of each report. When that outgrows its memory, it keeps every
 * second connection, then every fourth, and so on. A hash picks them, so order does not matter. */
#pragma once

#include "connections/summary.h"
#include "stats/table.h"

/* What can be wrong with a report. They are searched in this order, which puts causes first. */
enum tb_mark {
    TB_MARK_PROBLEM,
    TB_MARK_REFUSED,
    TB_MARK_INCOMPLETE,
    TB_MARK_RESET,
    TB_MARK_CLIENT_LOSS,
    TB_MARK_SERVER_LOSS,
    TB_MARK_CLIENT_LEG,
    TB_MARK_SERVER_LEG,
    TB_MARK_SERVER_TIME,
    TB_MARKS
};

enum tb_end {
    TB_SERVER_END,
    TB_CLIENT_END,
    TB_ENDS
};

enum {
    TB_TIME_CODES = 512,  /* a time is kept as one of these, 16 to an octave */
    TB_WEIGHED_MOST = 100 /* segments; a longer transfer is no likelier to lose 1% */
};

struct tb_sample {
    uint32_t second;
    unsigned service : 20;
    unsigned judged : TB_MARKS; /* 1 << each mark that the report could have had */
    unsigned retried : 1;       /* the client sent its SYN again */
    unsigned taken : 1;         /* by an incident of the kind that is being searched */
    unsigned client : 20;
    unsigned bad : TB_MARKS; /* those that it has */
    unsigned client_leg : 9, server_leg : 9, server_time : 9;
    unsigned problem : 4;
    uint16_t tag;             /* a hash, which the reports of a connection share */
    uint8_t segments[2];      /* to the server and to the client; scaled down to fit */
    uint8_t lost[TB_ENDS][2]; /* of those, between the tap and each end */
};

/* A service, or a client together with the way by which its packets came. */
struct tb_party {
    struct tb_endpoint endpoint;
    uint16_t vlan, unused;
    uint32_t interface;
    uint32_t exporter; /* 1 + its index in tb_samples.exporters; 0 in a capture */
    uint32_t index;    /* from here on, no part of the key */
    uint32_t samples;
};

struct tb_parties {
    struct tb_keyed_table table;
    GPtrArray *all; /* by index */
};

/* Reports come nearly in order of time, so a search for one period can skip most blocks. */
struct tb_sample_block {
    uint32_t first_second, last_second;
    size_t count;
    struct tb_sample samples[2048];
};

/* Samples wait in a batch, so that their parties can be fetched from memory side by side. */
struct tb_waiting_sample {
    struct tb_party parties[TB_ENDS];
    uint64_t hashes[TB_ENDS];
    struct tb_sample sample;
};

struct tb_samples_kept {
    struct tb_waiting_sample waiting[32];
    size_t waiting_count;
    GPtrArray *blocks;
    size_t count;
    struct tb_parties parties[TB_ENDS];
    GArray *exporters; /* of struct tb_endpoint: an address, or a file's observation domain */
    unsigned halvings;
    size_t memory;
    double least_loss;                  /* the share from which a report is lossy */
    uint32_t first_second, last_second; /* of all reports */
    uint32_t last_begin_second;         /* of any connection */
};

void tb_kept_init(struct tb_samples_kept *kept, const struct tb_thresholds *thresholds,
                  size_t memory);
void tb_kept_clear(struct tb_samples_kept *kept);

/* The times are judged here, but none is bad until tb_mark_slow(). */
void tb_kept_add(struct tb_samples_kept *kept, const struct tb_summary *report,
                 const struct tb_summary *so_far);

/* After the last report. */
void tb_kept_flush(struct tb_samples_kept *kept);

unsigned tb_time_code(double us);
double tb_time_of_code(unsigned code);

static inline const struct tb_party *tb_party_at(const struct tb_samples_kept *kept,
                                                 enum tb_end end, size_t index)
{
    return kept->parties[end].all->pdata[index];
}

static inline uint32_t tb_sample_party(const struct tb_sample *sample, enum tb_end end)
{
    return end == TB_SERVER_END ? sample->service : sample->client;
}

static inline uint64_t tb_sample_connection(const struct tb_sample *sample)
{
    return (uint64_t)sample->service << 36 | (uint64_t)sample->client << 16 | sample->tag;
}

static inline unsigned tb_sample_time(const struct tb_sample *sample, enum tb_mark mark)
{
    return mark == TB_MARK_CLIENT_LEG   ? sample->client_leg
           : mark == TB_MARK_SERVER_LEG ? sample->server_leg
                                        : sample->server_time;
}

static inline bool tb_mark_is_loss(enum tb_mark mark)
{
    return mark == TB_MARK_CLIENT_LOSS || mark == TB_MARK_SERVER_LOSS;
}

static inline bool tb_mark_is_time(enum tb_mark mark)
{
    return mark >= TB_MARK_CLIENT_LEG;
}

/* `marks` is 1 << each. */
static inline void tb_sample_excuse(struct tb_sample *sample, unsigned marks)
{
    sample->judged = sample->judged & ~marks & ((1u << TB_MARKS) - 1);
    sample->bad &= sample->judged;
}

/* Goes through the samples from one second to another, both included. */
struct tb_sample_walk {
    const struct tb_samples_kept *kept;
    uint32_t first_second, last_second;
    size_t next_block;
    struct tb_sample *next, *end;
};

static inline struct tb_sample_walk tb_walk_period(const struct tb_samples_kept *kept,
                                                   uint32_t first_second, uint32_t last_second)
{
    return (struct tb_sample_walk){kept, first_second, last_second, 0, NULL, NULL};
}

static inline struct tb_sample_walk tb_walk_all(const struct tb_samples_kept *kept)
{
    return tb_walk_period(kept, 0, UINT32_MAX);
}

static inline bool tb_walk_next_block(struct tb_sample_walk *walk)
{
    while (walk->next_block < walk->kept->blocks->len) {
        struct tb_sample_block *block = walk->kept->blocks->pdata[walk->next_block++];
        if (block->last_second >= walk->first_second && block->first_second <= walk->last_second) {
            walk->next = block->samples;
            walk->end = block->samples + block->count;
            return true;
        }
    }
    return false;
}

/* NULL at the end. */
static inline struct tb_sample *tb_walk_next(struct tb_sample_walk *walk)
{
    while (walk->next != walk->end || tb_walk_next_block(walk)) {
        struct tb_sample *sample = walk->next++;
        if (sample->second - walk->first_second <= walk->last_second - walk->first_second)
            return sample;
    }
    return NULL;
}
