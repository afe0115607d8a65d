/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/codecs.h"

#include "base/bytes.h"

#define ZLIB_CONST
#include <bzlib.h>
#include <glib.h>
#include <lz4.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#define NO_MEMORY "there is not enough memory for the window that it was compressed with"

static void advance(struct tb_codec_buffers *buffers, size_t read, size_t written)
{
    buffers->in += read;
    buffers->in_left -= read;
    buffers->out += written;
    buffers->out_left -= written;
}

static enum tb_codec_step damaged(struct tb_codec_buffers *buffers, const char *cause)
{
    buffers->cause = cause;
    return TB_CODEC_DAMAGED;
}

static enum tb_codec_step unable(struct tb_codec_buffers *buffers, const char *cause)
{
    buffers->cause = cause;
    return TB_CODEC_UNABLE;
}

static bool gzip_start(void *state)
{
    return inflateInit2((z_stream *)state, 16 + MAX_WBITS) == Z_OK;
}

static enum tb_codec_step gzip_step(void *state, struct tb_codec_buffers *buffers)
{
    z_stream *stream = state;
    stream->next_in = buffers->in;
    stream->avail_in = (uInt)buffers->in_left;
    stream->next_out = buffers->out;
    stream->avail_out = (uInt)buffers->out_left;
    int status = inflate(stream, Z_NO_FLUSH);
    advance(buffers, buffers->in_left - stream->avail_in, buffers->out_left - stream->avail_out);
    if (status == Z_OK || status == Z_BUF_ERROR)
        return TB_CODEC_MORE;
    if (status == Z_MEM_ERROR)
        return unable(buffers, NO_MEMORY);
    if (status != Z_STREAM_END)
        return damaged(buffers, stream->msg ? stream->msg : zError(status));
    inflateReset(stream);
    return TB_CODEC_END;
}

static void gzip_clear(void *state)
{
    inflateEnd(state);
}

/* By default libzstd refuses a window over 128 MiB, as "zstd --long=31" writes. Its memory is
 * touched only as far as the file is long. */
static bool zstd_start(void *state)
{
    ZSTD_DCtx *context = *(ZSTD_DCtx **)state = ZSTD_createDCtx();
    if (context)
        ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax,
                               ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return context != NULL;
}

static enum tb_codec_step zstd_step(void *state, struct tb_codec_buffers *buffers)
{
    ZSTD_inBuffer in = {buffers->in, buffers->in_left, 0};
    ZSTD_outBuffer out = {buffers->out, buffers->out_left, 0};
    size_t result = ZSTD_decompressStream(*(ZSTD_DCtx **)state, &out, &in);
    advance(buffers, in.pos, out.pos);
    switch (ZSTD_getErrorCode(result)) {
    case ZSTD_error_no_error:
        return result == 0 ? TB_CODEC_END : TB_CODEC_MORE;
    case ZSTD_error_memory_allocation:
        return unable(buffers, NO_MEMORY);
    case ZSTD_error_frameParameter_windowTooLarge:
        return unable(buffers, "its window is over the limit of libzstd");
    case ZSTD_error_dictionary_wrong:
        return unable(buffers, "it needs a dictionary; unpack it with 'zstd -d -D DICTIONARY'");
    default:
        return damaged(buffers, ZSTD_getErrorName(result));
    }
}

static void zstd_clear(void *state)
{
    ZSTD_freeDCtx(*(ZSTD_DCtx **)state);
}

static bool lz4_start(void *state)
{
    return !LZ4F_isError(LZ4F_createDecompressionContext(state, LZ4F_VERSION));
}

static enum tb_codec_step lz4_step(void *state, struct tb_codec_buffers *buffers)
{
    size_t read = buffers->in_left, written = buffers->out_left;
    size_t result =
        LZ4F_decompress(*(LZ4F_dctx **)state, buffers->out, &written, buffers->in, &read, NULL);
    if (LZ4F_isError(result)) { /* the shared library has names for its errors, but no codes */
        const char *name = LZ4F_getErrorName(result);
        return strstr(name, "allocation") ? unable(buffers, NO_MEMORY) : damaged(buffers, name);
    }
    advance(buffers, read, written);
    return result == 0 ? TB_CODEC_END : TB_CODEC_MORE;
}

static void lz4_clear(void *state)
{
    LZ4F_freeDecompressionContext(*(LZ4F_dctx **)state);
}

/* What "lz4 -l" writes, which liblz4 leaves to its caller: the magic, and then blocks that each
 * begin with their size. It ends with the file, or at a size too large for a block, which is the
 * next piece's magic. */
enum {
    LEGACY_BLOCK = 8 << 20,
    LEGACY_PACKED = LZ4_COMPRESSBOUND(LEGACY_BLOCK)
};

struct legacy {
    char *packed, *plain;
    size_t packed_size, gathered; /* both 0 between blocks */
    size_t plain_size, given;
    bool past_magic;
};

static bool legacy_start(void *state)
{
    struct legacy *legacy = state;
    legacy->packed = g_try_malloc(LEGACY_PACKED);
    legacy->plain = g_try_malloc(LEGACY_BLOCK);
    return legacy->packed && legacy->plain;
}

static enum tb_codec_step legacy_read_size(struct legacy *legacy, struct tb_codec_buffers *buffers)
{
    if (buffers->in_left < sizeof(uint32_t))
        return buffers->in_left == 0 ? TB_CODEC_MAY_END : TB_CODEC_MORE;
    uint32_t size = __builtin_bswap32(tb_get32(buffers->in));
    if (!legacy->past_magic) {
        legacy->past_magic = true;
    } else if (size > LEGACY_PACKED) {
        legacy->past_magic = false;
        return TB_CODEC_END;
    } else if (size == 0) {
        return damaged(buffers, "a block is empty");
    } else {
        legacy->packed_size = size;
    }
    advance(buffers, sizeof size, 0);
    return TB_CODEC_MORE;
}

static enum tb_codec_step legacy_step(void *state, struct tb_codec_buffers *buffers)
{
    struct legacy *legacy = state;
    if (legacy->given < legacy->plain_size) {
        size_t count = MIN(legacy->plain_size - legacy->given, buffers->out_left);
        memcpy(buffers->out, legacy->plain + legacy->given, count);
        legacy->given += count;
        advance(buffers, 0, count);
        return TB_CODEC_MORE;
    }
    if (legacy->packed_size == 0)
        return legacy_read_size(legacy, buffers);

    size_t count = MIN(legacy->packed_size - legacy->gathered, buffers->in_left);
    memcpy(legacy->packed + legacy->gathered, buffers->in, count);
    legacy->gathered += count;
    advance(buffers, count, 0);
    if (legacy->gathered < legacy->packed_size)
        return TB_CODEC_MORE;
    int size =
        LZ4_decompress_safe(legacy->packed, legacy->plain, (int)legacy->gathered, LEGACY_BLOCK);
    if (size < 0)
        return damaged(buffers, "a block does not decode");
    legacy->plain_size = (size_t)size;
    legacy->packed_size = legacy->gathered = legacy->given = 0;
    return TB_CODEC_MORE;
}

static void legacy_clear(void *state)
{
    struct legacy *legacy = state;
    g_free(legacy->packed);
    g_free(legacy->plain);
}

static bool xz_start(void *state)
{
    return lzma_stream_decoder(state, UINT64_MAX, 0) == LZMA_OK;
}

static enum tb_codec_step xz_step(void *state, struct tb_codec_buffers *buffers)
{
    lzma_stream *stream = state;
    stream->next_in = buffers->in;
    stream->avail_in = buffers->in_left;
    stream->next_out = buffers->out;
    stream->avail_out = buffers->out_left;
    lzma_ret status = lzma_code(stream, LZMA_RUN);
    advance(buffers, buffers->in_left - stream->avail_in, buffers->out_left - stream->avail_out);
    switch (status) {
    case LZMA_OK:
    case LZMA_BUF_ERROR:
        return TB_CODEC_MORE;
    case LZMA_STREAM_END:
        return xz_start(stream) ? TB_CODEC_END : unable(buffers, NO_MEMORY);
    case LZMA_MEM_ERROR:
        return unable(buffers, NO_MEMORY);
    case LZMA_OPTIONS_ERROR:
        return unable(buffers, "it uses a filter or an option that this liblzma lacks");
    default:
        return damaged(buffers, "it does not decode, or fails its checksum");
    }
}

static void xz_clear(void *state)
{
    lzma_end(state);
}

static bool bzip2_start(void *state)
{
    return BZ2_bzDecompressInit(state, 0, false) == BZ_OK;
}

static void bzip2_clear(void *state)
{
    BZ2_bzDecompressEnd(state);
}

static enum tb_codec_step bzip2_step(void *state, struct tb_codec_buffers *buffers)
{
    bz_stream *stream = state;
    stream->next_in = (char *)buffers->in;
    stream->avail_in = (unsigned)buffers->in_left;
    stream->next_out = (char *)buffers->out;
    stream->avail_out = (unsigned)buffers->out_left;
    int status = BZ2_bzDecompress(stream);
    advance(buffers, buffers->in_left - stream->avail_in, buffers->out_left - stream->avail_out);
    if (status == BZ_OK)
        return TB_CODEC_MORE;
    if (status == BZ_MEM_ERROR)
        return unable(buffers, NO_MEMORY);
    if (status != BZ_STREAM_END)
        return damaged(buffers, "it does not decode, or fails its checksum");
    bzip2_clear(stream);
    return bzip2_start(stream) ? TB_CODEC_END : unable(buffers, NO_MEMORY);
}

const struct tb_codec *tb_codec_of(const uint8_t *magic)
{
    static const struct {
        uint32_t magic, mask;
        struct tb_codec codec;
    } known[] = {
        {0x1f8b0000,
         0xffff0000,
         {"gzip", sizeof(z_stream), gzip_start, gzip_step, gzip_clear, false}},
        {0x28b52ffd,
         0xffffffff,
         {"zstd", sizeof(void *), zstd_start, zstd_step, zstd_clear, false}},
        /* A skippable frame, with which pzstd begins. Those of lz4 are the same. */
        {0x502a4d18,
         0xf0ffffff,
         {"zstd", sizeof(void *), zstd_start, zstd_step, zstd_clear, false}},
        {0x04224d18, 0xffffffff, {"lz4", sizeof(void *), lz4_start, lz4_step, lz4_clear, false}},
        {0x02214c18,
         0xffffffff,
         {"lz4", sizeof(struct legacy), legacy_start, legacy_step, legacy_clear, false}},
        {0xfd377a58, 0xffffffff, {"xz", sizeof(lzma_stream), xz_start, xz_step, xz_clear, true}},
        {0x425a6830,
         0xfffffff0,
         {"bzip2", sizeof(bz_stream), bzip2_start, bzip2_step, bzip2_clear, false}},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(known); i++)
        if ((tb_get32(magic) & known[i].mask) == known[i].magic)
            return &known[i].codec;
    return NULL;
}
