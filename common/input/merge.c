/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/merge.h"

/* When more captures than this overlap in time, the others hold no descriptor between reads. */
enum {
    MOST_DESCRIPTORS = 16
};

struct entry {
    int64_t time_us; /* of its next frame */
    int64_t first_us;
    unsigned position;
    bool started; /* it is open, and at that frame */
    struct tb_source *source;
};

struct tb_merge {
    tb_merge_failure_fn *failure;
    void *context;
    GArray *heap; /* of entries, with the earliest on top */
    unsigned added;
    unsigned started;
    bool top_was_given;
};

struct tb_merge *tb_merge_new(tb_merge_failure_fn *failure, void *context)
{
    struct tb_merge *merge = g_new(struct tb_merge, 1);
    *merge = (struct tb_merge){.failure = failure,
                               .context = context,
                               .heap = g_array_new(false, false, sizeof(struct entry))};
    return merge;
}

void tb_merge_free(struct tb_merge *merge)
{
    g_array_unref(merge->heap);
    g_free(merge);
}

static struct entry *entry_at(const struct tb_merge *merge, size_t index)
{
    return &g_array_index(merge->heap, struct entry, index);
}

static bool comes_before(const struct entry *a, const struct entry *b)
{
    if (a->time_us != b->time_us)
        return a->time_us < b->time_us;
    return a->first_us != b->first_us ? a->first_us < b->first_us : a->position < b->position;
}

/* Swaps the two if the child belongs above its parent, and says whether it did. */
static bool raise_child(const struct tb_merge *merge, size_t child)
{
    struct entry *lower = entry_at(merge, child), *upper = entry_at(merge, (child - 1) / 2);
    if (!comes_before(lower, upper))
        return false;
    struct entry parent = *upper;
    *upper = *lower;
    *lower = parent;
    return true;
}

static void sink_top(const struct tb_merge *merge)
{
    for (size_t child = 1; child < merge->heap->len; child = 2 * child + 1) {
        if (child + 1 < merge->heap->len &&
            comes_before(entry_at(merge, child + 1), entry_at(merge, child)))
            child++;
        if (!raise_child(merge, child))
            return;
    }
}

static bool reopen(struct tb_source *source, GError **error)
{
    if (tb_source_open(source, error) == TB_CONTENT_CAPTURE)
        return true;
    return !*error && tb_fail(error, "%s was replaced while it waited to be read", source->name);
}

static void drop(struct tb_merge *merge, const struct entry *entry, GError *error)
{
    if (error)
        merge->failure(merge->context, error);
    g_clear_error(&error);
    merge->started -= entry->started;
    tb_source_close(entry->source);
}

/* Moves to the capture's next frame. False, with the capture closed, if there is none. */
static inline bool advance(struct tb_merge *merge, struct entry *entry)
{
    struct tb_source *source = entry->source;
    GError *error = NULL;
    if ((!entry->started && !reopen(source, &error)) ||
        tb_source_next_in_time(source, &error) != TB_READ_ITEM) {
        drop(merge, entry, error);
        return false;
    }
    entry->time_us = source->frame.time_us;
    if (!entry->started && ++merge->started > MOST_DESCRIPTORS)
        tb_raw_release(&source->input->raw);
    entry->started = true;
    return true;
}

void tb_merge_add(struct tb_merge *merge, struct tb_source *capture)
{
    struct entry entry = {.source = capture, .position = merge->added++};
    if (!advance(merge, &entry))
        return;
    entry.first_us = entry.time_us;
    /* The first is often the only one, and so stays open. */
    if (entry.position > 0 && tb_source_put_aside(capture)) {
        entry.started = false;
        merge->started--;
    }
    g_array_append_val(merge->heap, entry);
    for (size_t at = merge->heap->len - 1; at > 0 && raise_child(merge, at);)
        at = (at - 1) / 2;
}

/* The capture whose current frame is the next, or NULL at the end. */
static struct tb_source *next_source(struct tb_merge *merge)
{
    while (merge->heap->len > 0) {
        struct entry *top = entry_at(merge, 0);
        if (top->started && !merge->top_was_given) {
            merge->top_was_given = true;
            return top->source;
        }
        bool has_frame = advance(merge, top);
        merge->top_was_given = has_frame && merge->heap->len == 1;
        if (merge->top_was_given)
            return top->source;
        if (!has_frame)
            g_array_remove_index_fast(merge->heap, 0);
        sink_top(merge);
    }
    return NULL;
}

bool tb_merge_next(struct tb_merge *merge, struct tb_run *run)
{
    struct tb_source *source = next_source(merge);
    if (!source)
        return false;
    int64_t others_us = INT64_MAX;
    for (size_t child = 1; child < MIN(merge->heap->len, 3); child++)
        others_us = MIN(others_us, entry_at(merge, child)->time_us);
    tb_source_take_run(source, others_us, run);
    return true;
}
