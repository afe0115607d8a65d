/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Prints the CPU time of one sigprocmask() call on this machine, in nanoseconds. */
#include <signal.h>
#include <stdio.h>
#include <time.h>

enum {
    CALLS = 1000000
};

int main(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    clock_t start = clock();
    for (unsigned call = 0; call < CALLS; call++)
        if (sigprocmask(call % 2 ? SIG_UNBLOCK : SIG_BLOCK, &set, NULL) != 0)
            return 1;
    printf("%.0f\n", (double)(clock() - start) * 1e9 / CLOCKS_PER_SEC / CALLS);
    return 0;
}
