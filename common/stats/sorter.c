/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stats/sorter.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
    CURSOR_SHARE = 8 /* a cursor's buffers take this fraction of a sorter's memory */
};

struct tb_sorter {
    struct tb_scratch *scratch;
    tb_compare_fn *compare;
    size_t item_size;
    size_t run_items; /* in every run but the last */
    GArray *held;
    GPtrArray *lent;
    uint64_t written; /* items */
    int file;
    bool sealed;
    struct tb_sorter *heads; /* of a sparse sorter: the items whose tail is all zeros */
};

struct run {
    uint8_t *buffer;
    const uint8_t *at, *end; /* what is left in the buffer */
    uint64_t next, stop;     /* what is left in the file, in items */
    void *const *lent;       /* if the run is of lent items: `next` and `stop` index this */
};

struct tb_sort_cursor {
    const struct tb_sorter *sorter;
    struct run *heap; /* the least item is the first run's */
    size_t runs;
    uint8_t *buffers;
    size_t buffer_items;

    /* Of a sparse sorter. */
    struct tb_sort_cursor *heads;
    uint8_t *padded; /* the current item, if it is one of those */
    bool at_head;
};

struct tb_sorter *tb_sorter_new(size_t item_size, tb_compare_fn *compare,
                                struct tb_scratch *scratch)
{
    struct tb_sorter *sorter = g_new(struct tb_sorter, 1);
    *sorter = (struct tb_sorter){.scratch = scratch,
                                 .compare = compare,
                                 .item_size = item_size,
                                 .run_items = MAX(scratch->memory / item_size, 1),
                                 .held = g_array_new(false, false, (guint)item_size),
                                 .lent = g_ptr_array_new(),
                                 .file = -1};
    return sorter;
}

struct tb_sorter *tb_sorter_new_sparse(size_t item_size, size_t head_size, tb_compare_fn *compare,
                                       struct tb_scratch *scratch)
{
    struct tb_sorter *sorter = tb_sorter_new(item_size, compare, scratch);
    sorter->heads = tb_sorter_new(head_size, compare, scratch);
    return sorter;
}

void tb_sorter_free(struct tb_sorter *sorter)
{
    for (struct tb_sorter *next; sorter; sorter = next) {
        next = sorter->heads;
        if (sorter->file >= 0)
            close(sorter->file);
        g_clear_pointer(&sorter->held, g_array_unref);
        g_ptr_array_unref(sorter->lent);
        g_free(sorter);
    }
}

bool tb_scratch_fail(struct tb_scratch *scratch, const char *action, int cause)
{
    if (!scratch->error)
        tb_fail(&scratch->error, "cannot %s a temporary file in %s: %s", action, scratch->folder,
                g_strerror(cause));
    return false;
}

int tb_scratch_open(struct tb_scratch *scratch)
{
    g_autofree char *path = g_build_filename(scratch->folder, "tcpbits-XXXXXX", NULL);
    int file = g_mkstemp(path);
    if (file < 0)
        tb_scratch_fail(scratch, "create", errno);
    else
        unlink(path);
    return file;
}

static void sort_held(struct tb_sorter *sorter)
{
    if (sorter->held->len > 1)
        qsort(sorter->held->data, sorter->held->len, sorter->item_size, sorter->compare);
}

static bool write_held(struct tb_sorter *sorter)
{
    if (sorter->file < 0 && !sorter->scratch->error)
        sorter->file = tb_scratch_open(sorter->scratch);
    if (sorter->scratch->error)
        return false;
    sort_held(sorter);
    size_t size = sorter->held->len * sorter->item_size;
    for (size_t done = 0; done < size;) {
        ssize_t count = write(sorter->file, sorter->held->data + done, size - done);
        if (count < 0 && errno != EINTR)
            return tb_scratch_fail(sorter->scratch, "write", errno);
        done += (size_t)MAX(count, 0);
    }
    return true;
}

static void spill(struct tb_sorter *sorter)
{
    if (write_held(sorter))
        sorter->written += sorter->held->len;
    g_array_set_size(sorter->held, 0);
}

static bool has_empty_tail(const struct tb_sorter *sorter, const uint8_t *item)
{
    const uint8_t *tail = item + sorter->heads->item_size;
    size_t size = sorter->item_size - sorter->heads->item_size;
    return tail[0] == 0 && memcmp(tail, tail + 1, size - 1) == 0;
}

void tb_sorter_add(struct tb_sorter *sorter, const void *item)
{
    if (sorter->heads && has_empty_tail(sorter, item))
        sorter = sorter->heads;
    if (sorter->held->len == sorter->run_items)
        spill(sorter);
    g_array_append_vals(sorter->held, item, 1);
}

void tb_sorter_lend(struct tb_sorter *sorter, const void *item)
{
    g_ptr_array_add(sorter->lent, (void *)item);
}

static int compare_lent(const void *a, const void *b, void *sorter)
{
    return ((struct tb_sorter *)sorter)->compare(*(void *const *)a, *(void *const *)b);
}

/* Afterwards the items that it holds are all in memory, or all in the file. */
static void seal(struct tb_sorter *sorter)
{
    sorter->sealed = true;
    g_ptr_array_sort_with_data(sorter->lent, compare_lent, sorter);
    if (sorter->written == 0) {
        sort_held(sorter);
        return;
    }
    spill(sorter);
    g_clear_pointer(&sorter->held, g_array_unref);
}

/* False at the end of the run. */
static bool refill(const struct tb_sort_cursor *cursor, struct run *run)
{
    const struct tb_sorter *sorter = cursor->sorter;
    if (run->lent && run->next < run->stop) {
        run->at = run->lent[run->next++];
        run->end = run->at + sorter->item_size;
        return true;
    }
    size_t items = (size_t)MIN(cursor->buffer_items, run->stop - run->next);
    size_t size = items * sorter->item_size;
    if (items == 0)
        return false;
    ssize_t count = pread(sorter->file, run->buffer, size, (off_t)(run->next * sorter->item_size));
    if (count != (ssize_t)size)
        return tb_scratch_fail(sorter->scratch, "read", count < 0 ? errno : EIO);
    run->next += items;
    run->at = run->buffer;
    run->end = run->buffer + size;
    return true;
}

static void sift_down(struct tb_sort_cursor *cursor, size_t parent)
{
    struct run *heap = cursor->heap;
    tb_compare_fn *compare = cursor->sorter->compare;
    for (size_t child; (child = 2 * parent + 1) < cursor->runs; parent = child) {
        if (child + 1 < cursor->runs && compare(heap[child + 1].at, heap[child].at) < 0)
            child++;
        if (compare(heap[parent].at, heap[child].at) <= 0)
            break;
        struct run lower = heap[parent];
        heap[parent] = heap[child];
        heap[child] = lower;
    }
}

static void open_runs(struct tb_sort_cursor *cursor)
{
    const struct tb_sorter *sorter = cursor->sorter;
    size_t runs = (size_t)((sorter->written - 1) / sorter->run_items + 1);
    cursor->buffer_items = MAX(sorter->run_items / CURSOR_SHARE / runs, 16);
    cursor->buffers = g_malloc_n(runs, cursor->buffer_items * sorter->item_size);
    cursor->heap = g_new(struct run, runs + 1);
    for (size_t i = 0; i < runs; i++) {
        struct run run = {.buffer = cursor->buffers + i * cursor->buffer_items * sorter->item_size,
                          .next = (uint64_t)i * sorter->run_items};
        run.stop = MIN(run.next + sorter->run_items, sorter->written);
        if (refill(cursor, &run))
            cursor->heap[cursor->runs++] = run;
    }
}

static struct tb_sort_cursor *open_cursor(struct tb_sorter *sorter)
{
    if (!sorter->sealed)
        seal(sorter);
    struct tb_sort_cursor *cursor = g_new0(struct tb_sort_cursor, 1);
    cursor->sorter = sorter;
    if (sorter->held)
        cursor->heap = g_new0(struct run, 2);
    else
        open_runs(cursor);
    if (sorter->held && sorter->held->len > 0) {
        cursor->heap->at = (const uint8_t *)sorter->held->data;
        cursor->heap->end = cursor->heap->at + sorter->held->len * sorter->item_size;
        cursor->runs = 1;
    }
    struct run lent = {.lent = sorter->lent->pdata, .stop = sorter->lent->len};
    if (refill(cursor, &lent))
        cursor->heap[cursor->runs++] = lent;
    for (size_t i = cursor->runs / 2; i-- > 0;)
        sift_down(cursor, i);
    return cursor;
}

static const void *least_item(const struct tb_sort_cursor *cursor)
{
    return cursor->runs > 0 && !cursor->sorter->scratch->error ? cursor->heap->at : NULL;
}

static void choose_head_or_whole(struct tb_sort_cursor *cursor)
{
    const void *head = least_item(cursor->heads), *whole = least_item(cursor);
    cursor->at_head = head && (!whole || cursor->sorter->compare(head, whole) < 0);
    if (cursor->at_head)
        memcpy(cursor->padded, head, cursor->heads->sorter->item_size);
}

struct tb_sort_cursor *tb_sort_cursor_new(struct tb_sorter *sorter)
{
    struct tb_sort_cursor *cursor = open_cursor(sorter);
    if (sorter->heads) {
        cursor->heads = open_cursor(sorter->heads);
        cursor->padded = g_malloc0(sorter->item_size);
        choose_head_or_whole(cursor);
    }
    return cursor;
}

void tb_sort_cursor_free(struct tb_sort_cursor *cursor)
{
    for (struct tb_sort_cursor *next; cursor; cursor = next) {
        next = cursor->heads;
        g_free(cursor->heap);
        g_free(cursor->buffers);
        g_free(cursor->padded);
        g_free(cursor);
    }
}

const void *tb_sort_cursor_item(const struct tb_sort_cursor *cursor)
{
    return cursor->at_head ? cursor->padded : least_item(cursor);
}

void tb_sort_cursor_next(struct tb_sort_cursor *cursor)
{
    struct tb_sort_cursor *moving = cursor->at_head ? cursor->heads : cursor;
    struct run *least = moving->heap;
    least->at += moving->sorter->item_size;
    if (least->at == least->end && !refill(moving, least))
        *least = moving->heap[--moving->runs];
    sift_down(moving, 0);
    if (cursor->heads)
        choose_head_or_whole(cursor);
}
