/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the processes of a fanout group find their roster. They all listen on one abstract Unix
 * socket, which has the scope of their interfaces, the network namespace, and which leaves nothing
 * behind. Any of them passes that socket and the roster's memory on to a newcomer of the same user.
 * Each holds its seat by a lock on that memory, which ends with the process. */
#pragma once

#include "fanout/roster.h"

struct tb_meeting {
    int listener; /* readable when a newcomer waits for tb_meeting_admit() */
    int memory;
    struct tb_roster *roster;
    uint32_t seat; /* the lowest that was free, so a process that restarts gets its own again */
};

/* Call it once in a process, after any fork() whose child lives on. */
bool tb_meeting_enter(struct tb_meeting *meeting, uint32_t group, GError **error);

/* Does not wait. */
void tb_meeting_admit(const struct tb_meeting *meeting);

/* Whether a living process has that seat. */
bool tb_meeting_is_taken(const struct tb_meeting *meeting, uint32_t seat);
