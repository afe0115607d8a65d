/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/interleave.h"

enum {
    /* Interfaces beyond this many share a queue with an earlier one. */
    QUEUES = 64,
    /* An interface may be declared just before its first packet. So this much of a file is read
     * before any frame is taken for the earliest. */
    FIRST_LOOK = 1 << 20,
    /* How long a frame from a pipe waits for an interface that is silent. */
    PIPE_WAIT_US = 2 * G_USEC_PER_SEC
};

struct held {
    GList link;
    struct tb_frame frame;
    uint64_t number;
    int64_t read_at_us; /* monotonic; for a pipe only */
    uint8_t data[];
};

struct tb_interleaver {
    struct tb_input *input;
    struct tb_savefile *savefile;
    bool pipe;
    enum tb_read state; /* of the savefile: TB_READ_ITEM while it has more */
    GError *error;
    uint64_t filled; /* a bit for each queue that holds a frame */
    size_t memory;
    struct held *given; /* the frame that the caller has now */
    GQueue queues[QUEUES];
};

struct tb_interleaver *tb_interleaver_new(struct tb_input *input, struct tb_savefile *savefile)
{
    struct tb_interleaver *interleaver = g_new0(struct tb_interleaver, 1);
    interleaver->input = input;
    interleaver->savefile = savefile;
    interleaver->pipe = tb_input_progress(input) < 0;
    interleaver->state = TB_READ_ITEM;
    return interleaver;
}

void tb_interleaver_free(struct tb_interleaver *interleaver)
{
    for (size_t i = 0; i < QUEUES; i++)
        for (GList *link; (link = g_queue_pop_head_link(&interleaver->queues[i]));)
            g_free(link->data);
    g_clear_error(&interleaver->error);
    g_free(interleaver->given);
    g_free(interleaver);
}

static void hold(struct tb_interleaver *interleaver, const struct tb_frame *frame)
{
    struct held *held = g_malloc(sizeof *held + frame->captured);
    *held = (struct held){.link.data = held,
                          .frame = *frame,
                          .number = tb_savefile_frame_number(interleaver->savefile),
                          .read_at_us = interleaver->pipe ? g_get_monotonic_time() : 0};
    held->frame.data = memcpy(held->data, frame->data, frame->captured);
    size_t queue = tb_savefile_interfaces(interleaver->savefile).latest % QUEUES;
    g_queue_push_tail_link(&interleaver->queues[queue], &held->link);
    interleaver->filled |= UINT64_C(1) << queue;
    interleaver->memory += sizeof *held + frame->captured;
}

/* The queue whose first frame is the earliest. Some queue holds one. */
static GQueue *earliest_queue(struct tb_interleaver *interleaver)
{
    GQueue *earliest = &interleaver->queues[__builtin_ctzll(interleaver->filled)];
    for (uint64_t rest = interleaver->filled; (rest &= rest - 1);) {
        GQueue *queue = &interleaver->queues[__builtin_ctzll(rest)];
        const struct held *one = queue->head->data, *best = earliest->head->data;
        if (one->frame.time_us < best->frame.time_us ||
            (one->frame.time_us == best->frame.time_us && one->number < best->number))
            earliest = queue;
    }
    return earliest;
}

static const struct held *take_earliest(struct tb_interleaver *interleaver)
{
    GQueue *queue = earliest_queue(interleaver);
    struct held *held = g_queue_pop_head_link(queue)->data;
    if (queue->length == 0)
        interleaver->filled &= ~(UINT64_C(1) << (queue - interleaver->queues));
    interleaver->memory -= sizeof *held + held->frame.captured;
    return interleaver->given = held;
}

static bool in_first_look(const struct tb_interleaver *interleaver)
{
    return !interleaver->pipe && interleaver->input->offset < FIRST_LOOK;
}

static bool has_frame_of_each_interface(const struct tb_interleaver *interleaver)
{
    struct tb_interfaces interfaces = tb_savefile_interfaces(interleaver->savefile);
    for (uint64_t i = 0; i < MIN(interfaces.count, QUEUES); i++)
        if (!(interleaver->filled >> (interfaces.first + i) % QUEUES & 1))
            return false;
    return true;
}

/* Whether to read on, because an earlier frame than those held may still come. */
static bool needs_more(struct tb_interleaver *interleaver)
{
    if (!interleaver->filled || in_first_look(interleaver))
        return true;
    if (interleaver->memory > TB_INTERLEAVE_MEMORY || has_frame_of_each_interface(interleaver))
        return false;
    if (!interleaver->pipe)
        return true;
    const struct held *earliest = earliest_queue(interleaver)->head->data;
    int64_t until_us = earliest->read_at_us + PIPE_WAIT_US;
    return g_get_monotonic_time() < until_us &&
           (interleaver->input->available > 0 || tb_raw_wait(&interleaver->input->raw, until_us));
}

enum tb_read tb_interleaver_next(struct tb_interleaver *interleaver, struct tb_frame *frame,
                                 uint64_t *number, GError **error)
{
    if (interleaver->given)
        g_clear_pointer(&interleaver->given, g_free);
    while (interleaver->state == TB_READ_ITEM && needs_more(interleaver)) {
        interleaver->state = tb_savefile_next(interleaver->savefile, frame, &interleaver->error);
        if (interleaver->state != TB_READ_ITEM)
            break;
        uint32_t interfaces = tb_savefile_interfaces(interleaver->savefile).count;
        if (interfaces == 0 ||
            (interfaces == 1 && !interleaver->filled && !in_first_look(interleaver))) {
            *number = tb_savefile_frame_number(interleaver->savefile);
            return TB_READ_ITEM;
        }
        hold(interleaver, frame);
    }
    if (interleaver->filled) {
        const struct held *held = take_earliest(interleaver);
        *frame = held->frame;
        *number = held->number;
        return TB_READ_ITEM;
    }
    if (interleaver->error)
        g_propagate_error(error, g_steal_pointer(&interleaver->error));
    return interleaver->state;
}
