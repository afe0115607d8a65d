/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

/* Records start in roughly the order in which they are sent, so a small cache serves most reads. */
enum {
    BLOCK = 4096,
    CACHED_BLOCKS = 2048,
    TAIL = 1024 * BLOCK
};

struct spool {
    struct tb_scratch *scratch;
    int fd; /* -1 while all fits in `tail` */
    uint64_t in_file;
    size_t in_tail;
    uint64_t cached[CACHED_BLOCKS]; /* 1 + the number of the block in each slot */
    uint8_t cache[CACHED_BLOCKS][BLOCK];
    uint8_t tail[TAIL];
};

struct spool *spool_new(struct tb_scratch *scratch)
{
    struct spool *spool = g_new0(struct spool, 1);
    spool->scratch = scratch;
    spool->fd = -1;
    return spool;
}

void spool_free(struct spool *spool)
{
    if (spool->fd >= 0)
        close(spool->fd);
    g_free(spool);
}

static void write_tail(struct spool *spool)
{
    if (spool->fd < 0)
        spool->fd = tb_scratch_open(spool->scratch);
    for (size_t done = 0; done < TAIL && !spool->scratch->error;) {
        ssize_t count = write(spool->fd, spool->tail + done, TAIL - done);
        if (count < 0)
            tb_scratch_fail(spool->scratch, "write", errno);
        done += (size_t)MAX(count, 0);
    }
    spool->in_file += TAIL;
    spool->in_tail = 0;
}

uint64_t spool_add(struct spool *spool, const void *bytes, size_t length)
{
    uint64_t at = spool->in_file + spool->in_tail;
    for (size_t done = 0; done < length;) {
        size_t count = MIN(length - done, TAIL - spool->in_tail);
        memcpy(spool->tail + spool->in_tail, (const uint8_t *)bytes + done, count);
        done += count;
        spool->in_tail += count;
        if (spool->in_tail == TAIL)
            write_tail(spool);
    }
    return at;
}

static const uint8_t *block_at(struct spool *spool, uint64_t start)
{
    if (start >= spool->in_file)
        return spool->tail + (start - spool->in_file);
    uint64_t number = start / BLOCK, slot = number % CACHED_BLOCKS;
    if (spool->cached[slot] != number + 1) {
        ssize_t count = pread(spool->fd, spool->cache[slot], BLOCK, (off_t)start);
        if (count != BLOCK)
            tb_scratch_fail(spool->scratch, "read", count < 0 ? errno : EIO);
        spool->cached[slot] = number + 1;
    }
    return spool->cache[slot];
}

void spool_read(struct spool *spool, uint64_t at, void *into, size_t length)
{
    for (size_t done = 0; done < length;) {
        size_t offset = (at + done) % BLOCK, count = MIN(length - done, BLOCK - offset);
        memcpy((uint8_t *)into + done, block_at(spool, at + done - offset) + offset, count);
        done += count;
    }
}
