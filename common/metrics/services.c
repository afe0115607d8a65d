/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each service is counted apart until the next snapshot. Then its counts go to its label's row if
 * it has one by then, and else to "other". So each event is published once, and no figure ever
 * falls.
 */
#include "metrics/services.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "metrics/claim.h"
#include "metrics/records.h"

/* A candidate is a service without a label that is counted apart. The table has room for the
 * labelled services, for as many working candidates and a few more, and for newcomers. */
enum {
    MORE_WORKING = 128,
    NEWCOMERS = 512,
    CROWDED_PAUSE = 255, /* packets */
    TRIED_SHARE = 4      /* of the labels, one in this many may go to services never seen to work */
};

#define FORGET_US (86400 * (int64_t)G_USEC_PER_SEC) /* a service that was silent this long */

struct key {
    uint64_t address[2]; /* as in struct tb_key */
    uint32_t port;       /* plus IPV6 */
};

#define IPV6 0x10000u

struct service {
    struct key key;
    bool exists;
    bool active;               /* since the last snapshot */
    struct service *next;      /* in its bucket */
    struct tb_figures figures; /* since the last snapshot */
    struct tb_claim claim;     /* up to the last snapshot */
    int64_t active_at_us;
    struct tb_service_row *row; /* NULL without a label */
};

struct tb_services {
    struct service *all;
    size_t capacity;
    struct service **buckets;
    size_t bucket_mask;
    struct tb_hash_key hash_key;
    size_t hand;    /* where the next search for room begins */
    size_t spared;  /* working candidates that the hand has passed in this round */
    unsigned pause; /* for this many packets, an unknown service counts as "other" at once */
    uint32_t labels;
    int64_t snapshot_us; /* the meter's clock at the last snapshot */
    int64_t time_us;     /* how far that clock has gone forward in all */
    struct tb_service_row other;
};

struct tb_services *tb_services_new(uint32_t labels)
{
    struct tb_services *services = g_new0(struct tb_services, 1);
    services->labels = labels;
    g_strlcpy(services->other.label, "other", sizeof services->other.label);
    services->capacity = 2 * labels + MORE_WORKING + NEWCOMERS;
    services->all = g_new0(struct service, services->capacity);
    services->bucket_mask = ((size_t)4 << g_bit_storage(services->capacity)) - 1;
    services->buckets = g_new0(struct service *, services->bucket_mask + 1);
    tb_hash_key_random(&services->hash_key);
    return services;
}

void tb_services_free(struct tb_services *services)
{
    for (size_t i = 0; i < services->capacity; i++)
        g_free(services->all[i].row);
    g_free(services->buckets);
    g_free(services->all);
    g_free(services);
}

static struct service **bucket_of(const struct tb_services *services, const struct key *key)
{
    const uint64_t *secret = services->hash_key.word;
    uint64_t hash = tb_hash_fold(key->address[0] ^ secret[0], key->address[1] ^ secret[1]);
    return &services->buckets[tb_hash_add(hash, key->port) & services->bucket_mask];
}

static void forget(struct tb_services *services, struct service *service)
{
    struct service **link = bucket_of(services, &service->key);
    while (*link != service)
        link = &(*link)->next;
    *link = service->next;
    service->exists = false;
}

static struct service *turn_hand(struct tb_services *services)
{
    if (services->hand == services->capacity)
        services->hand = services->spared = 0;
    return &services->all[services->hand++];
}

/* CLOCK eviction with two choices: of the next two services under the hand, the one with the weaker
 * claim goes. A new service so outlives at least the next 250, which during a scan leaves a real
 * one the time for its handshake. */
static struct service *make_room(struct tb_services *services)
{
    struct service *weakest = NULL;
    struct tb_claim least = {0};
    for (unsigned seen = 0; seen < 2;) {
        struct service *service = turn_hand(services);
        if (!service->exists)
            return service;
        if (service->row)
            continue;
        struct tb_claim claim = tb_claim_with(&service->claim, &service->figures);
        if (tb_claim_priority(&claim) != TB_PRIORITY_TRIED &&
            services->spared++ < services->labels + MORE_WORKING)
            continue;
        if (seen++ == 0 || tb_claim_compare(&claim, &least) < 0) {
            weakest = service;
            least = claim;
        }
    }
    /* With more working services than room, they would replace each other at every packet. A busy
     * one still gets in, since it sends the most of them. */
    if (tb_claim_priority(&least) == TB_PRIORITY_IN_USE)
        services->pause = CROWDED_PAUSE;
    tb_figures_move(&services->other.figures, &weakest->figures);
    forget(services, weakest);
    return weakest;
}

G_GNUC_NO_INLINE static struct tb_figures *insert(struct tb_services *services, struct key key)
{
    struct service *service = make_room(services), **bucket = bucket_of(services, &key);
    service->key = key;
    service->claim = (struct tb_claim){0};
    service->exists = service->active = true;
    service->next = *bucket;
    *bucket = service;
    return &service->figures;
}

/* Where a packet of this service counts. NULL if the service must be inserted first. */
static inline struct tb_figures *find(struct tb_services *services, struct key key)
{
    for (struct service *service = *bucket_of(services, &key); service; service = service->next) {
        if (!((service->key.address[0] ^ key.address[0]) |
              (service->key.address[1] ^ key.address[1]) | (service->key.port ^ key.port))) {
            service->active = true;
            return &service->figures;
        }
    }
    if (services->pause == 0)
        return NULL;
    services->pause--;
    return &services->other.figures;
}

struct sample {
    struct tb_histogram *histogram;
    uint32_t us;
};

/* Which packet has which sample cannot be predicted, so they are gathered without a branch. */
static inline struct sample *gather(struct sample *next, struct tb_figures *figures,
                                    enum tb_timing timing, uint32_t us)
{
    *next = (struct sample){&figures->timings[timing], us};
    return next + (us > 0);
}

static void add_samples(const struct sample *samples, const struct sample *end)
{
    for (; samples < end; samples++)
        tb_histogram_add(samples->histogram, samples->us);
}

void tb_services_add(struct tb_services *services, const struct tb_packet_state *states,
                     size_t count)
{
    struct sample samples[TB_BATCH * TB_TIMINGS], *end = samples;
    for (const struct tb_packet_state *state = states; state < states + count; state++) {
        if (!state->valid)
            continue;
        const struct tb_marks *marks = &state->marks;
        struct key key = {{state->address[1][0], state->address[1][1]},
                          state->server_port + state->ipv6 * IPV6};
        struct tb_figures *figures = find(services, key);
        if (!figures) {
            add_samples(samples, end); /* some may be of the service that makes room */
            end = samples;
            figures = insert(services, key);
        }
        figures->events[marks->event]++;
        /* A mirror port's copy is no retransmission. */
        figures->segments[state->from_server][marks->kind] += !marks->is_copy;
        if (G_UNLIKELY(marks->problem))
            tb_figures_add_problems(figures, marks->problem);
        end = gather(end, figures, TB_TIMING_HANDSHAKE, marks->handshake_us);
        end = gather(end, figures, TB_TIMING_CLIENT_LEG, marks->leg_us[0]);
        end = gather(end, figures, TB_TIMING_SERVER_LEG, marks->leg_us[1]);
        end = gather(end, figures, TB_TIMING_RESPONSE, marks->response_us);
    }
    add_samples(samples, end);
}

void tb_services_add_record(struct tb_services *services, const struct tb_record *record)
{
    if (!tb_record_has_figures(record))
        return;
    struct tb_endpoint server = tb_endpoint_of(record, true);
    struct key key = {{tb_get64(server.address), tb_get64(server.address + 8)},
                      tb_get16(server.port) + record->ipv6 * IPV6};
    struct tb_figures *figures = find(services, key);
    tb_figures_add_record(figures ? figures : insert(services, key), record);
}

static int strongest_first(const void *a, const void *b)
{
    const struct service *const *first = a, *const *second = b;
    return tb_claim_compare(&(*second)->claim, &(*first)->claim);
}

static void give_label(struct service *service)
{
    struct tb_endpoint endpoint = {.version = service->key.port & IPV6 ? 6 : 4, .has_port = true};
    tb_put64(endpoint.address, service->key.address[0]);
    tb_put64(endpoint.address + 8, service->key.address[1]);
    tb_put16(endpoint.port, (uint16_t)service->key.port);
    service->row = g_new0(struct tb_service_row, 1);
    tb_endpoint_text(&endpoint, service->row->label);
}

static bool is_only_tried(const struct service *service)
{
    return tb_claim_priority(&service->claim) == TB_PRIORITY_TRIED;
}

static void give_labels(uint32_t labels, GPtrArray *holders, GPtrArray *challengers)
{
    g_ptr_array_sort(holders, strongest_first);
    g_ptr_array_sort(challengers, strongest_first);
    size_t unused = labels - holders->len, tried = 0;
    for (size_t i = 0; i < holders->len; i++)
        tried += is_only_tried(holders->pdata[i]);

    for (size_t i = 0; i < challengers->len; i++) {
        struct service *service = challengers->pdata[i];
        if (unused > 0 && (!is_only_tried(service) || tried * TRIED_SHARE < labels)) {
            unused--;
        } else {
            struct service *weakest = holders->len ? holders->pdata[holders->len - 1] : NULL;
            if (!weakest || !tb_claim_displaces(&service->claim, &weakest->claim))
                return;
            tried -= is_only_tried(weakest);
            g_clear_pointer(&weakest->row, g_free);
            g_ptr_array_set_size(holders, (int)holders->len - 1);
        }
        tried += is_only_tried(service);
        give_label(service);
    }
}

static void review_labels(struct tb_services *services, int64_t now_us)
{
    g_autoptr(GPtrArray) holders = g_ptr_array_new();
    g_autoptr(GPtrArray) challengers = g_ptr_array_new();
    for (size_t i = 0; i < services->capacity; i++) {
        struct service *service = &services->all[i];
        if (!service->exists)
            continue;
        if (service->active) {
            service->active_at_us = now_us;
            service->claim = tb_claim_with(&service->claim, &service->figures);
        }
        if (now_us - service->active_at_us > FORGET_US) {
            g_clear_pointer(&service->row, g_free);
            forget(services, service);
        } else if (service->row) {
            g_ptr_array_add(holders, service);
        } else if (tb_claim_earns_label(&service->claim)) {
            g_ptr_array_add(challengers, service);
        }
    }
    give_labels(services->labels, holders, challengers);
}

GArray *tb_services_snapshot(struct tb_services *services, int64_t now_us)
{
    /* The meter's clock is 0 before its first frame, and starts afresh with each file. */
    int64_t elapsed_us = services->snapshot_us ? MAX(now_us - services->snapshot_us, 0) : 0;
    services->snapshot_us = now_us;
    services->time_us += elapsed_us;
    review_labels(services, services->time_us);

    GArray *rows = g_array_new(false, false, sizeof(struct tb_service_row));
    for (size_t i = 0; i < services->capacity; i++) {
        struct service *service = &services->all[i];
        if (!service->exists)
            continue;
        if (service->active)
            tb_figures_move(&(service->row ? service->row : &services->other)->figures,
                            &service->figures);
        if (service->row)
            g_array_append_vals(rows, service->row, 1);
        service->active = false;
        tb_claim_fade(&service->claim, elapsed_us);
    }
    return g_array_append_vals(rows, &services->other, 1);
}
