/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which processes of a fanout group read which interface, from when and until when. It lies in
 * memory that they share. A packet belongs to the process that has its slot at its timestamp, so a
 * change hands each slot over at one instant, however far behind any process is in its reading. */
#pragma once

#include "base/error.h"
#include "fanout/slot.h"

#include <pthread.h>
#include <stdatomic.h>

#define TB_SEATS 256
#define TB_TERMS 4096
#define TB_OPEN_ENDED INT64_MAX

/* The time for which a process shares an interface: after `from_us`, up to `until_us`. */
struct tb_term {
    int64_t from_us;
    int64_t until_us;     /* 0 in an unused entry */
    uint64_t notice;      /* the revision at which its end was announced, or 0 */
    int64_t notice_at_us; /* on the monotonic clock */
    int32_t interface;
    uint32_t seat; /* the process's number in the group */
};

struct tb_roster {
    uint32_t layout;      /* TB_ROSTER_LAYOUT */
    pthread_mutex_t lock; /* robust; over all below, though `revision` may be read without it */
    _Atomic uint64_t revision;
    uint64_t filtered[TB_SEATS]; /* the revision that each process's socket filters allow for */
    uint32_t count;              /* no term from here on is in use */
    struct tb_term terms[TB_TERMS];
};

#define TB_ROSTER_LAYOUT 1

void tb_roster_init(struct tb_roster *roster);

/* All below need the lock. */
void tb_roster_lock(struct tb_roster *roster);
void tb_roster_unlock(struct tb_roster *roster);

/* Starts a change, and returns its time. It must be made before the lock is released. */
int64_t tb_roster_change(struct tb_roster *roster);

/* Begins a term at the time of that change; or, if nobody reads the interface, with the packets
 * that nobody took. NULL if the roster is full. */
struct tb_term *tb_roster_begin(struct tb_roster *roster, uint32_t seat, int interface,
                                int64_t now_us);

/* Announces a term's end. tb_roster_advance() sets the time, once the others are ready. */
void tb_roster_give_notice(struct tb_roster *roster, struct tb_term *term);

/* Ends a term now. */
void tb_roster_end(struct tb_roster *roster, struct tb_term *term);

/* Ends all terms of a process that has gone. False if it had none. */
bool tb_roster_vacate(struct tb_roster *roster, uint32_t seat);

/* Does what time has made due. An ended term may be reused from a minute later. */
void tb_roster_advance(struct tb_roster *roster);

/* The slots of one process, which hold for the packets after `from_us` and up to `until_us`. */
struct tb_holding {
    struct tb_slot_set slots;
    int64_t from_us, until_us;
    uint64_t revision;
    unsigned processes; /* that share the interface then */
};

struct tb_holding tb_roster_holding(const struct tb_roster *roster, uint32_t seat, int interface,
                                    int64_t time_us);

/* All slots that a process has now, or may get by the changes that are under way. */
struct tb_slot_set tb_roster_prospects(const struct tb_roster *roster, uint32_t seat,
                                       int interface);
