/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Advisory locks that a stuck process cannot make us wait for without end. */
#pragma once

#include <stdbool.h>

/* As flock() with LOCK_SH or LOCK_EX. False if another process held the lock for all of
 * `patience_ms`. On a file system that has no locks, it is true. */
bool tb_lock_within(int fd, int operation, unsigned patience_ms);
