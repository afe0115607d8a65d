/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sends a capture's frames on an interface at a given rate, and prints the rate that it reached.
 * It is for the benchmark's veth pair, where tcpreplay is slower than what it is to measure.
 *
 *   replay CAPTURE INTERFACE PACKETS_A_SECOND COUNT */
#include "capture/savefile.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/socket.h>

enum {
    BURST = 64
};

/* An array of struct iovec, each with its own copy of a frame. */
static GArray *load(const char *path, size_t count, GError **error)
{
    GArray *frames = g_array_new(false, false, sizeof(struct iovec));
    struct tb_input *input = tb_input_open(path, error);
    struct tb_savefile *savefile = input ? tb_savefile_new(input, error) : NULL;
    struct tb_frame frame;
    while (savefile && frames->len < count &&
           tb_savefile_next(savefile, &frame, error) == TB_READ_ITEM)
        g_array_append_vals(
            frames, &(struct iovec){g_memdup2(frame.data, frame.captured), frame.captured}, 1);
    g_clear_pointer(&savefile, tb_savefile_close);
    g_clear_pointer(&input, tb_input_close);
    return frames;
}

static bool send_all(int fd, const GArray *frames, double rate)
{
    int64_t start_us = g_get_monotonic_time();
    for (unsigned sent = 0; sent < frames->len;) {
        int64_t early_us = start_us + (int64_t)(sent * 1e6 / rate) - g_get_monotonic_time();
        if (early_us > 0)
            g_usleep((gulong)early_us);
        struct mmsghdr headers[BURST];
        unsigned count = MIN(BURST, frames->len - sent);
        for (unsigned i = 0; i < count; i++)
            headers[i] = (struct mmsghdr){
                .msg_hdr = {.msg_iov = &g_array_index(frames, struct iovec, sent + i),
                            .msg_iovlen = 1}};
        int result = sendmmsg(fd, headers, count, 0);
        if (result < 0)
            return false;
        sent += (unsigned)result;
    }
    printf("%.0f\n", frames->len * 1e6 / (double)(g_get_monotonic_time() - start_us));
    return true;
}

int main(int argc, char **argv)
{
    if (argc != 5) {
        fputs("Usage: replay CAPTURE INTERFACE PACKETS_A_SECOND COUNT\n", stderr);
        return 2;
    }
    g_autoptr(GError) error = NULL;
    GArray *frames = load(argv[1], g_ascii_strtoull(argv[4], NULL, 10), &error);
    int fd = socket(AF_PACKET, SOCK_RAW, 0);
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_ifindex = (int)if_nametoindex(argv[2])};
    if (!error && fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
        setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int)) == 0 &&
        send_all(fd, frames, g_ascii_strtod(argv[3], NULL)))
        return 0;
    fprintf(stderr, "replay: %s\n", error ? error->message : g_strerror(errno));
    return 1;
}
