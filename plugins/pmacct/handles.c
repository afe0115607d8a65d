/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "handles.h"

#include "interpose.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"

#include <fcntl.h>
#include <linux/if_packet.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <unistd.h>

static GPtrArray *handles;
static uint64_t unreported_drops;
static int turn = -1; /* see await_turn() */
static bool complete;

struct handle *handle_at(size_t position)
{
    return handles && position < handles->len ? handles->pdata[position] : NULL;
}

bool handles_include_any(void)
{
    for (size_t i = 0; handle_at(i); i++)
        if (handle_at(i)->interface == 0)
            return true;
    return false;
}

uint64_t handles_new_drops(void)
{
    uint64_t drops = unreported_drops;
    unreported_drops = 0;
    for (size_t i = 0; handle_at(i); i++)
        drops += tb_live_new_drops(handle_at(i)->pcap, &handle_at(i)->drops);
    return drops;
}

/* -1 if the handle is not a packet socket. */
static int interface_of(pcap_t *pcap)
{
    struct sockaddr_ll address = {0};
    socklen_t size = sizeof address;
    bool known = getsockname(pcap_fileno(pcap), (struct sockaddr *)&address, &size) == 0;
    return known && address.sll_family == AF_PACKET ? address.sll_ifindex : -1;
}

static unsigned lowest_free_ordinal(int interface)
{
    for (unsigned ordinal = 0;; ordinal++) {
        bool taken = false;
        for (size_t i = 0; handle_at(i); i++)
            taken |= handle_at(i)->interface == interface && handle_at(i)->ordinal == ordinal;
        if (!taken)
            return ordinal;
    }
}

/* The kernel numbers the members of a group as they join. So two processes must join the groups of
 * all their interfaces in the same order, or each gets one direction of a connection. They take
 * turns, by a lock on their network namespace. */
static void await_turn(void)
{
    enum {
        TRIES = 6000,
        PAUSE_US = 10000
    };
    if (complete || turn >= 0 || !module_pmacct_config()->interfaces_map)
        return;
    turn = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    for (int i = 0; turn >= 0 && i < TRIES && flock(turn, LOCK_EX | LOCK_NB) != 0; i++)
        g_usleep(PAUSE_US);
}

void handles_complete(void)
{
    complete = true;
    if (turn < 0)
        return;
    flock(turn, LOCK_UN); /* the plugins have inherited the descriptor */
    close(turn);
    turn = -1;
}

/* An interface that is listed as both `in` and `out` has two handles. Each needs a group of its
 * own, or the kernel would divide the packets between them too. */
static bool join_fanout(const struct handle *handle, uint32_t group)
{
    enum {
        GROUPS_APART = 0x4000
    };
    g_autoptr(GError) error = NULL;
    if (tb_live_join_fanout(handle->pcap, group + handle->ordinal * GROUPS_APART, &error))
        return true;
    module_log(TB_FATAL, error->message);
    return false;
}

ENTRY_POINT int pcap_activate(pcap_t *pcap)
{
    const struct tb_settings *settings = module_settings();
    if (settings && settings->fanout)
        await_turn();
    int status = REAL(pcap_activate)(pcap);
    if (status < 0 || !settings)
        return status;
    struct handle handle = {.pcap = pcap, .link = tb_link_of(pcap), .fd = pcap_fileno(pcap)};
    handle.interface = interface_of(pcap);
    handle.ordinal = lowest_free_ordinal(handle.interface);
    /* Outside its group, this process would count the other members' packets a second time. */
    if (settings->fanout && !join_fanout(&handle, settings->fanout))
        return PCAP_ERROR;
    signals_hold();
    if (!handles)
        handles = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(handles, g_memdup2(&handle, sizeof handle));
    signals_release();
    return status;
}

static void forget(struct handle *handle)
{
    signals_hold();
    unreported_drops += tb_live_new_drops(handle->pcap, &handle->drops);
    if (handle->queue.frames)
        tb_log(module_log, TB_WARNING,
               "pmacctd closed interface %d before it had taken its last %zu packets",
               handle->interface, handle->queue.frames);
    queue_clear(&handle->queue);
    g_ptr_array_remove(handles, handle);
    signals_release();
}

ENTRY_POINT void pcap_close(pcap_t *pcap)
{
    for (size_t i = 0; module_settings() && handle_at(i); i++)
        if (handle_at(i)->pcap == pcap)
            forget(handle_at(i));
    REAL(pcap_close)(pcap);
}
