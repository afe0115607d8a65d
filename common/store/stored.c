/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "store/stored.h"

#include "base/bytes.h"
#include "base/lock.h"
#include "capture/codecs.h"

#include <glib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>

enum {
    CHUNK = 8192,
    ZSTD_BLOCK_HEADER = 3,
    ZSTD_RLE_BLOCK = 1
};

static bool read_at(int fd, void *into, size_t size, uint64_t offset)
{
    return pread(fd, into, size, (off_t)offset) == (ssize_t)size;
}

static bool span_at_end(int fd, uint64_t size, struct tb_span *span)
{
    uint8_t frame[TB_SPAN_FRAME_SIZE];
    return size > sizeof frame && read_at(fd, frame, sizeof frame, size - sizeof frame) &&
           tb_span_decode_frame(frame, size - sizeof frame, span);
}

/* Unpacks no more than it takes to get the first message. */
static bool span_at_packed_start(int fd, const struct tb_codec *codec, struct tb_span *span)
{
    uint8_t packed[CHUNK], message[TB_SPAN_SIZE];
    g_autofree void *state = g_malloc0(codec->state_size);
    struct tb_codec_buffers buffers = {.out = message, .out_left = sizeof message};
    bool going = codec->start(state);
    for (off_t offset = 0; going && buffers.out_left > 0;) {
        ssize_t count = pread(fd, packed, sizeof packed, offset);
        buffers.in = packed;
        buffers.in_left = (size_t)MAX(count, 0);
        going = count > 0 && codec->step(state, &buffers) == TB_CODEC_MORE;
        offset += buffers.in - packed;
        going &= buffers.in > packed;
    }
    codec->clear(state);
    return buffers.out_left == 0 && tb_span_decode(message, sizeof message, span);
}

/* Whether the first frame is all of the file, by its blocks' headers (RFC 8878, section 3.1.1). */
static bool is_one_zstd_frame(int fd, const uint8_t *head, uint64_t size)
{
    static const uint8_t dictionary_sizes[] = {0, 1, 2, 4}, content_sizes[] = {0, 2, 4, 8};
    uint8_t descriptor = head[4], block[ZSTD_BLOCK_HEADER];
    bool single_segment = descriptor & 0x20, checksum = descriptor & 0x04;
    uint64_t at = 5u + !single_segment + dictionary_sizes[descriptor & 3] +
                  MAX(content_sizes[descriptor >> 6], single_segment);
    do {
        if (!read_at(fd, block, sizeof block, at))
            return false;
        uint32_t header = block[0] | (uint32_t)block[1] << 8 | (uint32_t)block[2] << 16;
        at += sizeof block + ((header >> 1 & 3) == ZSTD_RLE_BLOCK ? 1 : header >> 3);
    } while (!(block[0] & 1));
    return at + (checksum ? 4 : 0) == size;
}

/* Of a file that the zstd or gzip command has compressed. Both state the size of the contents. */
static bool packed_span(int fd, const uint8_t *head, size_t length, uint64_t size,
                        struct tb_span *span)
{
    const struct tb_codec *codec = tb_codec_of(head);
    uint32_t gzip_size;
    if (strcmp(codec->name, "gzip") == 0)
        return span_at_packed_start(fd, codec, span) &&
               read_at(fd, &gzip_size, sizeof gzip_size, size - sizeof gzip_size) &&
               GUINT32_FROM_LE(gzip_size) == (uint32_t)span->octets;
    if (strcmp(codec->name, "zstd") != 0)
        return false;
    return span_at_end(fd, size, span) || (span_at_packed_start(fd, codec, span) &&
                                           ZSTD_getFrameContentSize(head, length) == span->octets &&
                                           is_one_zstd_frame(fd, head, size));
}

bool tb_stored_span(int fd, struct tb_span *span)
{
    uint8_t head[TB_SPAN_SIZE];
    struct stat status;
    if (!read_at(fd, head, sizeof head, 0) || fstat(fd, &status) != 0)
        return false;
    if (tb_codec_of(head))
        return packed_span(fd, head, sizeof head, (uint64_t)status.st_size, span);
    return tb_span_decode(head, sizeof head, span) && span->octets == (uint64_t)status.st_size;
}

bool tb_stored_is_locked(int fd)
{
    bool locked = !tb_lock_within(fd, LOCK_SH, 0);
    flock(fd, LOCK_UN);
    return locked;
}

char *tb_compressed_name(const char *name, unsigned attempt)
{
    return attempt == 1 ? g_strconcat(name, ".zst", NULL)
                        : g_strdup_printf("%s.%u.zst", name, attempt);
}
