/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frames that are metered together. All of this belongs to pmacctd's main thread.
 *
 *     batch_add() for each frame, batch_meter(), batch_present() for each frame, batch_end()
 *
 * From the first frame to the end, pmacctd's handlers cannot exit: see signals.h. */
#pragma once

#include "capture/live.h"

/* Starts the meter at the first call. False if this capture call is not to be metered. */
bool batch_engage(bool live);

size_t batch_count(void);
bool batch_is_full(void);

/* Whether the frames of this batch get a stamp. It does not change within a batch. */
bool batch_is_stamped(void);

/* Adds a frame. Only with `keep` is it copied, so that it can be presented later. The meter has
 * read it on return, so pmacct may then write into it. */
void batch_add(struct tb_link link, const struct pcap_pkthdr *header, const u_char *data,
               bool keep);

/* Whether pmacctd must get the latest frame in libpcap's own buffer: see stamp_would_mislead(). */
bool batch_needs_original(void);

void batch_meter(void);

/* pmacctd is about to be given frames, with no wait in between: see masking.h. */
void batch_begin_delivery(void);

/* A kept frame as pmacctd is to see it. It is valid until the next call. */
const u_char *batch_present(size_t position, struct pcap_pkthdr *header);

/* Does nothing if there is no frame. */
void batch_end(void);
