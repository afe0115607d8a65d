/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts handshakes that come nearly in order of time into that order, for the slow-handshake rule.
 */
#pragma once

#include "base/endpoint.h"

struct tb_timed_handshake {
    struct tb_endpoint service, client;
    int64_t time_ms;
    uint64_t sequence; /* orders those of one millisecond */
    uint32_t synack_us;
    bool has_times;
};

#define TB_HANDSHAKE_BATCH 32 /* the most that are handed out in one call */

typedef void tb_handshake_fn(void *context, const struct tb_timed_handshake *const *handshakes,
                             size_t count);

/* Each handshake is held until it is 10 minutes behind the latest, or `memory` is full. So one that
 * comes later than that is handed out late. */
struct tb_handshake_queue *tb_handshake_queue_new(tb_handshake_fn *take, void *context,
                                                  size_t memory);
void tb_handshake_queue_free(struct tb_handshake_queue *queue);

void tb_handshake_queue_add(struct tb_handshake_queue *queue,
                            const struct tb_timed_handshake *handshake);

/* Hands out all that it holds. */
void tb_handshake_queue_flush(struct tb_handshake_queue *queue);

/* By time. */
int tb_handshake_compare(const void *a, const void *b);
