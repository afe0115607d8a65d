/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "masking.h"

#include "interpose.h"

#include <signal.h>
#include <stdbool.h>
#include <string.h>

/* Only ever true on the capture thread, so other threads' calls pass through. */
static _Thread_local bool in_batch __attribute__((tls_model("initial-exec")));

/* What pmacctd blocks for a packet. That is the first thing that its callback does. */
static sigset_t packet_set;
static bool packet_set_known;

static enum {
    UNBLOCKED,
    BLOCKED,
    UNBLOCK_OWED /* pmacctd has asked to unblock the set, and the kernel has not been told */
} state;

static void catch_up(void)
{
    bool owed = state == UNBLOCK_OWED;
    state = UNBLOCKED;
    if (owed)
        REAL(sigprocmask)(SIG_UNBLOCK, &packet_set, NULL);
}

static bool is_for_a_packet(int how, const sigset_t *set, const sigset_t *before)
{
    /* A sigset_t has room for more signals than there are, and libc leaves that part undefined. */
    return set && !before && (how == SIG_BLOCK || how == SIG_UNBLOCK) &&
           memcmp(set, &packet_set, (NSIG - 1) / 8) == 0;
}

static __attribute__((noinline)) int tell_the_kernel(int how, const sigset_t *set, sigset_t *before)
{
    if (!in_batch)
        return REAL(sigprocmask)(how, set, before);
    catch_up();
    if (!packet_set_known && how == SIG_BLOCK && set && !before) {
        packet_set = *set;
        packet_set_known = true;
    }
    if (how == SIG_BLOCK && is_for_a_packet(how, set, before))
        state = BLOCKED;
    return REAL(sigprocmask)(how, set, before);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
ENTRY_POINT int sigprocmask(int how, const sigset_t *set, sigset_t *before)
{
    if (!in_batch || state == UNBLOCKED || !is_for_a_packet(how, set, before))
        return tell_the_kernel(how, set, before);
    state = how == SIG_BLOCK ? BLOCKED : UNBLOCK_OWED;
    return 0;
}

void masking_begin_batch(void)
{
    in_batch = true;
}

void masking_end_batch(void)
{
    in_batch = false;
    catch_up();
}
