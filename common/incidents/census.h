/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where and when the marks of one kind are, and a quick look at every place for a cluster. */
#pragma once

#include "incidents/periods.h"
#include "incidents/places.h"

#define TB_MOST_SUSPECTS 32

struct tb_kind {
    enum tb_mark mark;
    enum tb_connection_problem problem; /* with TB_MARK_PROBLEM */
    double least_rate;                  /* below this, it is no incident */
};

/* Time, in steps. */
struct tb_steps {
    uint32_t first_second, seconds, count;
};

static inline uint32_t tb_step_of(const struct tb_steps *steps, const struct tb_sample *sample)
{
    return (sample->second - steps->first_second) / steps->seconds;
}

static inline struct tb_sample_walk tb_walk_stretch(const struct tb_samples_kept *kept,
                                                    const struct tb_steps *steps,
                                                    struct tb_step_range stretch)
{
    return tb_walk_period(kept, steps->first_second + stretch.from * steps->seconds,
                          steps->first_second + stretch.to * steps->seconds - 1);
}

static inline bool tb_is_judged(const struct tb_kind *kind, const struct tb_sample *sample)
{
    return sample->judged >> kind->mark & 1;
}

static inline bool tb_is_bad(const struct tb_kind *kind, const struct tb_sample *sample)
{
    return sample->bad >> kind->mark & 1 &&
           (kind->mark != TB_MARK_PROBLEM || sample->problem == kind->problem);
}

static inline unsigned tb_chances(const struct tb_kind *kind, const struct tb_sample *sample)
{
    return tb_mark_is_loss(kind->mark)
               ? (unsigned)CLAMP(MAX(sample->segments[0], sample->segments[1]), 1, TB_WEIGHED_MOST)
               : 1;
}

static inline struct tb_rate tb_sample_rate(const struct tb_kind *kind,
                                            const struct tb_sample *sample)
{
    return (struct tb_rate){tb_is_bad(kind, sample), tb_chances(kind, sample)};
}

/* Of the samples that are judged for the kind, and that no incident has taken. */
struct tb_census {
    const struct tb_kind *kind;
    const struct tb_axis *axes;
    const struct tb_steps *steps;
    struct tb_rate total;
    uint32_t *by_step;           /* chances */
    uint32_t *by_party[TB_ENDS]; /* chances */
    GPtrArray *marked;           /* the samples, in order of time */
};

void tb_census_init(struct tb_census *census, const struct tb_kind *kind,
                    const struct tb_axis axes[TB_AXES], const struct tb_steps *steps);
void tb_census_clear(struct tb_census *census);

/* Takes a sample out of it, for an incident. */
void tb_census_take(struct tb_census *census, struct tb_sample *sample);

/* The places that seem worst, other than those in `cleared`, a list of struct tb_area. This takes
 * each place's load to follow that of all. Returns how many there are. */
size_t tb_census_suspects(const struct tb_census *census, const GArray *cleared,
                          struct tb_area suspects[TB_MOST_SUSPECTS]);
