/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "store/compress.h"

#include <errno.h>
#include <unistd.h>
#include <zstd.h>

enum {
    LEVEL = 6, /* 9 saves 2% more, in twice the time */
    BLOCK = 128 << 10
};

struct output {
    int fd;
    uint64_t octets;
};

static bool put(struct output *output, const uint8_t *bytes, size_t length, GError **error)
{
    output->octets += length;
    while (output->fd >= 0 && length > 0) {
        ssize_t count = TEMP_FAILURE_RETRY(write(output->fd, bytes, length));
        if (count < 0)
            return tb_fail(error, "%s", g_strerror(errno));
        bytes += count;
        length -= (size_t)count;
    }
    return true;
}

static bool pack(ZSTD_CCtx *context, int from, uint64_t size, struct output *output, GError **error)
{
    g_autofree uint8_t *plain = g_malloc(BLOCK), *packed = g_malloc(BLOCK);
    for (uint64_t done = 0; done < size;) {
        ssize_t count = pread(from, plain, (size_t)MIN(BLOCK, size - done), (off_t)done);
        if (count <= 0)
            return tb_fail(error, "%s", count < 0 ? g_strerror(errno) : "it has become shorter");
        done += (uint64_t)count;
        ZSTD_inBuffer in = {plain, (size_t)count, 0};
        for (size_t left = 1; done == size ? left > 0 : in.pos < in.size;) {
            ZSTD_outBuffer out = {packed, BLOCK, 0};
            left = ZSTD_compressStream2(context, &out, &in,
                                        done == size ? ZSTD_e_end : ZSTD_e_continue);
            if (ZSTD_isError(left))
                return tb_fail(error, "%s", ZSTD_getErrorName(left));
            if (!put(output, packed, out.pos, error))
                return false;
        }
    }
    return true;
}

int64_t tb_compress(int from, uint64_t size, int to, const struct tb_span *span, GError **error)
{
    struct output output = {.fd = to};
    ZSTD_CCtx *context = ZSTD_createCCtx();
    if (!context) {
        tb_fail(error, "there is not enough memory");
        return -1;
    }
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, LEVEL);
    ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, true);
    ZSTD_CCtx_setPledgedSrcSize(context, size);
    bool whole = pack(context, from, size, &output, error);
    ZSTD_freeCCtx(context);
    if (whole && span) {
        uint8_t frame[TB_SPAN_FRAME_SIZE];
        tb_span_encode_frame(span, output.octets, frame);
        whole = put(&output, frame, sizeof frame, error);
    }
    return whole ? (int64_t)output.octets : -1;
}
