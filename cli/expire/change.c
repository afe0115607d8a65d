/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "expire/change.h"

#include "base/lock.h"
#include "store/compress.h"
#include "store/stored.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/xattr.h>
#include <unistd.h>

#define ACCESS_LIST "system.posix_acl_access"

static bool fail_with_errno(GError **error)
{
    return tb_fail(error, "%s", g_strerror(errno));
}

static bool lock_folder(int folder, GError **error)
{
    return tb_lock_within(folder, LOCK_EX, 10 * TB_FOLDER_PATIENCE_MS) ||
           tb_fail(error, "another process keeps its folder locked");
}

/* With the folder locked. */
static bool may_change(const struct stored *file, const struct opened *opened)
{
    return stored_is_finished(file, opened->fd) && stored_is_unchanged(file, opened->folder);
}

/* The draft's lock tells other runs that it is not abandoned. Returns -1 with `error` set. */
static int create_draft(int folder, const char *name, GError **error)
{
    if (!lock_folder(folder, error))
        return -1;
    int fd = openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        fail_with_errno(error);
    else
        flock(fd, LOCK_EX);
    flock(folder, LOCK_UN);
    return fd;
}

static bool copy_access_list(int from, int to)
{
    uint8_t list[4096];
    ssize_t size = fgetxattr(from, ACCESS_LIST, list, sizeof list);
    if (size > 0)
        return fsetxattr(to, ACCESS_LIST, list, (size_t)size, 0) == 0;
    fremovexattr(to, ACCESS_LIST); /* that the folder has handed down */
    return true;
}

static bool fill_draft(const struct stored *file, int from, int draft, GError **error)
{
    const struct stat *status = &file->status;
    const struct timespec times[] = {status->st_atim, status->st_mtim};
    if (fchown(draft, status->st_uid, status->st_gid) != 0)
        return tb_fail(error, "its owner and group cannot be kept: %s", g_strerror(errno));
    if (tb_compress(from, (uint64_t)status->st_size, draft, file->has_span ? &file->span : NULL,
                    error) < 0)
        return false;
    return (copy_access_list(from, draft) && fchmod(draft, status->st_mode & ALLPERMS) == 0 &&
            futimens(draft, times) == 0 && fsync(draft) == 0) ||
           fail_with_errno(error);
}

/* The name is free if this returns one, since the folder is locked. */
static char *free_name(int folder, const char *name, GError **error)
{
    for (unsigned attempt = 1; attempt <= TB_COMPRESSED_NAMES; attempt++) {
        g_autofree char *candidate = tb_compressed_name(name, attempt);
        struct stat status;
        if (fstatat(folder, candidate, &status, AT_SYMLINK_NOFOLLOW) == 0)
            continue;
        if (errno == ENOENT)
            return g_steal_pointer(&candidate);
        fail_with_errno(error);
        return NULL;
    }
    tb_fail(error, "the names for the result are all taken");
    return NULL;
}

/* The draft first takes the file's own name, so the two never show together. Readers go by the
 * content, so a run that is killed before the second step leaves only an odd name. */
static bool put_in_place(struct stored *file, int folder, const char *draft, GError **error)
{
    char *name = free_name(folder, file->name, error);
    if (!name)
        return false;
    if (renameat(folder, draft, folder, file->name) != 0 ||
        renameat(folder, file->name, folder, name) != 0) {
        fail_with_errno(error);
        g_free(name);
        return false;
    }
    g_free(file->name);
    g_free(file->path);
    file->name = name;
    file->path = g_build_filename(file->store, file->folder, name, NULL);
    file->compressed = true;
    fstatat(folder, name, &file->status, AT_SYMLINK_NOFOLLOW);
    return true;
}

bool stored_compress(struct stored *file, const struct opened *opened, GError **error)
{
    g_autofree char *name =
        g_strdup_printf(DRAFT_PREFIX "%08x%08x", g_random_int(), g_random_int());
    int draft = create_draft(opened->folder, name, error);
    if (draft < 0)
        return false;
    flock(opened->fd, LOCK_UN); /* a probe must not have to wait for all of this */
    bool done = fill_draft(file, opened->fd, draft, error) && lock_folder(opened->folder, error) &&
                may_change(file, opened) && put_in_place(file, opened->folder, name, error);
    if (!done)
        unlinkat(opened->folder, name, 0);
    flock(opened->folder, LOCK_UN);
    close(draft);
    return done;
}

bool stored_delete(struct stored *file, const struct opened *opened, GError **error)
{
    bool done = lock_folder(opened->folder, error) && may_change(file, opened) &&
                (unlinkat(opened->folder, file->name, 0) == 0 || fail_with_errno(error));
    file->gone = done || (faccessat(opened->folder, file->name, F_OK, AT_SYMLINK_NOFOLLOW) != 0 &&
                          errno == ENOENT);
    flock(opened->folder, LOCK_UN);
    return done;
}
