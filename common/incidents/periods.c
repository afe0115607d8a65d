/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/periods.h"

#include <math.h>

#define SURE_LULL 10.0

static double divergence(struct tb_rate rate, double usual)
{
    double value = tb_rate_value(rate), good = rate.chances - rate.bad;
    return (rate.bad > 0 ? rate.bad * log(value / usual) : 0) +
           (good > 0 ? good * log((1 - value) / (1 - usual)) : 0);
}

double tb_surprise(struct tb_rate rate, double usual)
{
    return tb_rate_value(rate) > usual ? divergence(rate, usual) : 0;
}

double tb_contrast(struct tb_rate rate, struct tb_rate other)
{
    if (other.chances <= 0 || tb_rate_value(rate) <= tb_rate_value(other))
        return 0;
    double both = (rate.bad + other.bad) / (rate.chances + other.chances);
    return divergence(rate, both) + divergence(other, both);
}

struct tb_rate tb_rate_in(const struct tb_rate *steps, uint32_t from, uint32_t to)
{
    struct tb_rate sum = {0};
    for (uint32_t i = from; i < to; i++)
        tb_rate_add(&sum, steps[i]);
    return sum;
}

/* The rate at which a step fits a higher and a lower one equally well. */
static double divide(struct tb_rate higher, double low)
{
    double high = (higher.bad + 0.5) / (higher.chances + 1);
    if (high <= low)
        return low;
    double good = log((1 - low) / (1 - high));
    return good / (log(high / low) + good);
}

static double smoothed(struct tb_rate rate)
{
    return (rate.bad + 0.5) / (rate.chances + 1);
}

/* Kadane's algorithm: the stretch with the most marks above the `level`, or with a `sign` of -1 the
 * most below it. */
static struct tb_step_range farthest_from(const struct tb_rate *steps, uint32_t from, uint32_t to,
                                          double level, double sign)
{
    struct tb_step_range best = {0}, run = {0};
    double best_sum = 0, sum = 0;
    for (uint32_t i = from; i < to; i++) {
        if (sum <= 0) {
            run = (struct tb_step_range){.from = i};
            sum = 0;
        }
        sum += sign * (steps[i].bad - level * steps[i].chances);
        tb_rate_add(&run.rate, steps[i]);
        run.to = i + 1;
        if (sum > best_sum) {
            best = run;
            best_sum = sum;
        }
    }
    return best;
}

/* `usual` is 0 for the rate in the other steps. */
static struct tb_step_range worst(const struct tb_rate *steps, uint32_t count, double usual)
{
    struct tb_rate all = tb_rate_in(steps, 0, count);
    struct tb_step_range best = {0};
    double best_score = 0, start = usual > 0 ? 1.5 * usual : smoothed(all);
    for (int octave = 0; ldexp(start, octave) < 1; octave += 2) {
        double level = ldexp(start, octave);
        for (int pass = 0; pass < 3; pass++) {
            struct tb_step_range found = farthest_from(steps, 0, count, level, 1);
            struct tb_rate rest = tb_rate_less(all, found.rate);
            if (found.to == 0)
                break;
            double score =
                usual > 0 ? tb_surprise(found.rate, usual) : tb_contrast(found.rate, rest);
            if (score > best_score) {
                best = found;
                best_score = score;
            }
            level = divide(found.rate, usual > 0 ? usual : smoothed(rest));
        }
    }
    return best;
}

struct tb_step_range tb_worst_against_itself(const struct tb_rate *steps, uint32_t count)
{
    return worst(steps, count, 0);
}

struct tb_step_range tb_worst_against(const struct tb_rate *steps, uint32_t count, double usual)
{
    return worst(steps, count, usual);
}

struct tb_step_range tb_without_lull(const struct tb_rate *steps, struct tb_step_range stretch,
                                     double usual, uint32_t least_steps)
{
    for (;;) {
        double level = divide(stretch.rate, usual);
        struct tb_step_range lull = farthest_from(steps, stretch.from, stretch.to, level, -1);
        /* Among many steps, some are calm by chance. */
        if (lull.to - lull.from < least_steps ||
            tb_contrast(tb_rate_less(stretch.rate, lull.rate), lull.rate) <
                SURE_LULL + log((double)(stretch.to - stretch.from) / least_steps))
            return stretch;
        struct tb_step_range before = farthest_from(steps, stretch.from, lull.from, level, 1);
        struct tb_step_range after = farthest_from(steps, lull.to, stretch.to, level, 1);
        stretch =
            tb_surprise(before.rate, usual) >= tb_surprise(after.rate, usual) ? before : after;
    }
}
