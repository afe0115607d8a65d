/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frames of many captures, in order of time. A capture is open only from when its first frame
 * is due until its last, so a rotated capture costs what one file does. */
#pragma once

#include "input/source.h"

/* Is told of a capture that cannot be read on. The merge goes on without it. */
typedef void tb_merge_failure_fn(void *context, const GError *error);

struct tb_merge *tb_merge_new(tb_merge_failure_fn *failure, void *context);
void tb_merge_free(struct tb_merge *merge);

/* Borrows a capture that is open, and not yet read from. Add them all before the first frame. */
void tb_merge_add(struct tb_merge *merge, struct tb_source *capture);

/* Gives the next frames, or false at the end. Of frames with the same time, that of the capture
 * which began earlier comes first, and then that of the one added first. */
bool tb_merge_next(struct tb_merge *merge, struct tb_run *run);
