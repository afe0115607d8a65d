/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/share.h"

#include "base/thread.h"
#include "fanout/meeting.h"
#include "fanout/pieces.h"
#include "fanout/prefilter.h"
#include "packet/unopened.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    LOOK_EVERY_MS = 50
};

struct tb_fanout_share {
    pcap_t *handle;
    struct tb_link link;
    int64_t delay_us;
    char name[IF_NAMESIZE];

    /* The reader's. */
    struct tb_pieces *pieces;
    struct tb_holding holding;
    pcap_handler callback;
    u_char *user;
    bool told_wrapped, told_unopened;

    /* Under the group's lock. */
    struct tb_term *term; /* NULL once its end is known, since the roster will reuse it */
    int64_t until_us;
    int fd;
    GArray *own_filter; /* the one that the socket had; NULL if ours cannot go before it */
    struct tb_slot_set filtered;
    unsigned processes; /* as last logged */
};

static struct {
    pthread_mutex_t lock; /* taken before the roster's */
    GPtrArray *shares;    /* NULL before the first */
    GPtrArray *prepared;  /* the reader's: those that wait for tb_fanout_join() */
    struct tb_meeting meeting;
    struct tb_decode_options decoding;
    uint32_t number;
    tb_log_fn *log;
} group = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool attach(int fd, const GArray *steps)
{
    struct sock_fprog program = {(unsigned short)steps->len, (struct sock_filter *)steps->data};
    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

static void do_without_prefilter(struct tb_fanout_share *share, const char *cause)
{
    tb_log(group.log, TB_WARNING,
           "fanout: the kernel cannot divide the packets of %s (%s). Every process reads them all "
           "and keeps its own, which costs more",
           share->name, cause);
    if (share->own_filter)
        attach(share->fd, share->own_filter);
    g_clear_pointer(&share->own_filter, g_array_unref);
}

static bool is_cooked(const struct tb_fanout_share *share)
{
    return share->link.type == DLT_LINUX_SLL || share->link.type == DLT_LINUX_SLL2;
}

/* The filter as libpcap gave it to the kernel. The socket option counts in instructions. */
static void read_own_filter(struct tb_fanout_share *share)
{
    struct sock_filter steps[BPF_MAXINSNS] = {
        {.code = BPF_RET | BPF_K, .k = (uint32_t)pcap_snapshot(share->handle)}};
    socklen_t count = G_N_ELEMENTS(steps);
    if (share->link.type != DLT_EN10MB && !is_cooked(share))
        do_without_prefilter(share, "it is not Ethernet");
    else if (pcap_snapshot(share->handle) < TB_PREFILTER_SNAPLEN)
        do_without_prefilter(share, "snaplen is too short");
    else if (getsockopt(share->fd, SOL_SOCKET, SO_GET_FILTER, steps, &count) != 0)
        do_without_prefilter(share, g_strerror(errno));
    else
        share->own_filter =
            g_array_append_vals(g_array_new(false, false, sizeof *steps), steps, MAX(count, 1));
}

static void set_prefilter(struct tb_fanout_share *share, const struct tb_slot_set *slots)
{
    if (!share->own_filter || memcmp(slots, &share->filtered, sizeof *slots) == 0)
        return;
    share->filtered = *slots;
    g_autoptr(GArray) steps = tb_prefilter_for(slots, &group.decoding, is_cooked(share));
    g_array_append_vals(steps, share->own_filter->data, share->own_filter->len);
    if (!attach(share->fd, steps))
        do_without_prefilter(share, errno == ENOMEM ? "net.core.optmem_max is too low"
                                                    : g_strerror(errno));
}

static void tell_of_size(struct tb_fanout_share *share, const struct tb_holding *holding)
{
    int slots = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(holding->slots.word); i++)
        slots += __builtin_popcount(holding->slots.word[i]);
    if (slots > 0 && holding->processes != share->processes)
        tb_log(group.log, TB_INFO, "fanout: one of %u on %s, with %.0f%% of the connections",
               holding->processes, share->name, 100.0 * slots / TB_SLOTS);
    share->processes = holding->processes;
}

static void look_after(struct tb_fanout_share *share)
{
    struct tb_roster *roster = group.meeting.roster;
    int interface = (int)share->link.interface;
    tb_roster_lock(roster);
    if (share->term)
        share->until_us = share->term->until_us;
    if (share->until_us != TB_OPEN_ENDED)
        share->term = NULL;
    struct tb_slot_set prospects = tb_roster_prospects(roster, group.meeting.seat, interface);
    struct tb_holding holding =
        tb_roster_holding(roster, group.meeting.seat, interface, g_get_real_time());
    tb_roster_unlock(roster);
    set_prefilter(share, &prospects);
    tell_of_size(share, &holding);
}

static bool vacate_the_dead(struct tb_roster *roster)
{
    bool any = false;
    for (const struct tb_term *term = roster->terms; term < roster->terms + roster->count; term++)
        if (term->until_us == TB_OPEN_ENDED && !tb_meeting_is_taken(&group.meeting, term->seat))
            any |= tb_roster_vacate(roster, term->seat);
    return any;
}

static void look(void)
{
    struct tb_roster *roster = group.meeting.roster;
    pthread_mutex_lock(&group.lock);
    tb_roster_lock(roster);
    bool died = vacate_the_dead(roster);
    tb_roster_advance(roster);
    uint64_t revision = roster->revision;
    tb_roster_unlock(roster);
    for (size_t i = 0; i < group.shares->len; i++)
        look_after(group.shares->pdata[i]);
    tb_roster_lock(roster);
    roster->filtered[group.meeting.seat] = revision;
    tb_roster_unlock(roster);
    pthread_mutex_unlock(&group.lock);
    if (died)
        group.log(TB_WARNING, "fanout: a process ended without handing over, so its last packets "
                              "are not counted. The others have taken its share");
}

static void *keep_group(void *unused)
{
    for (;;) {
        struct pollfd door = {.fd = group.meeting.listener, .events = POLLIN};
        if (poll(&door, 1, LOOK_EVERY_MS) > 0)
            tb_meeting_admit(&group.meeting);
        look();
    }
    return unused;
}

static bool enter_group(const struct tb_settings *settings, tb_log_fn *log, GError **error)
{
    if (!tb_meeting_enter(&group.meeting, settings->fanout, error))
        return false;
    group.shares = g_ptr_array_new();
    group.prepared = g_ptr_array_new();
    group.decoding = tb_meter_decoding(&settings->meter);
    group.number = settings->fanout;
    group.log = log;
    tb_roster_lock(group.meeting.roster);
    tb_roster_vacate(group.meeting.roster, group.meeting.seat);
    tb_roster_unlock(group.meeting.roster);
    pthread_t thread;
    return tb_thread_start(&thread, "tcpbits-fanout", keep_group, NULL, error) &&
           pthread_detach(thread) == 0;
}

/* Up to release 0.2.0, the processes were in a kernel group with this ID. While that exists, the
 * kernel refuses the ID to a socket for another protocol. */
static void warn_of_old_release(const struct tb_fanout_share *share)
{
    uint32_t id = (group.number + 257 * share->link.interface) & 0xffff;
    uint32_t request = PACKET_FANOUT_HASH << 16 | id;
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, htons(ETH_P_LOOPBACK));
    if (fd < 0)
        return;
    if (setsockopt(fd, SOL_PACKET, PACKET_FANOUT, &request, sizeof request) != 0 && errno == EINVAL)
        tb_log(group.log, TB_WARNING,
               "fanout: processes of release 0.2.0 or older seem to read %s too. Until they are "
               "restarted, every packet is counted twice",
               share->name);
    close(fd);
}

static void deliver(void *context, const struct tb_piece *piece, unsigned slot)
{
    struct tb_fanout_share *share = context;
    struct tb_roster *roster = group.meeting.roster;
    struct tb_holding *holding = &share->holding;
    if (holding->revision != roster->revision || piece->time_us <= holding->from_us ||
        piece->time_us > holding->until_us) {
        tb_roster_lock(roster);
        *holding = tb_roster_holding(roster, group.meeting.seat, (int)share->link.interface,
                                     piece->time_us);
        tb_roster_unlock(roster);
    }
    if (tb_slot_set_has(&holding->slots, slot))
        share->callback(share->user, piece->header, piece->data);
}

bool tb_fanout_join(GError **error)
{
    if (!group.prepared || group.prepared->len == 0)
        return true;
    struct tb_roster *roster = group.meeting.roster;
    pthread_mutex_lock(&group.lock);
    tb_roster_lock(roster);
    int64_t now_us = tb_roster_change(roster);
    while (group.prepared->len > 0) {
        struct tb_fanout_share *share = group.prepared->pdata[0];
        share->term =
            tb_roster_begin(roster, group.meeting.seat, (int)share->link.interface, now_us);
        if (!share->term)
            break;
        g_ptr_array_add(group.shares, g_ptr_array_remove_index(group.prepared, 0));
    }
    tb_roster_unlock(roster);
    pthread_mutex_unlock(&group.lock);
    return group.prepared->len == 0 ||
           tb_fail(error, "cannot join fanout group %u: it has %d interfaces open already",
                   group.number, TB_TERMS);
}

static struct tb_fanout_share *new_share(pcap_t *handle, int64_t delay_us)
{
    struct tb_fanout_share *share = g_new(struct tb_fanout_share, 1);
    *share = (struct tb_fanout_share){.handle = handle,
                                      .link = tb_link_of(handle),
                                      .delay_us = delay_us,
                                      .name = "any",
                                      .pieces = tb_pieces_new(deliver, share),
                                      .until_us = TB_OPEN_ENDED,
                                      .fd = pcap_fileno(handle)};
    if_indextoname(share->link.interface, share->name);
    memset(&share->filtered, 0xff, sizeof share->filtered);
    read_own_filter(share);
    return share;
}

struct tb_fanout_share *tb_fanout_open(pcap_t *handle, const struct tb_settings *settings,
                                       int64_t delay_us, tb_log_fn *log, GError **error)
{
    char cause[PCAP_ERRBUF_SIZE];
    if (tb_live_interface(handle) < 0) {
        tb_fail(error, "the capture is not on a network interface");
    } else if (pcap_setnonblock(handle, 1, cause) != 0) {
        tb_fail(error, "%s", cause);
    } else if (group.shares || enter_group(settings, log, error)) {
        /* The kernel then reads the clock once for a packet, and not once for each socket. */
        setsockopt(pcap_fileno(handle), SOL_SOCKET, SO_TIMESTAMP, &(int){1}, sizeof(int));
        struct tb_fanout_share *share = new_share(handle, delay_us);
        warn_of_old_release(share);
        g_ptr_array_add(group.prepared, share);
        return share;
    }
    g_prefix_error(error, "cannot join fanout group %u: ", settings->fanout);
    return NULL;
}

static void tell_of_wrapping(struct tb_fanout_share *share, const struct tb_route *route)
{
    char name[TB_UNOPENED_NAME_SIZE];
    if (route->wrapped && !share->told_wrapped)
        tb_log(group.log, TB_INFO,
               "fanout: %s has TCP in a tunnel, MPLS or PPPoE, which the kernel cannot divide. "
               "Every process reads those packets and keeps its own, which costs more",
               share->name);
    if (route->unopened && !share->told_unopened)
        tb_log(group.log, TB_INFO,
               "fanout: %s has %s, which cannot be divided by connection. All of it between two "
               "addresses goes to one process",
               share->name, tb_unopened_name(route->unopened, name));
    share->told_wrapped |= route->wrapped;
    share->told_unopened |= route->unopened != 0;
}

static void on_frame(u_char *user, const struct pcap_pkthdr *header, const u_char *data)
{
    struct tb_fanout_share *share = (struct tb_fanout_share *)user;
    struct tb_frame frame = tb_link_frame(share->link, header, data);
    struct tb_route route = tb_route_of(&frame, &group.decoding);
    if (route.wrapped || route.unopened)
        tell_of_wrapping(share, &route);
    tb_pieces_add(share->pieces, &(struct tb_piece){header, data, frame.time_us}, &route);
}

int tb_fanout_dispatch(struct tb_fanout_share *share, int limit, pcap_handler callback,
                       u_char *user)
{
    share->callback = callback;
    share->user = user;
    int64_t complete_us = g_get_real_time() - share->delay_us + TB_PIECE_WAIT_US;
    int result = pcap_dispatch(share->handle, limit, on_frame, (u_char *)share);
    if (result == 0)
        tb_pieces_expire(share->pieces, complete_us);
    return result;
}

int64_t tb_fanout_leave(struct tb_fanout_share *share)
{
    pthread_mutex_lock(&group.lock);
    if (share->term) {
        tb_roster_lock(group.meeting.roster);
        tb_roster_give_notice(group.meeting.roster, share->term);
        tb_roster_unlock(group.meeting.roster);
    }
    int64_t until_us = share->until_us;
    pthread_mutex_unlock(&group.lock);
    return until_us;
}

void tb_fanout_close(struct tb_fanout_share *share)
{
    pthread_mutex_lock(&group.lock);
    g_ptr_array_remove(group.prepared, share);
    g_ptr_array_remove(group.shares, share);
    if (share->term) {
        tb_roster_lock(group.meeting.roster);
        tb_roster_end(group.meeting.roster, share->term);
        tb_roster_unlock(group.meeting.roster);
    }
    pthread_mutex_unlock(&group.lock);
    if (share->own_filter)
        attach(share->fd, share->own_filter);
    g_clear_pointer(&share->own_filter, g_array_unref);
    tb_pieces_free(share->pieces);
    g_free(share);
}
