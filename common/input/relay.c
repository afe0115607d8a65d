/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/relay.h"

#include "base/thread.h"

#include <sched.h>

enum {
    LOAD_SIZE = 32 * TB_BATCH, /* segments; enough that waking the other thread costs little */
    LOADS = 4
};

struct load {
    size_t count;
    struct tb_segment segments[LOAD_SIZE];
};

/* A ring of four buffers. The calling thread fills one while the other thread meters the rest. */
struct tb_relay {
    struct tb_probe *probe;
    pthread_t thread;
    sem_t filled;
    sem_t emptied;
    size_t filling;
    struct load loads[LOADS];
};

/* An empty load ends the thread. */
static void *meter_loads(void *argument)
{
    struct tb_relay *relay = argument;
    for (size_t next = 0;; next = (next + 1) % LOADS) {
        tb_semaphore_take(&relay->filled);
        struct load *load = &relay->loads[next];
        size_t count = load->count;
        if (count == 0)
            return NULL;
        for (size_t done = 0; done < count; done += TB_BATCH)
            tb_probe_add(relay->probe, load->segments + done, MIN(count - done, TB_BATCH), NULL);
        load->count = 0;
        sem_post(&relay->emptied);
    }
}

static bool has_one_processor(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 && CPU_COUNT(&allowed) == 1;
}

struct tb_relay *tb_relay_new(struct tb_probe *probe)
{
    if (has_one_processor())
        return NULL;
    struct tb_relay *relay = g_new0(struct tb_relay, 1);
    relay->probe = probe;
    sem_init(&relay->filled, 0, 0);
    sem_init(&relay->emptied, 0, LOADS - 1);
    if (!tb_thread_start(&relay->thread, "tcpbits-meter", meter_loads, relay, NULL))
        g_clear_pointer(&relay, g_free);
    return relay;
}

void tb_relay_free(struct tb_relay *relay)
{
    tb_relay_flush(relay);
    sem_post(&relay->filled);
    pthread_join(relay->thread, NULL);
    g_free(relay);
}

static void pass_load(struct tb_relay *relay)
{
    sem_post(&relay->filled);
    tb_semaphore_take(&relay->emptied);
    relay->filling = (relay->filling + 1) % LOADS;
}

/* Decoding straight into the load would wait for the other core's cache at every segment. */
void tb_relay_add(struct tb_relay *relay, const struct tb_segment *segments, size_t count)
{
    struct load *load = &relay->loads[relay->filling];
    memcpy(load->segments + load->count, segments, count * sizeof *segments);
    load->count += count;
    if (load->count > LOAD_SIZE - TB_BATCH)
        pass_load(relay);
}

void tb_relay_flush(struct tb_relay *relay)
{
    if (relay->loads[relay->filling].count > 0)
        pass_load(relay);
    for (size_t i = 1; i < LOADS; i++)
        tb_semaphore_take(&relay->emptied);
    for (size_t i = 1; i < LOADS; i++)
        sem_post(&relay->emptied);
}
