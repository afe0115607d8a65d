/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files as they lie in a store: their spans, their names once compressed, and their locks.
 *
 * A probe holds an exclusive flock() on the file that it writes. `tcpbits expire` holds one on the
 * folder while it renames a file, and a reader holds a shared one while it lists the folder. */
#pragma once

#include "store/span.h"

/* How long a reader waits for the lock of a folder. */
#define TB_FOLDER_PATIENCE_MS 2000

/* The span of an open regular file, plain or compressed, for the cost of a few small reads. False
 * if it has none, or has changed since that was written. */
bool tb_stored_span(int fd, struct tb_span *span);

/* Whether a probe is writing to the open file. */
bool tb_stored_is_locked(int fd);

/* The names that a file may get when it is compressed, of which it takes the first that is free:
 * NAME.zst, NAME.2.zst and so on. `attempt` counts from 1. The caller frees the name. */
#define TB_COMPRESSED_NAMES 100
char *tb_compressed_name(const char *name, unsigned attempt);
