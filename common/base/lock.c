/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/lock.h"

#include <errno.h>
#include <poll.h>
#include <stddef.h>
#include <sys/file.h>

bool tb_lock_within(int fd, int operation, unsigned patience_ms)
{
    for (unsigned waited_ms = 0; flock(fd, operation | LOCK_NB) != 0 && errno == EWOULDBLOCK;
         waited_ms++) {
        if (waited_ms >= patience_ms)
            return false;
        poll(NULL, 0, 1);
    }
    return true;
}
