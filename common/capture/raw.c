/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    IDLE_MS = 100
};

bool tb_raw_open(struct tb_raw *raw, const char *path, GError **error)
{
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    return tb_raw_adopt(raw, fd, path, error);
}

bool tb_raw_adopt(struct tb_raw *raw, int fd, const char *path, GError **error)
{
    bool standard = strcmp(path, "-") == 0;
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0)
        return tb_fail(error, "cannot open %s: %s", path, g_strerror(errno));
    bool regular = S_ISREG(status.st_mode);
    *raw = (struct tb_raw){
        .name = standard ? g_strdup("standard input") : g_filename_display_name(path),
        .path = regular && !standard ? g_strdup(path) : NULL,
        .size = regular ? (uint64_t)status.st_size : 0,
        .fd = fd,
        .device = status.st_dev,
        .inode = status.st_ino,
    };
    return true;
}

void tb_raw_close(struct tb_raw *raw)
{
    if (raw->fd >= 0)
        close(raw->fd);
    g_free(raw->name);
    g_free(raw->path);
}

void tb_raw_release(struct tb_raw *raw)
{
    if (raw->path && raw->fd >= 0) {
        close(raw->fd);
        raw->fd = -1;
    }
}

bool tb_raw_wait(struct tb_raw *raw, int64_t until_us)
{
    struct pollfd readable = {.fd = raw->fd, .events = POLLIN};
    if (raw->size || raw->path)
        return true;
    for (int wait_ms = 0; !raw->stopped && poll(&readable, 1, wait_ms) <= 0; wait_ms = IDLE_MS) {
        if (g_get_monotonic_time() >= until_us)
            return false;
        raw->stopped = raw->idle && !raw->idle(raw->idle_context);
    }
    return true;
}

static ssize_t fail_to_read(const struct tb_raw *raw, const char *cause, GError **error)
{
    tb_fail(error, "cannot read %s: %s", raw->name, cause);
    return -1;
}

static ssize_t read_from(const struct tb_raw *raw, int fd, uint8_t *into, GError **error)
{
    ssize_t count = TEMP_FAILURE_RETRY(read(fd, into, TB_READ_SIZE));
    return count < 0 ? fail_to_read(raw, g_strerror(errno), error) : count;
}

static ssize_t read_released(const struct tb_raw *raw, uint8_t *into, GError **error)
{
    int fd = open(raw->path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    ssize_t count;
    if (fd < 0 || fstat(fd, &status) < 0 || lseek(fd, (off_t)raw->consumed, SEEK_SET) < 0)
        count = fail_to_read(raw, g_strerror(errno), error);
    else if (status.st_dev != raw->device || status.st_ino != raw->inode)
        count = fail_to_read(raw, "another file has taken its name", error);
    else
        count = read_from(raw, fd, into, error);
    if (fd >= 0)
        close(fd);
    return count;
}

ssize_t tb_raw_read(struct tb_raw *raw, uint8_t *into, GError **error)
{
    tb_raw_wait(raw, INT64_MAX);
    if (raw->stopped)
        return 0;
    ssize_t count =
        raw->fd < 0 ? read_released(raw, into, error) : read_from(raw, raw->fd, into, error);
    if (count > 0) {
        raw->consumed += (uint64_t)count;
        if (raw->on_read)
            raw->on_read(raw->read_context, raw->consumed);
    }
    return count;
}
