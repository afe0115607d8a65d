/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/live.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <sys/socket.h>

enum {
    SNAPLEN = 512, /* the headers of a few nested tunnels */
    BUFFER_SIZE = 64 << 20,
    TIMEOUT_MS = 50
};

int tb_live_interface(pcap_t *handle)
{
    struct sockaddr_ll address = {0};
    socklen_t size = sizeof address;
    if (getsockname(pcap_fileno(handle), (struct sockaddr *)&address, &size) != 0)
        return -1;
    if (address.sll_family == AF_PACKET)
        return address.sll_ifindex;
    errno = EAFNOSUPPORT;
    return -1;
}

static bool set_filter(pcap_t *handle, const char *filter, GError **error)
{
    struct bpf_program program;
    bool done = pcap_compile(handle, &program, filter, 1, PCAP_NETMASK_UNKNOWN) == 0;
    if (done) {
        done = pcap_setfilter(handle, &program) == 0;
        pcap_freecode(&program);
    }
    return done || tb_fail(error, "filter \"%s\": %s", filter, pcap_geterr(handle));
}

static bool activate(pcap_t *handle, const char *interface, GError **error)
{
    bool prepared = pcap_set_snaplen(handle, SNAPLEN) == 0 && pcap_set_promisc(handle, 1) == 0 &&
                    pcap_set_timeout(handle, TIMEOUT_MS) == 0 &&
                    pcap_set_buffer_size(handle, BUFFER_SIZE) == 0;
    int status = prepared ? pcap_activate(handle) : PCAP_ERROR_ACTIVATED;
    char cause[PCAP_ERRBUF_SIZE];
    if (status == PCAP_ERROR_PERM_DENIED)
        return tb_fail(error, "cannot capture on %s: that needs root or CAP_NET_RAW", interface);
    if (status < 0)
        return tb_fail(error, "cannot capture on %s: %s", interface,
                       status == PCAP_ERROR ? pcap_geterr(handle) : pcap_statustostr(status));
    return pcap_setnonblock(handle, 1, cause) == 0 || tb_fail(error, "%s: %s", interface, cause);
}

pcap_t *tb_live_open(const char *interface, const char *filter, GError **error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *handle = pcap_create(interface, cause);
    if (!handle) {
        tb_fail(error, "cannot capture on %s: %s", interface, cause);
        return NULL;
    }
    /* Even an empty filter matters: it is what makes the kernel copy only SNAPLEN octets. */
    if (activate(handle, interface, error) && set_filter(handle, filter ? filter : "", error))
        return handle;
    pcap_close(handle);
    return NULL;
}

uint32_t tb_live_new_drops(pcap_t *handle, uint32_t *seen)
{
    struct pcap_stat statistics;
    if (pcap_stats(handle, &statistics) != 0)
        return 0;
    uint32_t drops = statistics.ps_drop - *seen;
    *seen = statistics.ps_drop;
    return drops;
}
