/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/unpack.h"

#include "base/bytes.h"

struct tb_unpacker {
    struct tb_raw *raw;
    uint8_t *compressed;
    struct tb_codec_buffers buffers;
    const struct tb_codec *codec; /* of the current piece, or the last one */
    void *state;
    enum tb_codec_step step; /* how the latest one ended */
};

struct tb_unpacker *tb_unpacker_new(struct tb_raw *raw, const uint8_t *head, size_t length)
{
    struct tb_unpacker *unpacker = g_new(struct tb_unpacker, 1);
    uint8_t *compressed = g_malloc(MAX(length, TB_MAGIC_SIZE + TB_READ_SIZE));
    memcpy(compressed, head, length);
    *unpacker = (struct tb_unpacker){.raw = raw,
                                     .compressed = compressed,
                                     .buffers = {.in = compressed, .in_left = length},
                                     .codec = tb_codec_of(head),
                                     .step = TB_CODEC_END};
    return unpacker;
}

static void drop_state(struct tb_unpacker *unpacker)
{
    if (unpacker->state)
        unpacker->codec->clear(unpacker->state);
    g_clear_pointer(&unpacker->state, g_free);
}

void tb_unpacker_free(struct tb_unpacker *unpacker)
{
    drop_state(unpacker);
    g_free(unpacker->compressed);
    g_free(unpacker);
}

static enum tb_codec_step begin_piece(struct tb_unpacker *unpacker)
{
    struct tb_codec_buffers *buffers = &unpacker->buffers;
    while (unpacker->codec->padded && buffers->in_left >= TB_MAGIC_SIZE && !tb_get32(buffers->in)) {
        buffers->in += TB_MAGIC_SIZE;
        buffers->in_left -= TB_MAGIC_SIZE;
    }
    if (buffers->in_left < TB_MAGIC_SIZE)
        return TB_CODEC_END;
    const struct tb_codec *codec = tb_codec_of(buffers->in);
    if (!codec) {
        buffers->cause = "a whole piece is followed by something that is not compressed data";
        return TB_CODEC_DAMAGED;
    }
    if (codec == unpacker->codec && unpacker->state)
        return TB_CODEC_MORE;
    drop_state(unpacker);
    unpacker->codec = codec;
    unpacker->state = g_malloc0(codec->state_size);
    buffers->cause = "there is not enough memory";
    return codec->start(unpacker->state) ? TB_CODEC_MORE : TB_CODEC_UNABLE;
}

/* False if it got nowhere, for lack of input. */
static bool take_step(struct tb_unpacker *unpacker)
{
    struct tb_codec_buffers *buffers = &unpacker->buffers;
    if (unpacker->step == TB_CODEC_END) {
        unpacker->step = begin_piece(unpacker);
        return unpacker->step != TB_CODEC_END;
    }
    size_t left = buffers->in_left + buffers->out_left;
    unpacker->step = unpacker->codec->step(unpacker->state, buffers);
    return buffers->in_left + buffers->out_left < left ||
           (unpacker->step != TB_CODEC_MORE && unpacker->step != TB_CODEC_MAY_END);
}

/* A codec that wants more has left at most a part of a magic or a size. */
static ssize_t read_more(struct tb_unpacker *unpacker, GError **error)
{
    struct tb_codec_buffers *buffers = &unpacker->buffers;
    g_assert(buffers->in_left < TB_MAGIC_SIZE);
    buffers->in = memmove(unpacker->compressed, buffers->in, buffers->in_left);
    ssize_t count = tb_raw_read(unpacker->raw, unpacker->compressed + buffers->in_left, error);
    buffers->in_left += (size_t)MAX(count, 0);
    if (count != 0 || unpacker->raw->stopped ||
        (unpacker->step != TB_CODEC_MORE && buffers->in_left == 0))
        return count;
    tb_fail(error, "%s is cut off: its %s data ends early", unpacker->raw->name,
            unpacker->codec->name);
    return -1;
}

static ssize_t fail(const struct tb_unpacker *unpacker, GError **error)
{
    const char *file = unpacker->raw->name, *kind = unpacker->codec->name;
    if (unpacker->step == TB_CODEC_DAMAGED)
        tb_fail(error, "%s: damaged %s data: %s", file, kind, unpacker->buffers.cause);
    else
        tb_fail(error, "%s: cannot unpack its %s data: %s", file, kind, unpacker->buffers.cause);
    return -1;
}

ssize_t tb_unpacker_read(struct tb_unpacker *unpacker, uint8_t *into, GError **error)
{
    struct tb_codec_buffers *buffers = &unpacker->buffers;
    buffers->out = into;
    buffers->out_left = TB_READ_SIZE;
    while (buffers->out_left == TB_READ_SIZE) {
        if (unpacker->step == TB_CODEC_DAMAGED || unpacker->step == TB_CODEC_UNABLE)
            return fail(unpacker, error);
        ssize_t count = take_step(unpacker) ? 1 : read_more(unpacker, error);
        if (count <= 0)
            return count;
    }
    return (ssize_t)(TB_READ_SIZE - buffers->out_left);
}
