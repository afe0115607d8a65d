/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The interfaces that pmacctd has open. All of this belongs to its main thread. */
#pragma once

#include "capture/live.h"
#include "queue.h"

struct handle {
    pcap_t *pcap;
    struct tb_link link; /* with the ifindex of pcap_interfaces_map, if that gives one */
    int fd;
    int interface;      /* the kernel's index; 0 for `any` */
    unsigned ordinal;   /* among the handles on that interface */
    uint32_t drops;     /* for tb_live_new_drops() */
    bool merged;        /* whether merge.c reads it */
    struct queue queue; /* what merge.c has read, and not yet handed on */
};

/* NULL past the last. A handle is valid until pmacctd closes it. */
struct handle *handle_at(size_t position);

/* Whether one of them captures on all interfaces. */
bool handles_include_any(void);

/* What the kernel has dropped since the previous call. */
uint64_t handles_new_drops(void);

/* Tells that pmacctd has opened all the interfaces that it starts with. */
void handles_complete(void);
