/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "handles.h"

#include "interpose.h"
#include "lifecycle.h"
#include "log.h"
#include "signals.h"

#include <linux/filter.h>
#include <net/if.h>
#include <sys/socket.h>

static GPtrArray *handles;
static uint64_t unreported_drops;
static bool merging;

struct handle *handle_at(size_t position)
{
    return handles && position < handles->len ? handles->pdata[position] : NULL;
}

struct handle *handle_of(const pcap_t *pcap)
{
    for (size_t i = 0; pcap && handle_at(i); i++)
        if (handle_at(i)->pcap == pcap)
            return handle_at(i);
    return NULL;
}

int handle_dispatch(struct handle *handle, int limit, pcap_handler callback, u_char *user)
{
    return handle->share ? tb_fanout_dispatch(handle->share, limit, callback, user)
                         : pcap_dispatch(handle->source, limit, callback, user);
}

int64_t handle_leave(struct handle *handle)
{
    if (handle->share)
        handle->end_us = tb_fanout_leave(handle->share);
    else if (!handle->leaving)
        handle->end_us = g_get_real_time();
    handle->leaving = true;
    return handle->end_us;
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
        drops += tb_live_new_drops(handle_at(i)->source, &handle_at(i)->drops);
    return drops;
}

static bool names_interface(const char *line, int interface)
{
    g_auto(GStrv) names = tb_pmacct_map_values(line, "ifname");
    return names[0] &&
           (interface ? if_nametoindex(names[0]) == (unsigned)interface : strcmp(names[0], "any") == 0);
}

/* The map is read each time, since it may have changed for a reload. */
static GStrv read_map(void)
{
    const char *path = module_pmacct_config()->interfaces_map;
    return path ? tb_pmacct_map_read(path) : NULL;
}

static const char *line_in_map(char *const *lines, int interface)
{
    char name[IF_NAMESIZE] = "";
    if_indextoname((unsigned)interface, name);
    const char *line = tb_pmacct_map_find(lines, "ifname", name);
    for (; !line && *lines; lines++) /* by another of its names */
        line = names_interface(*lines, interface) ? *lines : NULL;
    return line;
}

/* The ifindex that pcap_interfaces_map gives an interface, or 0. */
static uint32_t index_in_map(int interface)
{
    g_auto(GStrv) lines = read_map();
    const char *line = lines ? line_in_map(lines, interface) : NULL;
    g_auto(GStrv) indexes = tb_pmacct_map_values(line ? line : "", "ifindex");
    return indexes[0] ? (uint32_t)g_ascii_strtoull(indexes[0], NULL, 10) : 0;
}

bool handles_leave_unlisted(void)
{
    g_auto(GStrv) lines = read_map();
    bool any = false;
    struct handle *handle;
    for (size_t i = 0; lines && (handle = handle_at(i)); i++) {
        if (handle->leaving || line_in_map(lines, handle->interface))
            continue;
        handle_leave(handle);
        any = true;
    }
    return any;
}

ENTRY_POINT int pcap_activate(pcap_t *pcap)
{
    int status = REAL(pcap_activate)(pcap);
    if (status < 0 || !module_settings())
        return status;
    struct handle handle = {.pcap = pcap,
                            .fd = pcap_fileno(pcap),
                            .source = pcap,
                            .link = tb_link_of(pcap),
                            .interface = tb_live_interface(pcap)};
    uint32_t mapped = index_in_map(handle.interface);
    if (mapped)
        handle.link.interface = mapped;
    signals_hold();
    if (!handles)
        handles = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(handles, g_memdup2(&handle, sizeof handle));
    signals_release();
    return status;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ENTRY_POINT int pcap_setdirection(pcap_t *pcap, pcap_direction_t direction)
{
    if (module_settings() && handle_of(pcap))
        handle_of(pcap)->direction = direction;
    return REAL(pcap_setdirection)(pcap, direction);
}

/* A socket that nobody reads need not be filled. That includes a closed one, which stays open in
 * pmacctd's plugins. */
static void mute(pcap_t *pcap)
{
    struct sock_fprog nothing = {1, &(struct sock_filter){.code = BPF_RET | BPF_K}};
    setsockopt(pcap_fileno(pcap), SOL_SOCKET, SO_ATTACH_FILTER, &nothing, sizeof nothing);
}

static void forget(struct handle *handle)
{
    signals_hold();
    unreported_drops += tb_live_new_drops(handle->source, &handle->drops);
    if (handle->queue.frames && !handle->leaving)
        tb_log(module_log, TB_WARNING,
               "pmacctd closed interface %d before it had taken its last %zu packets",
               handle->interface, handle->queue.frames);
    queue_clear(&handle->queue);
    g_clear_pointer(&handle->share, tb_fanout_close);
    mute(handle->source);
    REAL(pcap_close)(handle->source);
    g_ptr_array_remove(handles, handle);
    signals_release();
}

ENTRY_POINT void pcap_close(pcap_t *pcap)
{
    bool is_source = false;
    for (size_t i = 0; module_settings() && handle_at(i); i++)
        is_source |= handle_at(i)->source == pcap;
    struct handle *handle = module_settings() ? handle_of(pcap) : NULL;
    if (handle && merging && handle->settled)
        handle->pcap = NULL; /* handles_settle() sees whether it was opened again */
    else if (handle)
        forget(handle);
    if (!is_source)
        REAL(pcap_close)(pcap);
}

/* pmacctd does not always close the capture that it replaces. */
static void take_over_replacement(struct handle *old)
{
    struct handle *fresh;
    for (size_t i = 0; (fresh = handle_at(i)); i++) {
        if (fresh->settled || fresh->interface != old->interface ||
            fresh->direction != old->direction)
            continue;
        old->pcap = fresh->pcap;
        old->fd = fresh->fd;
        old->link.interface = fresh->link.interface;
        mute(fresh->pcap);
        g_ptr_array_remove(handles, fresh);
        return;
    }
}

/* Outside its group, this process would count the other processes' packets a second time. */
static _Noreturn void give_up(const GError *error)
{
    module_log(TB_FATAL, error->message);
    exit(EXIT_FAILURE);
}

static void settle(struct handle *handle)
{
    const struct tb_settings *settings = module_settings();
    char cause[PCAP_ERRBUF_SIZE];
    if (merging && !handle->settled && pcap_setnonblock(handle->source, 1, cause) != 0)
        tb_log(module_log, TB_WARNING, "interface %d can hold up the others if it goes down: %s",
               handle->interface, cause);
    if (handle->leaving) /* pmacctd has kept it after all */
        g_clear_pointer(&handle->share, tb_fanout_close);
    handle->leaving = false;
    handle->settled = true;
    g_autoptr(GError) error = NULL;
    if (settings->fanout && !handle->share)
        handle->share =
            tb_fanout_open(handle->source, settings, KERNEL_DELAY_US, module_log, &error);
    if (error)
        give_up(error);
}

void handles_settle(bool merged)
{
    signals_hold();
    merging = merged;
    for (size_t i = 0; merging && handle_at(i); i++)
        if (handle_at(i)->settled)
            take_over_replacement(handle_at(i));
    for (size_t i = 0; handle_at(i);) {
        if (handle_at(i)->pcap)
            settle(handle_at(i++));
        else
            forget(handle_at(i));
    }
    g_autoptr(GError) error = NULL;
    if (!tb_fanout_join(&error))
        give_up(error);
    signals_release();
}
