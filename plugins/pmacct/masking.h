/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacctd blocks its signals before each packet and unblocks them after it. Those two system calls
 * can be most of its CPU time. Within a batch, only the first block and the last unblock reach the
 * kernel, so signals arrive between batches. */
#pragma once

/* Call both on the capture thread, round work that does not wait for input. */
void masking_begin_batch(void);
void masking_end_batch(void);
