/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The files of a store, reached without following any link, and what they hold. */
#pragma once

#include "base/error.h"
#include "store/span.h"

#include <sys/stat.h>

/* Unfinished output has a name that begins so. Readers pass over hidden files. */
#define DRAFT_PREFIX ".tcpbits-expire."

struct stored {
    const char *store; /* as the user named it */
    char *folder;      /* below the store; empty for the store itself */
    char *name;
    char *path; /* all three, for messages */
    struct stat status;
    bool newest; /* no file in its folder was changed later */
    bool gone;
    int64_t planned_saving; /* octets, by the compression of a dry run */

    /* After stored_examine(). */
    bool examined;
    bool has_records; /* it is a file of IPFIX messages */
    bool compressed;
    bool has_span; /* which can stand for the file */
    struct tb_span span;
    int64_t exported; /* its latest export time, or else the time of its last change */
};

/* Each regular file in the store and below it, as a struct stored, but for hidden ones. With
 * `tidy`, the drafts of runs that were killed are removed. Adds a message to `failures` for each
 * folder that cannot be listed. */
GPtrArray *stored_list(const char *store, bool tidy, GPtrArray *failures);

/* An open file with its folder. Both are -1 at first. */
struct opened {
    int folder;
    int fd;
};

/* False with `error` set, or with `gone` if the name no longer leads to the file as it was listed.
 */
bool stored_open(struct stored *file, struct opened *opened, GError **error);
void opened_close(struct opened *opened);

/* Whether the name still leads to the file, and that has not changed. */
bool stored_is_unchanged(const struct stored *file, int folder);

/* Finds out what the open file holds, once. */
void stored_examine(struct stored *file, int fd);

/* Whether nothing writes to it, or is likely to. A probe cannot take it up until `fd` is closed. */
bool stored_is_finished(const struct stored *file, int fd);

static inline int64_t stored_changed_ns(const struct stored *file)
{
    return file->status.st_mtim.tv_sec * INT64_C(1000000000) + file->status.st_mtim.tv_nsec;
}
