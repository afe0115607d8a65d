/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/marks.h"

#include "stats/sorter.h"

#include <math.h>

enum {
    LEAST_FOR_USUAL = 4,     /* times */
    LEAST_PEERS = 10,        /* services that tell what is usual among services, */
    LEAST_FOR_PEER = 20,     /* each with so many times */
    LEG_INCREASE_US = 12000, /* more than the meter lets an ACK wait for its answer */
    ATTACK_MARGIN_S = 60,
    NO_LIMIT = TB_TIME_CODES
};

/* How many times the usual one a slow time is. Answers vary much more than round trips do. */
#define LEG_FACTOR 1.3
#define ANSWER_FACTOR 3.5

/* The times of one mark, by service or by client network. */
struct times {
    enum tb_mark mark;
    size_t groups;
    uint32_t *next;  /* by group: where its next code goes, and so in the end where it ends */
    uint32_t *count; /* by group */
    uint16_t *codes;
    uint16_t *limit; /* by group: first the usual code, and then the highest that is not slow */
};

/* Numbers the /24 and /48 networks. Returns each client's. */
static uint32_t *number_networks(const struct tb_axis *clients)
{
    uint32_t *network = g_new(uint32_t, clients->count), number = 0;
    const struct tb_endpoint *previous = NULL;
    for (uint32_t rank = 0; rank < clients->count; rank++) {
        uint32_t party = clients->party[rank];
        const struct tb_endpoint *client =
            &tb_party_at(clients->kept, clients->end, party)->endpoint;
        number += previous && memcmp(previous, client, client->version == 6 ? 7 : 4) != 0;
        network[party] = number;
        previous = client;
    }
    return network;
}

/* The lower quartile, which holds even while an incident lasts for most of the period. */
static uint16_t usual_code(const uint16_t *codes, uint32_t count)
{
    uint32_t octaves[TB_TIME_CODES / 16] = {0}, steps[16] = {0}, rank = count / 4;
    unsigned octave = 0, step = 0;
    for (uint32_t i = 0; i < count; i++)
        octaves[codes[i] / 16]++;
    while (rank >= octaves[octave])
        rank -= octaves[octave++];
    for (uint32_t i = 0; i < count; i++)
        steps[codes[i] % 16] += codes[i] / 16 == octave;
    while (rank >= steps[step])
        rank -= steps[step++];
    return (uint16_t)(16 * octave + step);
}

/* The usual time that nine in ten services stay within, or NO_LIMIT if there are too few. */
static unsigned usual_among_peers(const struct times *times)
{
    uint32_t services[TB_TIME_CODES] = {0}, peers = 0;
    for (size_t i = 0; i < times->groups; i++) {
        if (times->count[i] < LEAST_FOR_PEER)
            continue;
        services[times->limit[i]]++;
        peers++;
    }
    if (peers < LEAST_PEERS)
        return NO_LIMIT;
    unsigned code = 0;
    for (uint32_t rank = (peers - 1) * 9 / 10; rank >= services[code]; code++)
        rank -= services[code];
    return code;
}

static void set_limits(struct times *times, const struct tb_thresholds *thresholds)
{
    bool of_answers = times->mark == TB_MARK_SERVER_TIME;
    double slow_us = (double)thresholds->trouble_server_time_us;
    for (size_t i = 0; i < times->groups; i++)
        times->limit[i] =
            times->count[i] < LEAST_FOR_USUAL
                ? NO_LIMIT
                : usual_code(times->codes + times->next[i] - times->count[i], times->count[i]);
    /* Far away is no fault, but a server that is always far slower than its peers has one. */
    unsigned peers = of_answers ? usual_among_peers(times) : NO_LIMIT;
    double peers_us = tb_time_of_code(peers);
    for (size_t i = 0; i < times->groups; i++) {
        if (times->limit[i] == NO_LIMIT)
            continue;
        double us = tb_time_of_code(times->limit[i]);
        if (us > fmax(ANSWER_FACTOR * peers_us, peers_us + 2 * slow_us))
            us = peers_us;
        times->limit[i] =
            (uint16_t)tb_time_code(of_answers ? fmax(ANSWER_FACTOR * us, us + 0.4 * slow_us)
                                              : fmax(LEG_FACTOR * us, us + LEG_INCREASE_US));
    }
}

enum {
    TIMES = TB_MARKS - TB_MARK_CLIENT_LEG
};

static uint32_t group_of(const struct tb_sample *sample, const uint32_t *network, size_t time)
{
    return time == 0 ? network[sample->client] : sample->service;
}

static void sort_into_groups(struct times all[TIMES], const struct tb_samples_kept *kept,
                             const uint32_t *network)
{
    for (size_t t = 0; t < TIMES; t++)
        all[t].next = g_new0(uint32_t, all[t].groups);
    for (uint32_t i = 0; i < kept->parties[TB_CLIENT_END].all->len; i++)
        all[0].next[network[i]] += tb_party_at(kept, TB_CLIENT_END, i)->samples;
    for (uint32_t i = 0; i < kept->parties[TB_SERVER_END].all->len; i++)
        all[1].next[i] = all[2].next[i] = tb_party_at(kept, TB_SERVER_END, i)->samples;
    for (struct times *times = all; times < all + TIMES; times++) {
        for (uint32_t i = 0, start = 0; i < times->groups; i++) {
            start += times->next[i];
            times->next[i] = start - times->next[i];
        }
    }
    struct tb_sample_walk walk = tb_walk_all(kept);
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
#pragma GCC unroll 3
        for (unsigned t = 0; t < TIMES; t++) {
            uint32_t group = group_of(sample, network, t);
            if (!(sample->judged >> (TB_MARK_CLIENT_LEG + t) & 1))
                continue;
            all[t].count[group]++;
            all[t].codes[all[t].next[group]++] =
                (uint16_t)tb_sample_time(sample, TB_MARK_CLIENT_LEG + t);
        }
    }
}

void tb_mark_slow(const struct tb_axis axes[TB_AXES], const struct tb_thresholds *thresholds)
{
    const struct tb_samples_kept *kept = axes->kept;
    g_autofree uint32_t *network = number_networks(&axes[TB_AXIS_CLIENTS]);
    struct times all[TIMES];
    for (unsigned t = 0; t < TIMES; t++) {
        size_t groups = axes[t == 0 ? TB_AXIS_CLIENTS : TB_AXIS_SERVERS].count;
        all[t] = (struct times){.mark = TB_MARK_CLIENT_LEG + t,
                                .groups = groups,
                                .count = g_new0(uint32_t, groups),
                                .codes = g_new(uint16_t, kept->count),
                                .limit = g_new(uint16_t, groups)};
    }
    sort_into_groups(all, kept, network);
    for (size_t t = 0; t < TIMES; t++)
        set_limits(&all[t], thresholds);
    struct tb_sample_walk walk = tb_walk_all(kept);
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
        unsigned unknown = 0, slow = 0;
#pragma GCC unroll 3
        for (unsigned t = 0; t < TIMES; t++) {
            unsigned mark = TB_MARK_CLIENT_LEG + t,
                     limit = all[t].limit[group_of(sample, network, t)];
            unknown |= (unsigned)(limit == NO_LIMIT) << mark;
            slow |= (unsigned)(tb_sample_time(sample, mark) > limit) << mark;
        }
        sample->bad = (sample->bad | slow) % (1u << TB_MARKS);
        tb_sample_excuse(sample, unknown);
    }
    for (size_t t = 0; t < TIMES; t++) {
        g_free(all[t].next);
        g_free(all[t].count);
        g_free(all[t].codes);
        g_free(all[t].limit);
    }
}

static int compare_reports(const void *a, const void *b)
{
    const struct tb_sample *first = *(void *const *)a, *second = *(void *const *)b;
    TB_ORDER_BY(tb_sample_connection(first), tb_sample_connection(second));
    TB_ORDER_BY((unsigned)first->problem, (unsigned)second->problem);
    TB_ORDER_BY(first->second, second->second);
    return 0;
}

unsigned tb_mark_problems_once(const struct tb_samples_kept *kept)
{
    g_autoptr(GPtrArray) marked = g_ptr_array_new();
    struct tb_sample_walk walk = tb_walk_all(kept);
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (sample->bad >> TB_MARK_PROBLEM & 1)
            g_ptr_array_add(marked, sample);
    g_ptr_array_sort(marked, compare_reports);
    for (size_t i = 1; i < marked->len; i++)
        if (tb_sample_connection(marked->pdata[i]) == tb_sample_connection(marked->pdata[i - 1]))
            tb_sample_excuse(marked->pdata[i], 1u << TB_MARK_PROBLEM);
    unsigned problems = 0;
    for (size_t i = 0; i < marked->len; i++)
        problems |= 1u << ((struct tb_sample *)marked->pdata[i])->problem;
    return problems;
}

/* A busy service that stops answering meets the rule for a flood too. But a flood's sources do not
 * send their SYNs again. */
static bool is_outage(struct tb_area place, struct tb_sample_walk walk)
{
    int64_t balance = 0;
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (sample->bad >> TB_MARK_INCOMPLETE & 1 && tb_area_has(place, sample))
            balance += sample->retried ? 1 : -9;
    return balance > 0;
}

static struct tb_area area_of(const struct tb_axis *axis, const struct tb_finding *finding)
{
    bool is_service = finding->subject.has_port && axis->id == TB_AXIS_SERVERS;
    return tb_area_of(axis, &finding->subject,
                      finding->prefix ? TB_VERSION_BITS + (unsigned)finding->prefix
                      : is_service    ? TB_KEY_BITS
                                      : TB_HOST_BITS);
}

static void excuse(struct tb_area place, struct tb_sample_walk walk, unsigned marks)
{
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (tb_area_has(place, sample))
            tb_sample_excuse(sample, marks);
}

void tb_excuse_attack(const struct tb_axis axes[TB_AXES], const struct tb_finding *finding)
{
    bool is_scan = finding->attack == TB_ATTACK_PORT_SCAN;
    if (finding->attack == TB_ATTACK_SLOW_HANDSHAKE)
        return;
    struct tb_area place = area_of(&axes[is_scan ? TB_AXIS_CLIENTS : TB_AXIS_SERVERS], finding);
    struct tb_sample_walk walk = tb_walk_period(
        axes->kept, (uint32_t)CLAMP(finding->first_ms / 1000 - ATTACK_MARGIN_S, 0, UINT32_MAX),
        (uint32_t)CLAMP(finding->last_ms / 1000 + ATTACK_MARGIN_S, 0, UINT32_MAX));
    if (finding->attack == TB_ATTACK_SYN_FLOOD && is_outage(place, walk))
        return;
    /* Lone segments draw resets, whichever end is taken for their server. */
    if (TB_LONE_ATTACKS >> finding->attack & 1) {
        excuse(place, walk, 1u << TB_MARK_RESET);
        excuse(area_of(&axes[TB_AXIS_CLIENTS], finding), walk, 1u << TB_MARK_RESET);
        return;
    }
    /* A few odd segments explain a few resets, and nothing else that the service suffers. */
    bool is_odd =
        finding->attack == TB_ATTACK_ILLEGAL_FLAGS || finding->attack == TB_ATTACK_DATA_AFTER_CLOSE;
    if (!is_odd || finding->connections >= TB_LEAST_FAILURES)
        excuse(place, walk, ~0u);
}
