/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A line on stderr that shows how far reading has come, if that is a terminal. */
#pragma once

#include <stdint.h>

/* Cheap enough to call for each block that is read. `share` is negative if it is unknown. */
void progress_show(uint64_t packets, double share);

/* Removes the line, to make way for other text. */
void progress_clear(void);
