/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/screen.h"

#include "connections/sight.h"

#include <math.h>

enum {
    /* How many windows away from a busy one an attempt matters. Any attempt counts in the share of
     * a window that overlaps. A failed one is also evidence in a pause of the attack. */
    REACH_OF_ANY = 1,
    REACH_OF_FAILED = 3,
    LATENESS_MS = 180 * 1000, /* for which a failed attempt's record is expected to lag */
    FIRST_ROOM = 256
};

/* A ring of attempts in order of arrival. */
struct queue {
    struct tb_event *events;
    size_t first, count, room; /* the last is a power of two */
    int64_t reach, hold_ms;
    int64_t dropped_ms; /* the latest time of an attempt that was dropped */
};

struct tb_screen {
    struct tb_screen_rule *rules;
    size_t rule_count;
    struct tb_sorter *kept;
    /* Hits by a hash of rule and subject, plus the window's number. Subjects that share a cell only
     * make it keep more than it must. */
    uint8_t *hits;
    size_t cells, most_held;
    uint64_t seed;
    int64_t busy_until_ms; /* no later attempt is within reach of a busy window */
    int64_t *rule_busy_until_ms;
    bool in_order;
    struct queue failed, others;
};

static void init_queue(struct queue *queue, int64_t reach, int64_t window_ms)
{
    *queue = (struct queue){.events = g_new(struct tb_event, FIRST_ROOM),
                            .room = FIRST_ROOM,
                            .reach = reach,
                            .hold_ms = (reach + 1) * window_ms + LATENESS_MS,
                            .dropped_ms = INT64_MIN};
}

struct tb_screen *tb_screen_new(const struct tb_screen_rule *rules, size_t count,
                                struct tb_sorter *kept, size_t memory, bool in_order)
{
    struct tb_screen *screen = g_new(struct tb_screen, 1);
    *screen = (struct tb_screen){.rules = g_memdup2(rules, count * sizeof *rules),
                                 .rule_count = count,
                                 .kept = kept,
                                 .cells = memory / 2 + 1,
                                 .most_held = 2 * memory / sizeof(struct tb_event),
                                 .seed = g_random_int(),
                                 .busy_until_ms = INT64_MIN,
                                 .rule_busy_until_ms = g_new(int64_t, count),
                                 .in_order = in_order};
    screen->hits = g_malloc0(screen->cells);
    int64_t longest_ms = 0;
    for (size_t i = 0; i < count; i++) {
        longest_ms = MAX(longest_ms, rules[i].window_ms);
        screen->rule_busy_until_ms[i] = INT64_MIN;
    }
    init_queue(&screen->failed, REACH_OF_FAILED, longest_ms);
    init_queue(&screen->others, REACH_OF_ANY, longest_ms);
    return screen;
}

void tb_screen_free(struct tb_screen *screen)
{
    g_free(screen->failed.events);
    g_free(screen->others.events);
    g_free(screen->hits);
    g_free(screen->rules);
    g_free(screen->rule_busy_until_ms);
    g_free(screen);
}

/* A sliding window overlaps two of the fixed ones, and so one of those has half its hits. */
static bool is_busy(const struct tb_screen_rule *rule, uint8_t hits)
{
    return 2u * hits >= rule->least || hits == UINT8_MAX;
}

static uint64_t cell_of(const struct tb_screen *screen, size_t rule, const struct tb_endpoint *end,
                        int64_t time_ms)
{
    struct tb_endpoint subject = tb_target_at(end, screen->rules[rule].level);
    return (tb_endpoint_hash(&subject, screen->seed + rule) >> 2) + REACH_OF_FAILED +
           (uint64_t)(time_ms / screen->rules[rule].window_ms);
}

static bool is_near(const struct tb_screen *screen, size_t rule, const struct tb_endpoint *end,
                    int64_t time_ms, int64_t reach)
{
    if (time_ms > screen->rule_busy_until_ms[rule])
        return false;
    size_t cell = (size_t)((cell_of(screen, rule, end, time_ms) - (uint64_t)reach) % screen->cells);
    for (int64_t n = -reach; n <= reach; n++, cell = cell + 1 < screen->cells ? cell + 1 : 0)
        if (is_busy(&screen->rules[rule], screen->hits[cell]))
            return true;
    return false;
}

static bool matters(const struct tb_screen *screen, const struct tb_event *attempt, int64_t reach)
{
    if (attempt->time_ms > screen->busy_until_ms)
        return false;
    for (size_t i = 0; i < screen->rule_count; i++) {
        enum tb_screen_side side = screen->rules[i].side;
        if ((side != TB_ON_PEER &&
             is_near(screen, i, &attempt->subject, attempt->time_ms, reach)) ||
            (side != TB_ON_SUBJECT && is_near(screen, i, &attempt->peer, attempt->time_ms, reach)))
            return true;
    }
    return false;
}

bool tb_screen_was_busy(const struct tb_screen *screen, size_t rule)
{
    return screen->rule_busy_until_ms[rule] != INT64_MIN;
}

bool tb_screen_is_near(const struct tb_screen *screen, size_t rule, const struct tb_endpoint *end,
                       int64_t time_ms)
{
    return is_near(screen, rule, end, time_ms, REACH_OF_FAILED);
}

static void decide_first(struct tb_screen *screen, struct queue *queue)
{
    const struct tb_event *attempt = &queue->events[queue->first];
    if (matters(screen, attempt, queue->reach))
        tb_sorter_add(screen->kept, attempt);
    else
        queue->dropped_ms = MAX(queue->dropped_ms, attempt->time_ms);
    queue->first = (queue->first + 1) & (queue->room - 1);
    queue->count--;
}

static void hold(struct tb_screen *screen, struct queue *queue, const struct tb_event *attempt)
{
    if (queue->count == queue->room) {
        bool due = queue->events[queue->first].time_ms < attempt->time_ms - queue->hold_ms;
        if (due || queue->room >= screen->most_held) {
            decide_first(screen, queue);
        } else {
            queue->events = g_renew(struct tb_event, queue->events, 2 * queue->room);
            memcpy(queue->events + queue->room, queue->events, queue->first * sizeof *attempt);
            queue->room *= 2;
        }
    }
    queue->events[(queue->first + queue->count++) & (queue->room - 1)] = *attempt;
}

static bool has_dropped_near(const struct queue *queue, int64_t window_ms, int64_t time_ms)
{
    return queue->dropped_ms >= (time_ms / window_ms - queue->reach) * window_ms;
}

bool tb_screen_add(struct tb_screen *screen, const struct tb_event *attempt)
{
    bool failed = attempt->failed || attempt->hits > 0 || tb_sight_is_lone(attempt->sight);
    bool sound = true;
    for (size_t i = 0; failed && i < screen->rule_count; i++) {
        const struct tb_screen_rule *rule = &screen->rules[i];
        const struct tb_endpoint *end =
            rule->side == TB_ON_PEER ? &attempt->peer : &attempt->subject;
        double weight = ceil(rule->weigh(attempt));
        if (weight == 0)
            continue;
        uint8_t *hits = &screen->hits[cell_of(screen, i, end, attempt->time_ms) % screen->cells];
        *hits = (uint8_t)fmin(*hits + weight, UINT8_MAX);
        if (!is_busy(rule, *hits))
            continue;
        sound &= !has_dropped_near(&screen->failed, rule->window_ms, attempt->time_ms) &&
                 !has_dropped_near(&screen->others, rule->window_ms, attempt->time_ms);
        int64_t until_ms = attempt->time_ms + (REACH_OF_FAILED + 1) * rule->window_ms;
        screen->rule_busy_until_ms[i] = MAX(screen->rule_busy_until_ms[i], until_ms);
        screen->busy_until_ms = MAX(screen->busy_until_ms, until_ms);
    }
    /* What matters already need not wait, so a flood does not push others out of the queue. */
    if (!screen->in_order || (failed && matters(screen, attempt, REACH_OF_FAILED)))
        tb_sorter_add(screen->kept, attempt);
    else
        hold(screen, failed ? &screen->failed : &screen->others, attempt);
    return sound;
}

void tb_screen_finish(struct tb_screen *screen)
{
    while (screen->failed.count > 0)
        decide_first(screen, &screen->failed);
    while (screen->others.count > 0)
        decide_first(screen, &screen->others);
}
