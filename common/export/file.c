/* SPDX-License-Identifier: GPL-2.0-or-later */
/* IPFIX files (RFC 5655). A file always ends with a whole message, and starts with templates.
 * In a rotated file, its span comes before those. */
#include "export/transport.h"

#include "base/bytes.h"
#include "base/lock.h"
#include "export/modes.h"
#include "ipfix/wire.h"
#include "store/survey.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* Records tell who talked to whom, so under a strict umask only the group is let in. */
enum {
    FILE_MODE = 0640,
    DIRECTORY_MODE = 0750
};

enum {
    LOCK_PATIENCE_MS = 1000,
    OPEN_ATTEMPTS = 3
};

/* A disk is nearly full once less than a tenth of it is free, and less than this. */
#define LITTLE_ROOM (UINT64_C(10) << 30)
#define ROOM_WARNING_EVERY_US (3600 * (int64_t)G_USEC_PER_SEC)

struct file {
    int fd; /* -1 if none is open */
    char path[PATH_MAX];
    off_t size;                 /* up to the last whole message */
    GHashTable *written;        /* paths of this run, when reading a capture */
    GError *refusal;            /* the guard's latest */
    struct tb_survey *survey;   /* of the open file, if that begins with a span; else NULL */
    int64_t room_warning_at_us; /* monotonic; none before then */
    uint32_t written_time;      /* the export time of the latest message; 0 before the first */
};

/* Where the whole messages of an earlier run end, or -1 if this is some other kind of file. */
static off_t end_of_messages(struct file *file, off_t size)
{
    int fd = open(file->path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return size;
    off_t end = 0;
    g_autofree uint8_t *message = g_malloc(UINT16_MAX);
    struct tb_span span;
    if (pread(fd, message, TB_SPAN_SIZE, 0) == TB_SPAN_SIZE &&
        tb_span_decode(message, TB_SPAN_SIZE, &span))
        file->survey = tb_survey_new();
    while (pread(fd, message, TB_IPFIX_TIME_AT, end) == TB_IPFIX_TIME_AT) {
        uint16_t length = tb_get16(message + TB_IPFIX_LENGTH_AT);
        if (tb_get16(message) != TB_IPFIX_VERSION || length < TB_IPFIX_HEADER) {
            end = -1;
            break;
        }
        if (end + length > size)
            break;
        if (file->survey && pread(fd, message, length, end) == length)
            tb_survey_add(file->survey, message, length);
        end += length;
    }
    close(fd);
    return end;
}

/* If this fails, the span states another size than the file has, and readers do not trust it. */
static void update_span(struct file *file)
{
    struct tb_span span;
    uint8_t message[TB_SPAN_SIZE];
    if (file->fd < 0 || !file->survey || !tb_survey_span(file->survey, &span) ||
        fcntl(file->fd, F_SETFL, O_NONBLOCK) != 0) /* with O_APPEND, pwrite() appends too */
        return;
    tb_span_encode(&span, message);
    if (pwrite(file->fd, message, sizeof message, 0) != sizeof message)
        g_clear_pointer(&file->survey, tb_survey_free);
    fcntl(file->fd, F_SETFL, O_APPEND | O_NONBLOCK);
}

static void close_file(struct tb_transport *transport)
{
    struct file *file = transport->state;
    update_span(file);
    g_clear_pointer(&file->survey, tb_survey_free);
    if (file->fd >= 0 && close(file->fd) != 0)
        tb_log(transport->log, TB_WARNING, "%s may be incomplete: %s", file->path,
               g_strerror(errno));
    file->fd = -1;
    transport->connected = false;
}

/* A name that changes with time is known only now. A live meter has no end of them, and only
 * appends, so its files are not added to the guard. */
static bool is_allowed(struct tb_transport *transport)
{
    struct file *file = transport->state;
    struct tb_guard *guard = transport->config->guard;
    struct tb_output output = tb_target_output(transport->target, file->path);
    g_clear_error(&file->refusal);
    return !guard || (transport->live ? tb_guard_check_output
                                      : tb_guard_add_output)(guard, &output, &file->refusal);
}

/* The lock tells `tcpbits expire` that the file is not finished. That may have replaced or deleted
 * it just before. */
static int open_locked(const char *path, int flags, struct stat *status)
{
    for (unsigned attempt = 1;; attempt++) {
        struct stat named;
        int fd = tb_open_or_create(path, flags, FILE_MODE);
        if (fd < 0 || fstat(fd, status) != 0 || !S_ISREG(status->st_mode))
            return fd;
        tb_lock_within(fd, LOCK_EX, LOCK_PATIENCE_MS);
        if (attempt == OPEN_ATTEMPTS || (stat(path, &named) == 0 && named.st_ino == status->st_ino))
            return fd;
        close(fd);
    }
}

/* Returns the cause of a failure. */
static const char *begin_with_span(struct tb_transport *transport, uint32_t time)
{
    struct file *file = transport->state;
    uint8_t message[TB_SPAN_SIZE];
    uint32_t domain = tb_get32(transport->preamble.messages[0]->bytes + TB_IPFIX_DOMAIN_AT);
    tb_span_encode(&(struct tb_span){.stretch = {domain, time, time, file->written_time,
                                                 file->written_time != 0}},
                   message);
    struct iovec vector = {message, sizeof message};
    if (tb_transport_write(transport, file->fd, &vector, 1) < sizeof message) {
        const char *cause = g_strerror(errno);
        if (ftruncate(file->fd, 0) != 0)
            cause = g_strerror(errno);
        close_file(transport);
        return cause;
    }
    file->survey = tb_survey_new();
    tb_survey_add(file->survey, message, sizeof message);
    file->size = sizeof message;
    transport->sequence = 1;
    transport->export_time = time;
    return NULL;
}

/* A live meter appends, so that a restart loses nothing; reading a capture replaces the file.
 * Returns the cause of a failure. */
static const char *open_file(struct tb_transport *transport, uint32_t time)
{
    struct file *file = transport->state;
    if (tb_target_rotates(transport->target))
        tb_make_parents(file->path, DIRECTORY_MODE);
    if (!is_allowed(transport))
        return file->refusal->message;
    bool append = transport->live || g_hash_table_contains(file->written, file->path);
    int flags = O_WRONLY | O_APPEND | O_NONBLOCK | O_CLOEXEC | (append ? 0 : O_TRUNC);
    struct stat status = {0};
    file->fd = open_locked(file->path, flags, &status);
    if (file->fd < 0)
        return g_strerror(errno);

    file->size = status.st_size > 0 ? end_of_messages(file, status.st_size) : 0;
    if (file->size < 0 || (file->size < status.st_size && ftruncate(file->fd, file->size) != 0)) {
        g_clear_pointer(&file->survey, tb_survey_free);
        close_file(transport);
        return "the file exists and cannot be continued as IPFIX";
    }
    if (!transport->live)
        g_hash_table_add(file->written, g_strdup(file->path));
    transport->preamble.sent = 0;
    transport->sequence = 0;
    transport->connected = true;
    bool wants_span =
        file->size == 0 && S_ISREG(status.st_mode) && tb_target_rotates(transport->target);
    return wants_span ? begin_with_span(transport, time) : NULL;
}

/* Returns how many were written whole. If that is not all, `cause` says why. */
static size_t append(struct tb_transport *transport, struct tb_message **messages, size_t count,
                     const char **cause)
{
    struct file *file = transport->state;
    struct iovec vector[TB_DELIVER_MAX];
    tb_transport_number(transport, messages, count, vector);
    size_t written = tb_transport_write(transport, file->fd, vector, count);
    size_t whole = tb_messages_within(messages, count, written);
    for (size_t i = 0; i < whole; i++) {
        file->size += messages[i]->length;
        if (file->survey)
            tb_survey_add(file->survey, messages[i]->bytes, messages[i]->length);
    }
    if (whole < count) {
        *cause = g_strerror(errno);
        transport->sequence = tb_get32(messages[whole]->bytes + TB_IPFIX_SEQUENCE_AT);
        if (ftruncate(file->fd, file->size) != 0) /* a pipe, which must start afresh */
            close_file(transport);
    }
    tb_transport_sent(transport, messages, whole);
    return whole;
}

/* `coming` octets are about to be written. */
static void watch_room(struct tb_transport *transport, uint64_t coming)
{
    struct file *file = transport->state;
    struct statvfs disk;
    if (file->fd < 0 || fstatvfs(file->fd, &disk) != 0 || disk.f_blocks == 0)
        return;
    uint64_t size = (uint64_t)disk.f_blocks * disk.f_frsize,
             room = (uint64_t)disk.f_bavail * disk.f_frsize;
    pthread_mutex_lock(&transport->books_lock);
    transport->books.disk_octets = size;
    transport->books.free_octets = room;
    pthread_mutex_unlock(&transport->books_lock);
    int64_t now_us = g_get_monotonic_time();
    if (room >= MIN(size / 10, LITTLE_ROOM) + coming || now_us < file->room_warning_at_us)
        return;
    file->room_warning_at_us = now_us + ROOM_WARNING_EVERY_US;
    tb_log(transport->log, TB_WARNING,
           "%s: the disk is nearly full, with %.1f of %.1f MiB free; make room, or set max-size "
           "for 'tcpbits expire'",
           transport->target->name, (double)room / (1 << 20), (double)size / (1 << 20));
}

static void choose_file(struct tb_transport *transport, time_t time)
{
    struct file *file = transport->state;
    char path[PATH_MAX];
    if (tb_target_path_at(transport->target, time, path) && strcmp(path, file->path) != 0) {
        close_file(transport);
        g_strlcpy(file->path, path, sizeof file->path);
        transport->export_time = 0; /* each file's times are those of its name */
    }
}

/* How many of the messages have the first one's export time. */
static size_t same_second(struct tb_message **messages, size_t count)
{
    size_t same = 0;
    while (same < count && tb_message_time(messages[same]) == tb_message_time(messages[0]))
        same++;
    return same;
}

/* A live meter starts its first file at once, so that trouble with it shows at the start. */
static size_t deliver(struct tb_transport *transport, struct tb_message **messages, size_t count)
{
    struct file *file = transport->state;
    if (count == 0 && (!transport->live || file->path[0])) {
        watch_room(transport, 0);
        return 0;
    }
    uint32_t now = count ? tb_message_time(messages[0]) : (uint32_t)time(NULL);
    choose_file(transport, (time_t)now);
    if (tb_target_rotates(transport->target))
        count = same_second(messages, count);
    const char *cause = file->fd < 0 ? open_file(transport, now) : NULL;
    if (cause == g_strerror(ENXIO)) { /* a FIFO without a reader, which may yet come */
        tb_transport_status(transport, "nothing reads the pipe");
        return 0;
    }
    watch_room(transport, count ? count * messages[0]->length : 0);
    if (!cause && tb_preamble_due(&transport->preamble)) {
        append(transport, tb_transport_preamble(transport, messages, count),
               tb_preamble_due(&transport->preamble), &cause);
        transport->preamble.sent = cause ? 0 : transport->preamble.needed;
    }
    size_t written = cause ? 0 : append(transport, messages, count, &cause);
    file->written_time = MAX(now, transport->export_time);
    if (transport->live)
        update_span(file);
    tb_transport_status(transport, cause);
    for (size_t i = written; i < count; i++)
        tb_transport_dropped(transport, messages[i], cause);
    transport->progress_us = g_get_monotonic_time();
    return count;
}

static void destroy(struct tb_transport *transport)
{
    struct file *file = transport->state;
    close_file(transport);
    g_hash_table_unref(file->written);
    g_clear_error(&file->refusal);
}

bool tb_file_open(struct tb_transport *transport, GError **error)
{
    struct file *file = g_new0(struct file, 1);
    file->fd = -1;
    file->written = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    transport->state = file;
    transport->deliver = deliver;
    transport->destroy = destroy;
    return tb_target_check(transport->target, error);
}
