/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/roster.h"

#include <errno.h>

enum {
    /* A term ends this long after it could, so that processes which are stopped together end at the
     * same instant, and none picks up the others' connections. */
    GRACE_US = 200000,
    LONGEST_NOTICE_US = 3000000,
    /* By then every process has read the packets from before a change. */
    HISTORY_US = 60000000,
    /* By then no packet from before a change is still on its way to a socket filter. */
    SETTLED_US = 200000
};

#define EACH_TERM(term, roster)                                                                    \
    for (__auto_type(term) = (roster)->terms; (term) < (roster)->terms + (roster)->count; (term)++)

void tb_roster_init(struct tb_roster *roster)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&roster->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
    roster->layout = TB_ROSTER_LAYOUT;
    roster->revision = 1;
}

void tb_roster_lock(struct tb_roster *roster)
{
    if (pthread_mutex_lock(&roster->lock) == EOWNERDEAD)
        pthread_mutex_consistent(&roster->lock);
}

void tb_roster_unlock(struct tb_roster *roster)
{
    pthread_mutex_unlock(&roster->lock);
}

/* The revision moves before the clock is read. So a process that still sees the old revision holds
 * a packet from before the change. */
int64_t tb_roster_change(struct tb_roster *roster)
{
    roster->revision++;
    return g_get_real_time();
}

struct tb_term *tb_roster_begin(struct tb_roster *roster, uint32_t seat, int interface,
                                int64_t now_us)
{
    struct tb_term *unused = roster->count < TB_TERMS ? &roster->terms[roster->count] : NULL;
    int64_t taken_until_us = 0;
    EACH_TERM(term, roster)
    {
        if (!term->until_us)
            unused = term;
        else if (term->interface == interface)
            taken_until_us = MAX(taken_until_us, term->until_us);
    }
    if (!unused)
        return NULL;
    *unused = (struct tb_term){.from_us = MIN(now_us, taken_until_us),
                               .until_us = TB_OPEN_ENDED,
                               .interface = interface,
                               .seat = seat};
    roster->count = MAX(roster->count, (uint32_t)(unused - roster->terms) + 1);
    return unused;
}

void tb_roster_give_notice(struct tb_roster *roster, struct tb_term *term)
{
    if (term->notice)
        return;
    term->notice = ++roster->revision;
    term->notice_at_us = g_get_monotonic_time();
}

void tb_roster_end(struct tb_roster *roster, struct tb_term *term)
{
    int64_t now_us = tb_roster_change(roster);
    term->until_us = MIN(term->until_us, now_us);
}

bool tb_roster_vacate(struct tb_roster *roster, uint32_t seat)
{
    bool had_any = false;
    EACH_TERM(term, roster)
    {
        if (term->seat == seat && term->until_us == TB_OPEN_ENDED) {
            tb_roster_end(roster, term);
            had_any = true;
        }
    }
    return had_any;
}

static bool heirs_are_ready(const struct tb_roster *roster, const struct tb_term *leaving)
{
    uint64_t notice = 0; /* the process's latest, so that it leaves all sides of a tap at once */
    EACH_TERM(term, roster)
    if (term->seat == leaving->seat && term->until_us == TB_OPEN_ENDED)
        notice = MAX(notice, term->notice);
    EACH_TERM(term, roster)
    if (term->interface == leaving->interface && term->until_us == TB_OPEN_ENDED &&
        roster->filtered[term->seat] < notice)
        return g_get_monotonic_time() - leaving->notice_at_us > LONGEST_NOTICE_US;
    return true;
}

static void set_end(struct tb_roster *roster, struct tb_term *leaving)
{
    int64_t now_us = tb_roster_change(roster), until_us = now_us + GRACE_US;
    EACH_TERM(term, roster)
    if (term->until_us > now_us)
        until_us = MIN(until_us, term->until_us);
    leaving->until_us = until_us;
}

/* A time far in the future means that the clock was set back. */
static bool is_history(int64_t time_us, int64_t now_us)
{
    return time_us < now_us - HISTORY_US || time_us > now_us + GRACE_US;
}

void tb_roster_advance(struct tb_roster *roster)
{
    EACH_TERM(term, roster)
    {
        if (term->until_us == TB_OPEN_ENDED && term->notice && heirs_are_ready(roster, term))
            set_end(roster, term);
        int64_t now_us = g_get_real_time();
        if (term->until_us && term->until_us != TB_OPEN_ENDED &&
            is_history(term->until_us, now_us)) {
            roster->revision++;
            *term = (struct tb_term){0};
        } else if (term->from_us && is_history(term->from_us, now_us)) {
            roster->revision++;
            term->from_us = 0;
        }
    }
}

/* Rendezvous hashing: a slot goes to the seat that scores highest for it. So a process that comes
 * or goes moves no slot between the others. */
static uint64_t score(unsigned slot, uint32_t seat)
{
    return tb_hash_add(tb_hash_add(TB_SLOT_FACTOR, (uint64_t)slot << 32 | seat), seat);
}

static struct tb_slot_set slots_won(uint32_t seat, const bool present[TB_SEATS])
{
    uint32_t rivals[TB_SEATS], count = 0;
    for (uint32_t other = 0; other < TB_SEATS; other++)
        if (present[other] && other != seat)
            rivals[count++] = other;
    struct tb_slot_set slots = {0};
    for (unsigned slot = 0; slot < TB_SLOTS; slot++) {
        uint32_t beaten = 0;
        while (beaten < count && score(slot, seat) > score(slot, rivals[beaten]))
            beaten++;
        if (beaten == count)
            tb_slot_set_add(&slots, slot);
    }
    return slots;
}

static void narrow(struct tb_holding *holding, int64_t change_us, int64_t time_us)
{
    if (change_us < time_us)
        holding->from_us = MAX(holding->from_us, change_us);
    else
        holding->until_us = MIN(holding->until_us, change_us);
}

struct tb_holding tb_roster_holding(const struct tb_roster *roster, uint32_t seat, int interface,
                                    int64_t time_us)
{
    struct tb_holding holding = {
        .from_us = -1, .until_us = TB_OPEN_ENDED, .revision = roster->revision};
    bool present[TB_SEATS] = {0};
    EACH_TERM(term, roster)
    {
        if (!term->until_us || term->interface != interface)
            continue;
        narrow(&holding, term->from_us, time_us);
        narrow(&holding, term->until_us, time_us);
        if (term->from_us < time_us && time_us <= term->until_us && !present[term->seat]) {
            present[term->seat] = true;
            holding.processes++;
        }
    }
    if (present[seat])
        holding.slots = slots_won(seat, present);
    return holding;
}

struct tb_slot_set tb_roster_prospects(const struct tb_roster *roster, uint32_t seat, int interface)
{
    int64_t settled_us = g_get_real_time() - SETTLED_US;
    bool staying[TB_SEATS] = {0};
    EACH_TERM(term, roster)
    if (term->interface == interface && term->until_us == TB_OPEN_ENDED && !term->notice &&
        term->from_us < settled_us)
        staying[term->seat] = true;
    return slots_won(seat, staying);
}
