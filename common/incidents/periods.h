/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the period in which a place had the most marks, and says how sure that is. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Marked reports, and their chances to be marked: one for each report, or for loss each segment. */
struct tb_rate {
    double bad, chances;
};

/* From one step of time up to, but not with, another. */
struct tb_step_range {
    uint32_t from, to;
    struct tb_rate rate;
};

static inline double tb_rate_value(struct tb_rate rate)
{
    return rate.chances > 0 ? rate.bad / rate.chances : 0;
}

static inline struct tb_rate tb_rate_less(struct tb_rate whole, struct tb_rate part)
{
    return (struct tb_rate){whole.bad - part.bad, whole.chances - part.chances};
}

static inline void tb_rate_add(struct tb_rate *sum, struct tb_rate more)
{
    sum->bad += more.bad;
    sum->chances += more.chances;
}

/* The log of the likelihood ratio for a rate above `usual`; 0 if it is not. */
double tb_surprise(struct tb_rate rate, double usual);

/* Likewise, where the usual rate is known only from `other`. */
double tb_contrast(struct tb_rate rate, struct tb_rate other);

/* The stretch of `steps` that stands out most from the rest of them. It is empty if there is none.
 */
struct tb_step_range tb_worst_against_itself(const struct tb_rate *steps, uint32_t count);

/* The same, against a rate that is known from elsewhere. */
struct tb_step_range tb_worst_against(const struct tb_rate *steps, uint32_t count, double usual);

/* If all was well for at least `least_steps` in the middle, returns the worse side of that. */
struct tb_step_range tb_without_lull(const struct tb_rate *steps, struct tb_step_range stretch,
                                     double usual, uint32_t least_steps);

struct tb_rate tb_rate_in(const struct tb_rate *steps, uint32_t from, uint32_t to);
