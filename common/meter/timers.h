/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Timers in constant time. All timers of a class have one length and the clock never goes back,
 * so a list in order of starting is also in order of running out; but see tb_timer_postpone(). */
#pragma once

#include "meter/entries.h"

/* A full table evicts from the first class that has a connection. */
enum tb_timer_class {
    TB_TIMER_LINGER,      /* closed */
    TB_TIMER_HANDSHAKE,   /* nothing but SYNs so far */
    TB_TIMER_HALF_OPEN,   /* idle timer; not established, or a last FIN is being repeated */
    TB_TIMER_ONE_SIDED,   /* idle timer; picked up and never answered, as in an ACK flood */
    TB_TIMER_ESTABLISHED, /* idle timer */
    TB_TIMER_REPORT       /* the periodic report, which runs beside one of the others */
};

struct tb_timer_list {
    int64_t length_us;
    uint32_t head;
    uint32_t tail;
};

struct tb_timers {
    const struct tb_entries *entries;
    struct tb_timer_list list[TB_TIMER_REPORT + 1];
    int64_t earliest_us; /* no timer is due before this */
};

static inline struct tb_timer *tb_timer_of(const struct tb_timers *timers, enum tb_timer_class kind,
                                           uint32_t number)
{
    struct tb_entry *entry = tb_entry_at(timers->entries, number);
    return kind == TB_TIMER_REPORT ? &entry->report : &entry->expiry;
}

static inline void tb_timer_stop(struct tb_timers *timers, enum tb_timer_class kind,
                                 uint32_t number)
{
    struct tb_timer_list *list = &timers->list[kind];
    const struct tb_timer *timer = tb_timer_of(timers, kind, number);
    uint32_t previous = timer->previous, next = timer->next;
    *(previous ? &tb_timer_of(timers, kind, previous)->next : &list->head) = next;
    *(next ? &tb_timer_of(timers, kind, next)->previous : &list->tail) = previous;
}

static inline void tb_timer_link(struct tb_timers *timers, enum tb_timer_class kind,
                                 uint32_t number, struct tb_timer timer)
{
    struct tb_timer_list *list = &timers->list[kind];
    *tb_timer_of(timers, kind, number) = timer;
    *(timer.previous ? &tb_timer_of(timers, kind, timer.previous)->next : &list->head) = number;
    *(timer.next ? &tb_timer_of(timers, kind, timer.next)->previous : &list->tail) = number;
    if (timer.due_us < timers->earliest_us)
        timers->earliest_us = timer.due_us;
}

static inline void tb_timer_start(struct tb_timers *timers, enum tb_timer_class kind,
                                  uint32_t number, int64_t clock_us)
{
    const struct tb_timer_list *list = &timers->list[kind];
    struct tb_timer timer = {.due_us = clock_us + list->length_us, .previous = list->tail};
    tb_timer_link(timers, kind, number, timer);
}

/* Moving an entry to the end of its list touches two others, which in a large table are not in the
 * cache. So time is cut into slices of at most a 64th of the timer's length, and a timer that
 * starts again within one slice keeps its place. It may then hold up those behind it for that long.
 */
static inline bool tb_timer_keeps_place(const struct tb_timers *timers, enum tb_timer_class kind,
                                        const struct tb_timer *timer, int64_t clock_us)
{
    int64_t length_us = timers->list[kind].length_us;
    /* True if the highest bit that changes is below the highest bit of a 64th. */
    int64_t changed = timer->due_us ^ (clock_us + length_us);
    return changed < (length_us >> 6 & ~changed);
}

/* Starts a running timer again in its place. False if it has to move instead. */
static inline bool tb_timer_postpone(struct tb_timers *timers, enum tb_timer_class kind,
                                     uint32_t number, int64_t clock_us)
{
    struct tb_timer *timer = tb_timer_of(timers, kind, number);
    if (!tb_timer_keeps_place(timers, kind, timer, clock_us))
        return false;
    timer->due_us = clock_us + timers->list[kind].length_us;
    return true;
}

/* Gives a running timer, with its place in the list, to another entry. */
static inline void tb_timer_move(struct tb_timers *timers, enum tb_timer_class kind, uint32_t from,
                                 uint32_t to)
{
    tb_timer_link(timers, kind, to, *tb_timer_of(timers, kind, from));
}

/* Puts back a timer that has already run out. */
static inline void tb_timer_resume(struct tb_timers *timers, enum tb_timer_class kind,
                                   uint32_t number)
{
    struct tb_timer timer = {.due_us = tb_timer_of(timers, kind, number)->due_us,
                             .next = timers->list[kind].head};
    tb_timer_link(timers, kind, number, timer);
}

/* When the class's first timer is due. */
static inline int64_t tb_timer_due(const struct tb_timers *timers, enum tb_timer_class kind)
{
    uint32_t head = timers->list[kind].head;
    return head ? tb_timer_of(timers, kind, head)->due_us : INT64_MAX;
}
