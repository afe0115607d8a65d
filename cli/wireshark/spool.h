/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Octets that are appended and later read back in any order, in bounded memory. What does not fit
 * goes to a temporary file that has no name. */
#pragma once

#include "stats/sorter.h"

/* Borrows `scratch`, and leaves its first error there. What is read after one is not valid. */
struct spool *spool_new(struct tb_scratch *scratch);
void spool_free(struct spool *spool);

/* Returns their place. Not after the first spool_read(). */
uint64_t spool_add(struct spool *spool, const void *bytes, size_t length);

void spool_read(struct spool *spool, uint64_t at, void *into, size_t length);
