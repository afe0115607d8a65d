/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "handles.h"

#include "interpose.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"

#include <fcntl.h>
#include <net/if.h>
#include <sys/file.h>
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

static bool names_interface(const char *line, int interface)
{
    g_auto(GStrv) names = tb_pmacct_map_values(line, "ifname");
    return names[0] &&
           (interface ? if_nametoindex(names[0]) == (unsigned)interface : strcmp(names[0], "any") == 0);
}

/* The ifindex that pcap_interfaces_map gives an interface, or 0. The map is read each time, since a
 * reload may have added to it. */
static uint32_t index_in_map(int interface)
{
    const char *path = module_pmacct_config()->interfaces_map;
    g_auto(GStrv) lines = path ? tb_pmacct_map_read(path) : NULL;
    if (!lines)
        return 0;
    char name[IF_NAMESIZE] = "";
    if_indextoname((unsigned)interface, name);
    const char *line = tb_pmacct_map_find(lines, "ifname", name);
    for (char **other = lines; !line && *other; other++) /* by another of its names */
        line = names_interface(*other, interface) ? *other : NULL;
    g_auto(GStrv) indexes = tb_pmacct_map_values(line ? line : "", "ifindex");
    return indexes[0] ? (uint32_t)g_ascii_strtoull(indexes[0], NULL, 10) : 0;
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
    handle.interface = tb_live_interface(pcap);
    uint32_t mapped = index_in_map(handle.interface);
    if (mapped)
        handle.link.interface = mapped;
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
