/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "expire/listing.h"

#include "base/bytes.h"
#include "base/lock.h"
#include "capture/codecs.h"
#include "capture/input.h"
#include "ipfix/wire.h"
#include "reader/wire/framing.h"
#include "store/stored.h"
#include "store/survey.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#define FOLDER_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)
#define FILE_FLAGS (O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

enum {
    RECENT_S = 300, /* a probe that restarts within this time goes on with its file */
    DAY_S = 86400
};

struct walk {
    const char *store;
    bool tidy;
    GPtrArray *files;
    GPtrArray *failures;
};

static void stored_free(void *pointer)
{
    struct stored *file = pointer;
    g_free(file->folder);
    g_free(file->name);
    g_free(file->path);
    g_free(file);
}

/* A draft's maker locks it before it lets go of the folder's lock, which the caller holds. */
static void remove_if_abandoned(int folder, const char *name)
{
    int fd = openat(folder, name, FILE_FLAGS);
    if (fd < 0)
        return;
    if (!tb_stored_is_locked(fd))
        unlinkat(folder, name, 0);
    close(fd);
}

/* Adds the folder's files to the walk, and the names of its folders to `below`. */
static void list_entries(struct walk *walk, DIR *entries, const char *folder, GPtrArray *below)
{
    struct stored *newest = NULL;
    bool locked = tb_lock_within(dirfd(entries), LOCK_SH, TB_FOLDER_PATIENCE_MS);
    for (const struct dirent *entry; (entry = readdir(entries));) {
        const char *name = entry->d_name;
        struct stat status;
        if (fstatat(dirfd(entries), name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        if (walk->tidy && locked && S_ISREG(status.st_mode) && g_str_has_prefix(name, DRAFT_PREFIX))
            remove_if_abandoned(dirfd(entries), name);
        if (name[0] != '.' && S_ISDIR(status.st_mode))
            g_ptr_array_add(below, g_strdup(name));
        if (name[0] == '.' || !S_ISREG(status.st_mode))
            continue;
        struct stored *file = g_new(struct stored, 1);
        *file = (struct stored){.store = walk->store,
                                .folder = g_strdup(folder),
                                .name = g_strdup(name),
                                .path = g_build_filename(walk->store, folder, name, NULL),
                                .status = status};
        g_ptr_array_add(walk->files, file);
        if (!newest || stored_changed_ns(file) > stored_changed_ns(newest))
            newest = file;
    }
    flock(dirfd(entries), LOCK_UN);
    if (newest)
        newest->newest = true;
}

/* Takes over `fd`, which may be -1 with errno set. */
static void list_folder(struct walk *walk, int fd, const char *folder)
{
    DIR *entries = fd < 0 ? NULL : fdopendir(fd);
    if (!entries) {
        const char *cause = g_strerror(errno);
        g_autofree char *path = g_build_filename(walk->store, folder, NULL);
        g_ptr_array_add(walk->failures, g_strdup_printf("cannot open %s: %s", path, cause));
        return;
    }
    g_autoptr(GPtrArray) below = g_ptr_array_new_with_free_func(g_free);
    list_entries(walk, entries, folder, below);
    for (size_t i = 0; i < below->len; i++) {
        g_autofree char *path = g_build_filename(folder, below->pdata[i], NULL);
        list_folder(walk, openat(fd, below->pdata[i], FOLDER_FLAGS | O_NOFOLLOW), path);
    }
    closedir(entries);
}

static int by_path(const void *a, const void *b)
{
    return strverscmp((*(struct stored *const *)a)->path, (*(struct stored *const *)b)->path);
}

GPtrArray *stored_list(const char *store, bool tidy, GPtrArray *failures)
{
    struct walk walk = {store, tidy, g_ptr_array_new_with_free_func(stored_free), failures};
    list_folder(&walk, open(store, FOLDER_FLAGS), "");
    g_ptr_array_sort(walk.files, by_path);
    return walk.files;
}

static bool is_same(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_mtim.tv_sec == b->st_mtim.tv_sec && a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

bool stored_is_unchanged(const struct stored *file, int folder)
{
    struct stat status;
    return fstatat(folder, file->name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           is_same(&status, &file->status);
}

bool stored_open(struct stored *file, struct opened *opened, GError **error)
{
    g_auto(GStrv) steps = g_strsplit(file->folder, "/", -1);
    int folder = open(file->store, FOLDER_FLAGS), failure = errno;
    for (char **step = steps; *step && folder >= 0; step++) {
        int above = folder;
        folder = openat(above, *step, FOLDER_FLAGS | O_NOFOLLOW);
        failure = errno;
        close(above);
    }
    *opened = (struct opened){folder, folder < 0 ? -1 : openat(folder, file->name, FILE_FLAGS)};
    failure = folder < 0 ? failure : errno;
    struct stat status;
    if (opened->fd >= 0 && fstat(opened->fd, &status) == 0 &&
        status.st_ino == file->status.st_ino && S_ISREG(status.st_mode)) {
        file->examined &= is_same(&status, &file->status);
        file->status = status;
        return true;
    }
    file->gone = opened->fd >= 0 || failure == ENOENT || failure == ELOOP || failure == ENOTDIR;
    opened_close(opened);
    return !file->gone && tb_fail(error, "cannot open %s: %s", file->path, g_strerror(failure));
}

void opened_close(struct opened *opened)
{
    if (opened->fd >= 0)
        close(opened->fd);
    if (opened->folder >= 0)
        close(opened->folder);
    *opened = (struct opened){-1, -1};
}

/* The length of the whole IPFIX message at the front, or 0. */
static size_t next_message(struct tb_input *input, GError **error)
{
    const uint8_t *header = tb_input_peek(input, TB_IPFIX_HEADER, error);
    size_t length =
        header && tb_get16(header) == TB_IPFIX_VERSION ? tb_get16(header + TB_IPFIX_LENGTH_AT) : 0;
    return length >= TB_IPFIX_HEADER && tb_input_peek(input, length, error) ? length : 0;
}

/* A file is one of records if it begins with a sound message. */
static void survey_file(struct stored *file, int fd)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(tb_survey) survey = tb_survey_new();
    struct tb_input *input = tb_input_adopt(dup(fd), file->path, &error);
    if (!input)
        return;
    size_t length = next_message(input, &error);
    file->has_records = length > 0 && tb_sound_message(input->at, length) == length;
    for (; file->has_records && length > 0; length = next_message(input, &error)) {
        tb_survey_add(survey, input->at, length);
        tb_input_skip(input, length);
    }
    file->has_span = tb_survey_span(survey, &file->span) && !error && input->available == 0;
    tb_input_close(input);
}

void stored_examine(struct stored *file, int fd)
{
    uint8_t magic[TB_MAGIC_SIZE];
    if (file->examined)
        return;
    file->examined = true;
    file->compressed = pread(fd, magic, sizeof magic, 0) == sizeof magic && tb_codec_of(magic);
    file->has_records = file->has_span = tb_stored_span(fd, &file->span);
    if (!file->has_span)
        survey_file(file, fd);
    int64_t exported = file->span.stretch.to;
    bool credible = exported > 0 && exported < time(NULL) + DAY_S;
    file->exported = credible ? exported : file->status.st_mtime;
}

/* The kernel refuses a read lease on a file that any process has open for writing. That also
 * finds a probe of an older release, which takes no lock, and a copy that is under way. */
bool stored_is_finished(const struct stored *file, int fd)
{
    time_t recently = time(NULL) - RECENT_S;
    if (!tb_lock_within(fd, LOCK_SH, 0) ||
        (file->newest && file->exported > recently && file->status.st_mtime > recently))
        return false;
    if (fcntl(fd, F_SETLEASE, F_RDLCK) != 0)
        return errno != EAGAIN && file->status.st_mtime <= recently;
    fcntl(fd, F_SETLEASE, F_UNLCK);
    return true;
}
