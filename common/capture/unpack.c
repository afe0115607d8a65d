/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/unpack.h"

#include "base/bytes.h"

#include <archive.h>

struct tb_compression {
    const char *name;
    uint32_t magic;
    uint32_t mask;
    int (*enable)(struct archive *archive);
};

static const struct tb_compression compressions[] = {
    {"zstd", 0x28b52ffd, 0xffffffff, archive_read_support_filter_zstd},
    /* A skippable frame, with which pzstd begins. */
    {"zstd", 0x502a4d18, 0xf0ffffff, archive_read_support_filter_zstd},
    {"lz4", 0x04224d18, 0xffffffff, archive_read_support_filter_lz4},
    /* The legacy frame of "lz4 -l". */
    {"lz4", 0x02214c18, 0xffffffff, archive_read_support_filter_lz4},
    {"xz", 0xfd377a58, 0xffffffff, archive_read_support_filter_xz},
    {"bzip2", 0x425a6830, 0xfffffff0, archive_read_support_filter_bzip2},
};

struct tb_unpacker {
    const struct tb_compression *compression;
    struct tb_raw *raw;
    struct archive *archive; /* NULL until the first read */

    uint8_t *compressed;
    size_t head_length; /* octets in `compressed` that libarchive has yet to be given */
    bool file_ended;
    GError *file_error;

    const void *unpacked; /* what is left of libarchive's latest block */
    size_t unpacked_length;
    int status; /* libarchive's */
};

const struct tb_compression *tb_compression_of(const uint8_t *magic)
{
    for (size_t i = 0; i < G_N_ELEMENTS(compressions); i++)
        if ((tb_get32(magic) & compressions[i].mask) == compressions[i].magic)
            return &compressions[i];
    return NULL;
}

struct tb_unpacker *tb_unpacker_new(const struct tb_compression *compression, struct tb_raw *raw,
                                    uint8_t *head, size_t length)
{
    struct tb_unpacker *unpacker = g_new(struct tb_unpacker, 1);
    *unpacker = (struct tb_unpacker){
        .compression = compression, .raw = raw, .compressed = head, .head_length = length};
    return unpacker;
}

void tb_unpacker_free(struct tb_unpacker *unpacker)
{
    archive_read_free(unpacker->archive);
    g_clear_error(&unpacker->file_error);
    g_free(unpacker->compressed);
    g_free(unpacker);
}

static la_ssize_t supply(struct archive *archive, void *context, const void **block)
{
    (void)archive;
    struct tb_unpacker *unpacker = context;
    ssize_t count = (ssize_t)unpacker->head_length;
    unpacker->head_length = 0;
    if (count == 0 && !unpacker->file_error)
        count = tb_raw_read(unpacker->raw, unpacker->compressed, &unpacker->file_error);
    unpacker->file_ended = count == 0;
    *block = unpacker->compressed;
    return count;
}

/* The content is one nameless entry of the "raw" format, or of the "empty" one. */
static int start(struct tb_unpacker *unpacker)
{
    struct archive *archive = unpacker->archive = archive_read_new();
    struct archive_entry *entry;
    if (!archive)
        return ARCHIVE_FATAL;
    archive_read_support_format_raw(archive);
    archive_read_support_format_empty(archive);
    int status = unpacker->compression->enable(archive);
    if (status == ARCHIVE_OK)
        status = archive_read_open(archive, unpacker, NULL, supply, NULL);
    if (status == ARCHIVE_OK && archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE)
        return ARCHIVE_FATAL; /* it would hand the compressed octets on as they are */
    return status == ARCHIVE_OK ? archive_read_next_header(archive, &entry) : status;
}

static ssize_t fail(const struct tb_unpacker *unpacker, GError **error)
{
    const char *file = unpacker->raw->name, *kind = unpacker->compression->name;
    const char *cause = unpacker->archive ? archive_error_string(unpacker->archive) : NULL;
    if (unpacker->file_error)
        tb_fail(error, "%s", unpacker->file_error->message);
    else if (unpacker->file_ended)
        tb_fail(error, "%s is cut off: its %s data ends early", file, kind);
    else
        tb_fail(error, "%s: damaged %s data%s%s", file, kind, cause ? ": " : "",
                cause ? cause : "");
    return -1;
}

ssize_t tb_unpacker_read(struct tb_unpacker *unpacker, uint8_t *into, GError **error)
{
    if (!unpacker->archive)
        unpacker->status = start(unpacker);
    la_int64_t offset;
    while (unpacker->status == ARCHIVE_OK && unpacker->unpacked_length == 0)
        unpacker->status = archive_read_data_block(unpacker->archive, &unpacker->unpacked,
                                                   &unpacker->unpacked_length, &offset);
    if (unpacker->status != ARCHIVE_OK) {
        bool ended = unpacker->status == ARCHIVE_EOF && !unpacker->file_error;
        return ended || unpacker->raw->stopped ? 0 : fail(unpacker, error);
    }
    size_t count = MIN(unpacker->unpacked_length, TB_READ_SIZE);
    memcpy(into, unpacker->unpacked, count);
    unpacker->unpacked = (const uint8_t *)unpacker->unpacked + count;
    unpacker->unpacked_length -= count;
    return (ssize_t)count;
}
