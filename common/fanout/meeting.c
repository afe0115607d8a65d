/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/meeting.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 20000,
    RETRY_US = 10000
};

/* One octet, and with it the listener and the memory. */
struct letter {
    char octet;
    struct iovec content;
    struct msghdr message;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(2 * sizeof(int))];
};

static void prepare(struct letter *letter)
{
    *letter = (struct letter){.content = {&letter->octet, 1},
                              .message = {.msg_iov = &letter->content,
                                          .msg_iovlen = 1,
                                          .msg_control = letter->control,
                                          .msg_controllen = sizeof letter->control}};
}

static uid_t user_of(int peer)
{
    struct ucred credentials = {.uid = (uid_t)-1};
    getsockopt(peer, SOL_SOCKET, SO_PEERCRED, &credentials, &(socklen_t){sizeof credentials});
    return credentials.uid;
}

void tb_meeting_admit(const struct tb_meeting *meeting)
{
    int peer = accept4(meeting->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (peer < 0)
        return;
    struct letter letter;
    prepare(&letter);
    const int descriptors[] = {meeting->listener, meeting->memory};
    struct cmsghdr *header = CMSG_FIRSTHDR(&letter.message);
    *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof descriptors),
                               .cmsg_level = SOL_SOCKET,
                               .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(header), descriptors, sizeof descriptors);
    if (user_of(peer) == geteuid())
        sendmsg(peer, &letter.message, MSG_NOSIGNAL);
    close(peer);
}

static bool map_roster(struct tb_meeting *meeting, GError **error)
{
    void *memory =
        mmap(NULL, sizeof *meeting->roster, PROT_READ | PROT_WRITE, MAP_SHARED, meeting->memory, 0);
    if (memory == MAP_FAILED)
        return tb_fail(error, "%s", g_strerror(errno));
    meeting->roster = memory;
    return true;
}

static bool found_group(struct tb_meeting *meeting, GError **error)
{
    meeting->memory = memfd_create("tcpbits-fanout", MFD_CLOEXEC);
    if (meeting->memory < 0 || ftruncate(meeting->memory, sizeof *meeting->roster) != 0 ||
        listen(meeting->listener, TB_SEATS) != 0)
        return tb_fail(error, "%s", g_strerror(errno));
    if (!map_roster(meeting, error))
        return false;
    tb_roster_init(meeting->roster);
    return true;
}

/* False without an error if the group has just ended, or does not answer. */
static bool join_group(struct tb_meeting *meeting, int peer, GError **error)
{
    if (user_of(peer) != geteuid())
        return tb_fail(error, "it belongs to user %u; run all its processes as one user",
                       user_of(peer));
    struct letter letter;
    prepare(&letter);
    if (poll(&(struct pollfd){.fd = peer, .events = POLLIN}, 1, PATIENCE_MS) != 1 ||
        recvmsg(peer, &letter.message, MSG_CMSG_CLOEXEC) != 1)
        return false;
    int descriptors[2];
    const struct cmsghdr *header = CMSG_FIRSTHDR(&letter.message);
    if (!header || header->cmsg_len != CMSG_LEN(sizeof descriptors))
        return false;
    memcpy(descriptors, CMSG_DATA(header), sizeof descriptors);
    meeting->listener = descriptors[0];
    meeting->memory = descriptors[1];
    struct stat status;
    bool fits = fstat(meeting->memory, &status) == 0 && status.st_size == sizeof *meeting->roster;
    if (fits && !map_roster(meeting, error))
        return false;
    return (fits && meeting->roster->layout == TB_ROSTER_LAYOUT) ||
           tb_fail(error, "its processes are of another release; stop them first");
}

static bool find_roster(struct tb_meeting *meeting, uint32_t group, GError **error)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    int length =
        g_snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "tcpbits-fanout-%u", group);
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
    int64_t end_us = g_get_monotonic_time() + PATIENCE_MS * INT64_C(1000);
    for (; g_get_monotonic_time() < end_us; g_usleep(RETRY_US)) {
        int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
        if (fd < 0)
            return tb_fail(error, "%s", g_strerror(errno));
        if (bind(fd, (struct sockaddr *)&name, size) == 0) {
            meeting->listener = fd;
            return found_group(meeting, error);
        }
        GError *cause = NULL;
        bool joined =
            connect(fd, (struct sockaddr *)&name, size) == 0 && join_group(meeting, fd, &cause);
        close(fd);
        if (cause)
            g_propagate_error(error, cause);
        if (joined || cause)
            return joined;
    }
    return tb_fail(error, "no process answers on the socket @%s", name.sun_path + 1);
}

static struct flock seat_lock(uint32_t seat)
{
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = seat, .l_len = 1};
}

static bool take_seat(struct tb_meeting *meeting, GError **error)
{
    for (meeting->seat = 0; meeting->seat < TB_SEATS; meeting->seat++) {
        struct flock lock = seat_lock(meeting->seat);
        if (fcntl(meeting->memory, F_SETLK, &lock) == 0)
            return true;
    }
    return tb_fail(error, "it has %d processes already", TB_SEATS);
}

bool tb_meeting_enter(struct tb_meeting *meeting, uint32_t group, GError **error)
{
    *meeting = (struct tb_meeting){.listener = -1, .memory = -1};
    if (find_roster(meeting, group, error) && take_seat(meeting, error))
        return true;
    if (meeting->roster)
        munmap(meeting->roster, sizeof *meeting->roster);
    if (meeting->memory >= 0)
        close(meeting->memory);
    if (meeting->listener >= 0)
        close(meeting->listener);
    return false;
}

bool tb_meeting_is_taken(const struct tb_meeting *meeting, uint32_t seat)
{
    struct flock lock = seat_lock(seat);
    return seat == meeting->seat || fcntl(meeting->memory, F_GETLK, &lock) != 0 ||
           lock.l_type != F_UNLCK;
}
