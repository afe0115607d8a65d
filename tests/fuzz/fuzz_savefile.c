/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The capture reader: pcap, pcapng, every compression, and the ordering of interfaces. */
#include "fuzz.h"

#include "base/hash.h"
#include "input/interleave.h"

/* A few octets can unpack to gigabytes, which shows nothing new. */
enum {
    MOST_OCTETS = 4 << 20
};

struct tally {
    uint64_t frames;
    uint64_t sum; /* the same in any order */
    enum tb_read result;
};

static struct tally read_all(const uint8_t *data, size_t size, bool by_time)
{
    g_autoptr(GError) error = NULL;
    struct tb_input *input = fuzz_input(data, size);
    struct tb_savefile *savefile = tb_savefile_new(input, &error);
    struct tb_interleaver *interleaver = savefile ? tb_interleaver_new(input, savefile) : NULL;
    struct tally tally = {.result = savefile ? TB_READ_ITEM : TB_READ_ERROR};
    while (tally.result == TB_READ_ITEM && (by_time || input->offset < MOST_OCTETS)) {
        struct tb_frame frame;
        uint64_t number = tally.frames + 1;
        tally.result = by_time ? tb_interleaver_next(interleaver, &frame, &number, &error)
                               : tb_savefile_next(savefile, &frame, &error);
        if (tally.result != TB_READ_ITEM)
            break;
        REQUIRE(frame.time_us >= 0 && frame.time_us <= TB_TIME_MAX);
        REQUIRE(by_time || frame.data + frame.captured <= input->at);
        fuzz_touch(frame.data, frame.captured);
        tally.frames++;
        tally.sum += tb_hash_add(tb_hash_add(number, (uint64_t)frame.time_us), frame.captured);
    }
    REQUIRE((tally.result == TB_READ_ERROR) == (error != NULL));
    g_clear_pointer(&interleaver, tb_interleaver_free);
    g_clear_pointer(&savefile, tb_savefile_close);
    tb_input_close(input);
    return tally;
}

/* A valid header may ask for a window of gigabytes, which is reserved but never touched. */
int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    static char **extended;
    extended = g_new0(char *, (size_t)*count + 2);
    memcpy(extended, *arguments, (size_t)*count * sizeof *extended);
    extended[(*count)++] = "-malloc_limit_mb=8192";
    *arguments = extended;
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct tally in_file = read_all(data, size, false);
    if (in_file.result == TB_READ_ITEM)
        return 0;
    struct tally in_time = read_all(data, size, true);
    REQUIRE(in_time.frames == in_file.frames && in_time.sum == in_file.sum);
    REQUIRE(in_time.result == in_file.result);
    return 0;
}
