/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/savefile.h"

#include "capture/pcap.h"
#include "capture/pcapng.h"

bool tb_savefile_recognises(const uint8_t *magic)
{
    return tb_pcap_recognises(magic) || tb_pcapng_recognises(magic);
}

static bool read_file_header(struct tb_savefile *savefile, GError **error)
{
    struct tb_input *input = savefile->input;
    const uint8_t *magic = tb_input_peek(input, 4, error);
    if (*error)
        return false;
    if (!magic || !tb_savefile_recognises(magic))
        return tb_fail(error,
                       input->available ? "%s is not a pcap or pcapng capture" : "%s is empty",
                       input->name);
    savefile->pcapng = tb_pcapng_recognises(magic);
    return savefile->pcapng || tb_pcap_read_header(savefile, error);
}

struct tb_savefile *tb_savefile_new(struct tb_input *input, GError **error)
{
    struct tb_savefile *savefile = g_new0(struct tb_savefile, 1);
    savefile->input = input;
    savefile->interfaces = g_array_new(false, false, sizeof(struct tb_interface));
    if (read_file_header(savefile, error))
        return savefile;
    tb_savefile_close(savefile);
    return NULL;
}

void tb_savefile_close(struct tb_savefile *savefile)
{
    g_array_unref(savefile->interfaces);
    g_free(savefile);
}

enum tb_read tb_savefile_next(struct tb_savefile *savefile, struct tb_frame *frame, GError **error)
{
    enum tb_read result = savefile->pcapng ? tb_pcapng_next(savefile, frame, error)
                                           : tb_pcap_next(savefile, frame, error);
    savefile->frames += result == TB_READ_ITEM;
    return result;
}

size_t tb_savefile_next_buffered(struct tb_savefile *savefile, int64_t before_us,
                                 struct tb_frame *frames, size_t room)
{
    size_t count = savefile->pcapng ? 0 : tb_pcap_next_buffered(savefile, before_us, frames, room);
    savefile->frames += count;
    return count;
}

uint64_t tb_savefile_frame_number(const struct tb_savefile *savefile)
{
    return savefile->frames;
}

struct tb_interfaces tb_savefile_interfaces(const struct tb_savefile *savefile)
{
    return (struct tb_interfaces){.first = savefile->earlier_interfaces,
                                  .count = savefile->interfaces->len,
                                  .latest =
                                      savefile->earlier_interfaces + savefile->last_interface};
}
