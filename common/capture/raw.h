/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A file or a pipe as it is stored, before any decompression. */
#pragma once

#include "base/error.h"

#include <stdint.h>
#include <sys/types.h>

/* Small enough that what was just read is still in the cache when it is decoded. */
#define TB_READ_SIZE (128u << 10)

/* Is called when a pipe has nothing to read, and about ten times a second while that lasts.
 * Returns false to end the stream there. */
typedef bool tb_idle_fn(void *context);

/* Is called after each read, with the octets of the file that have been read so far. */
typedef void tb_read_fn(void *context, uint64_t octets);

struct tb_raw {
    char *name;        /* for messages */
    char *path;        /* NULL unless it is a regular file that can be opened again */
    uint64_t size;     /* 0 unless it is a regular file */
    uint64_t consumed; /* octets read */
    bool stopped;      /* `idle` ended the stream */

    tb_idle_fn *idle;
    void *idle_context;
    tb_read_fn *on_read;
    void *read_context;

    int fd; /* -1 between reads, once it was released */
    dev_t device;
    ino_t inode;
};

/* "-" is standard input. */
bool tb_raw_open(struct tb_raw *raw, const char *path, GError **error);
/* The same for a file that is open, or for -1 with errno set. It takes over the descriptor. */
bool tb_raw_adopt(struct tb_raw *raw, int fd, const char *path, GError **error);
void tb_raw_close(struct tb_raw *raw);

/* From now on, a regular file holds a descriptor only during a read. */
void tb_raw_release(struct tb_raw *raw);

/* Whether a read would return without blocking, by the monotonic time `until_us` at the latest. */
bool tb_raw_wait(struct tb_raw *raw, int64_t until_us);

/* Reads up to TB_READ_SIZE octets. Returns how many, 0 at the end, or -1 with `error` set. */
ssize_t tb_raw_read(struct tb_raw *raw, uint8_t *into, GError **error);
