/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One input file: opening it, telling what it holds, and stepping through a capture's frames. */
#pragma once

#include "input/interleave.h"

enum tb_content {
    TB_CONTENT_UNREADABLE,
    TB_CONTENT_EMPTY,
    TB_CONTENT_CAPTURE,
    TB_CONTENT_MESSAGES, /* of a flow export */
    TB_CONTENT_OTHER
};

/* Is told how reading goes, for all the sources of a list. */
struct tb_watcher {
    tb_idle_fn *idle;
    void (*advanced)(void *context, uint64_t octets); /* by this many that are new */
    void *context;
};

struct tb_source {
    char *path;
    char *name;     /* for messages; NULL until it was first opened */
    bool in_folder; /* it was not named itself */
    bool regular;   /* it was a regular file, named by its path, when the list was made */
    bool repeated;  /* the same file comes earlier in the list */
    const struct tb_watcher *watcher;
    uint64_t octets_read; /* the most in any one pass */

    /* While it is open. A capture has the savefile, and a pcapng file the interleaver too. */
    struct tb_input *input;
    struct tb_savefile *savefile;
    struct tb_interleaver *interleaver;

    struct tb_frame frame; /* the current one */
    uint64_t frame_number;
};

#define TB_RUN_FRAMES 64

/* Frames that follow each other in one capture. They are valid until that moves on. */
struct tb_run {
    const char *name;
    uint64_t first_number;
    size_t count;
    struct tb_frame frames[TB_RUN_FRAMES];
};

struct tb_source *tb_source_new(const char *path, bool in_folder, const struct tb_watcher *watcher);
void tb_source_free(struct tb_source *source);

/* Opens it unless it is open. `error` is set for TB_CONTENT_UNREADABLE. */
enum tb_content tb_source_open(struct tb_source *source, GError **error);
void tb_source_close(struct tb_source *source);

/* Closes it if it can be read again from its start, which a pipe cannot. True if it did. */
bool tb_source_put_aside(struct tb_source *source);

/* Moves an open capture on to its next frame, in the order of the file or in that of time. */
enum tb_read tb_source_next_in_file(struct tb_source *source, GError **error);
enum tb_read tb_source_next_in_time(struct tb_source *source, GError **error);

/* Gives the current frame, and moves past those after it that are at hand and are earlier than
 * `before_us`. */
void tb_source_take_run(struct tb_source *source, int64_t before_us, struct tb_run *run);
