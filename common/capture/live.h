/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Helpers for a libpcap handle, whether tcpbits opened it or pmacctd did. */
#pragma once

#include "base/error.h"
#include "packet/frame.h"

#include <pcap/pcap.h>

/* What is constant about a handle's frames. */
struct tb_link {
    int type;
    bool nanoseconds;
    uint32_t interface; /* the kernel's index; 0 for a savefile or "any" */
};

/* The index of the interface that a handle captures on. 0 for "any", and -1 if it has no packet
 * socket. */
int tb_live_interface(pcap_t *handle);

static inline struct tb_link tb_link_of(pcap_t *handle)
{
    int interface = tb_live_interface(handle);
    return (struct tb_link){pcap_datalink(handle),
                            pcap_get_tstamp_precision(handle) == PCAP_TSTAMP_PRECISION_NANO,
                            (uint32_t)MAX(interface, 0)};
}

static inline struct tb_frame tb_link_frame(struct tb_link link, const struct pcap_pkthdr *header,
                                            const uint8_t *data)
{
    /* libpcap 1.10 gives a savefile's times after 2038 as negative. */
    uint64_t seconds =
        header->ts.tv_sec < 0 ? (uint32_t)header->ts.tv_sec : (uint64_t)header->ts.tv_sec;
    uint32_t fraction = (uint32_t)header->ts.tv_usec;
    return (struct tb_frame){
        .data = data,
        .time_us = tb_frame_time(seconds, link.nanoseconds ? fraction / 1000 : fraction),
        .captured = header->caplen,
        .length = header->len,
        .link_type = link.type,
        .interface = link.interface,
    };
}

/* The kernel holds packets back for up to 50 ms. The rest is a margin for a busy machine. */
#define TB_LIVE_DELAY_US 200000

/* Opens an interface for metering, non-blocking. `filter` may be NULL. */
pcap_t *tb_live_open(const char *interface, const char *filter, GError **error);

/* Kernel drops since the previous call. `seen` is the caller's memory of them, 0 at first. */
uint32_t tb_live_new_drops(pcap_t *handle, uint32_t *seen);
