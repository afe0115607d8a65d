/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/slowdown.h"

#include "attacks/window.h"
#include "stats/quantiles.h"
#include "stats/table.h"

#include <math.h>

enum {
    LEAST_HISTORY = 5,
    SHORTEST_MS = 1000, /* a slowdown that is over within this is no finding */
    /* Of tb_scratch.memory, for each that is followed at once. */
    MEMORY_FOR_A_SERVICE = 64,
    MEMORY_FOR_A_CLIENT = 16
};

struct recent {
    int64_t time_ms;
    struct tb_endpoint client;
    uint32_t synack_us;
    bool in_evidence;
};

/* A finding in the making. */
struct episode {
    struct tb_evidence evidence;
    struct tb_quantiles slow;
};

struct service {
    struct tb_endpoint endpoint;
    bool is_slow;
    bool has_times;
    struct recent *latest; /* a ring, once it has its full length */
    uint32_t oldest, count, room;
    uint32_t slow;               /* how many of those reach the limit */
    struct tb_quantiles history; /* the times before those, without the ones in a finding */
    uint64_t next_update;        /* the size of the history at which the limit is worked out anew */
    double earlier_us;
    double limit_us;
    int64_t last_ms;
    uint64_t last_sequence;
    struct episode *episode;
};

struct tb_slowdowns {
    const struct tb_thresholds *thresholds;
    struct tb_sorter *findings;
    size_t memory;
    struct tb_handshake_queue *queue; /* either this, */
    struct tb_sorter *sorter;         /* or this */
    struct tb_keyed_table services;
    size_t clients; /* in all episodes */
    bool failed;
};

/* Some services were always slow for some of their clients. The upper quartile allows for that. */
static void update_limit(struct service *service, const struct tb_thresholds *thresholds)
{
    struct tb_quartiles earlier = tb_quantiles_get(&service->history);
    double median = earlier.median;
    service->earlier_us = median;
    service->limit_us = fmax(fmax(median, earlier.upper / 2.0) * thresholds->slow_handshake_factor,
                             median + (double)MAX(thresholds->slow_handshake_increase_us, 1));
    service->next_update = service->history.seen + service->history.seen / 8 + 1;
    service->slow = 0;
    for (size_t i = 0; i < service->count; i++)
        service->slow += service->latest[i].synack_us >= service->limit_us;
}

static void add_to_latest(struct service *service, const struct tb_timed_handshake *handshake,
                          const struct tb_thresholds *thresholds)
{
    uint64_t length = (uint64_t)thresholds->slow_handshakes + thresholds->slow_handshakes / 2;
    struct recent *place;
    if (service->count > 0 && service->count == length) {
        place = &service->latest[service->oldest];
        service->oldest = service->oldest + 1 < length ? service->oldest + 1 : 0;
        service->slow -= place->synack_us >= service->limit_us;
        if (!place->in_evidence)
            tb_quantiles_add(&service->history, place->synack_us);
    } else {
        if (service->count == service->room) {
            service->room = (uint32_t)MAX(MIN(2 * service->room + 3, length), 1);
            service->latest = g_renew(struct recent, service->latest, service->room);
        }
        place = &service->latest[service->count++];
    }
    *place = (struct recent){handshake->time_ms, handshake->client, handshake->synack_us, false};
    service->slow += place->synack_us >= service->limit_us;
    if (service->history.seen >= service->next_update)
        update_limit(service, thresholds);
}

static size_t clients_in(const struct episode *episode)
{
    return g_hash_table_size(episode->evidence.peers.counts.table);
}

static void free_episode(struct episode *episode)
{
    tb_evidence_clear(&episode->evidence);
    tb_quantiles_clear(&episode->slow);
    g_free(episode);
}

static void finish_finding(struct tb_slowdowns *all, struct service *service)
{
    struct episode *episode = service->episode;
    if (!episode)
        return;
    struct tb_finding *finding = &episode->evidence.finding;
    finding->delay_ms.measured = tb_quantiles_get(&episode->slow).median / 1e3;
    finding->count =
        (struct tb_figure){(double)finding->connections, all->thresholds->slow_handshakes};
    finding->approximate |= episode->slow.halvings > 0;
    tb_evidence_close(&episode->evidence);
    bool too_short = service->has_times && !service->is_slow &&
                     finding->last_ms - finding->first_ms < SHORTEST_MS;
    if (!too_short && finding->connections >= all->thresholds->slow_handshakes)
        tb_sorter_add(all->findings, finding);
    all->clients -= clients_in(episode);
    g_clear_pointer(&service->episode, free_episode);
}

static struct episode *new_episode(const struct service *service)
{
    struct episode *episode = g_new0(struct episode, 1);
    struct tb_evidence *evidence = &episode->evidence;
    tb_evidence_init(evidence);
    tb_evidence_open(evidence, TB_ATTACK_SLOW_HANDSHAKE, &service->endpoint);
    evidence->finding.earlier_ms = service->earlier_us / 1e3;
    evidence->finding.delay_ms.threshold = service->limit_us / 1e3;
    evidence->finding.approximate = service->history.halvings > 0;
    return episode;
}

static void extend_finding(struct tb_slowdowns *all, struct service *service)
{
    if (!service->episode)
        service->episode = new_episode(service);
    all->clients -= clients_in(service->episode);
    for (size_t i = 0; i < service->count; i++) {
        struct recent *recent = &service->latest[(service->oldest + i) % service->count];
        if (recent->in_evidence || recent->synack_us < service->limit_us)
            continue;
        tb_evidence_add(&service->episode->evidence,
                        &(struct tb_event){.peer = tb_endpoint_host(&recent->client),
                                           .time_ms = recent->time_ms,
                                           .end_ms = recent->time_ms});
        tb_quantiles_add(&service->episode->slow, recent->synack_us);
        recent->in_evidence = true;
    }
    all->clients += clients_in(service->episode);
}

static void add_handshake(struct tb_slowdowns *all, struct service *service,
                          const struct tb_timed_handshake *handshake)
{
    add_to_latest(service, handshake, all->thresholds);
    service->has_times = handshake->has_times;
    service->is_slow = service->slow >= all->thresholds->slow_handshakes;
    if (service->is_slow)
        extend_finding(all, service);
    else if (service->episode && handshake->time_ms - service->episode->evidence.finding.last_ms >
                                     tb_longest_pause_ms(all->thresholds->window_us / 1000))
        finish_finding(all, service);
}

static struct service *new_service(const struct tb_endpoint *endpoint)
{
    struct service *service = g_new(struct service, 1);
    *service =
        (struct service){.endpoint = *endpoint, .next_update = LEAST_HISTORY, .limit_us = INFINITY};
    return service;
}

static void free_service(void *entry)
{
    struct service *service = entry;
    g_clear_pointer(&service->episode, free_episode);
    tb_quantiles_clear(&service->history);
    g_free(service->latest);
    g_free(service);
}

static void follow(struct tb_slowdowns *all, const struct tb_timed_handshake *handshake,
                   uint64_t hash)
{
    struct service *service = tb_keyed_find(&all->services, &handshake->service, hash);
    if (!service) {
        service = new_service(&handshake->service);
        tb_keyed_insert(&all->services, service, hash);
    }
    bool late =
        handshake->time_ms < service->last_ms ||
        (handshake->time_ms == service->last_ms && handshake->sequence < service->last_sequence);
    service->last_ms = handshake->time_ms;
    service->last_sequence = handshake->sequence;
    add_handshake(all, service, handshake);
    all->failed = late || all->services.count > all->memory / MEMORY_FOR_A_SERVICE ||
                  all->clients > all->memory / MEMORY_FOR_A_CLIENT;
}

static void prefetch_contents(const struct service *service)
{
    __builtin_prefetch(
        &service->latest[service->count < service->room ? service->count : service->oldest]);
    if (service->history.kept)
        __builtin_prefetch(&service->history.kept[service->history.count]);
}

static void follow_batch(void *context, const struct tb_timed_handshake *const *handshakes,
                         size_t count)
{
    struct tb_slowdowns *all = context;
    uint64_t hashes[TB_HANDSHAKE_BATCH];
    const struct service *likely[TB_HANDSHAKE_BATCH];
    for (size_t i = 0; i < count; i++) {
        hashes[i] = tb_keyed_hash(&all->services, &handshakes[i]->service);
        tb_keyed_prefetch(&all->services, hashes[i]);
    }
    for (size_t i = 0; i < count; i++)
        likely[i] = tb_keyed_prefetch_entry(&all->services, hashes[i], sizeof **likely);
    for (size_t i = 0; i < count; i++)
        if (likely[i])
            prefetch_contents(likely[i]);
    for (size_t i = 0; i < count && !all->failed; i++)
        follow(all, handshakes[i], hashes[i]);
}

static int compare_by_service(const void *a, const void *b)
{
    const struct tb_timed_handshake *first = a, *second = b;
    int order = tb_endpoint_compare(&first->service, &second->service);
    return order ? order : tb_handshake_compare(a, b);
}

struct tb_slowdowns *tb_slowdowns_new(const struct tb_thresholds *thresholds,
                                      struct tb_sorter *findings, struct tb_scratch *scratch,
                                      bool in_order)
{
    struct tb_slowdowns *all = g_new(struct tb_slowdowns, 1);
    *all = (struct tb_slowdowns){
        .thresholds = thresholds, .findings = findings, .memory = scratch->memory};
    tb_keyed_init(&all->services, sizeof(struct tb_endpoint));
    if (in_order)
        all->queue = tb_handshake_queue_new(follow_batch, all, 4 * scratch->memory);
    else
        all->sorter = tb_sorter_new(sizeof(struct tb_timed_handshake), compare_by_service, scratch);
    return all;
}

void tb_slowdowns_free(struct tb_slowdowns *all)
{
    g_clear_pointer(&all->queue, tb_handshake_queue_free);
    tb_sorter_free(all->sorter);
    tb_keyed_clear(&all->services, free_service);
    g_free(all);
}

bool tb_slowdowns_add(struct tb_slowdowns *all, const struct tb_timed_handshake *handshake)
{
    if (all->queue)
        tb_handshake_queue_add(all->queue, handshake);
    else
        tb_sorter_add(all->sorter, handshake);
    return !all->failed;
}

static void search_sorted(struct tb_slowdowns *all)
{
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(all->sorter);
    for (const struct tb_timed_handshake *next = tb_sort_cursor_item(cursor); next;) {
        struct service *service = new_service(&next->service);
        while (next && tb_endpoint_compare(&next->service, &service->endpoint) == 0) {
            add_handshake(all, service, next);
            tb_sort_cursor_next(cursor);
            next = tb_sort_cursor_item(cursor);
        }
        finish_finding(all, service);
        free_service(service);
    }
    tb_sort_cursor_free(cursor);
}

bool tb_slowdowns_finish(struct tb_slowdowns *all)
{
    if (all->queue)
        tb_handshake_queue_flush(all->queue);
    else
        search_sorted(all);
    size_t position = 0;
    for (struct service *service; (service = tb_keyed_next(&all->services, &position));)
        finish_finding(all, service);
    return !all->failed;
}
