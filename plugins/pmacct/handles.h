/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The interfaces that pmacctd has open. All of this belongs to its main thread. */
#pragma once

#include "fanout/share.h"
#include "queue.h"

/* A reload may close an interface and open it again. The handle then stays, and goes on reading the
 * first capture, so that no packet falls between the two. */
struct handle {
    pcap_t *pcap;        /* the capture that pmacctd has; NULL if it has just closed it */
    int fd;              /* of that one */
    pcap_t *source;      /* the capture that is read */
    struct tb_link link; /* with the ifindex of pcap_interfaces_map, if that gives one */
    int interface;       /* the kernel's index; 0 for `any` */
    pcap_direction_t direction;
    struct tb_fanout_share *share; /* NULL without fanout */
    bool settled;                  /* see handles_settle() */
    bool leaving;
    int64_t end_us;     /* with `leaving`: the time of its last packet, or INT64_MAX so far */
    uint32_t drops;     /* for tb_live_new_drops() */
    struct queue queue; /* what merge.c has read, and not yet handed on */
};

/* NULL past the last. A handle is valid until pmacctd closes it. */
struct handle *handle_at(size_t position);

/* NULL if that is not a live capture. */
struct handle *handle_of(const pcap_t *pcap);

/* As pcap_dispatch(), but with fanout only for this process's frames. */
int handle_dispatch(struct handle *handle, int limit, pcap_handler callback, u_char *user);

/* Takes no more packets from the handle after now, or with fanout after the other processes have
 * taken over. Returns its `end_us`. */
int64_t handle_leave(struct handle *handle);

/* Whether one of them captures on all interfaces. */
bool handles_include_any(void);

/* What the kernel has dropped since the previous call. */
uint64_t handles_new_drops(void);

/* Leaves the interfaces that pcap_interfaces_map no longer lists. False if it had left them all. */
bool handles_leave_unlisted(void);

/* Catches up with what pmacctd has opened and closed. Call it before reading, and after a reload.
 * With `merged`, it makes the handles non-blocking. It ends the process if that cannot join its
 * fanout group, because pmacctd would count the other processes' packets a second time. */
void handles_settle(bool merged);
