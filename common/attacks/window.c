/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/window.h"

#include "attacks/surge.h"

#include <math.h>

/* Of one client's sampled packets to a service, a SYN is at most every second one. So among the
 * services that it did reach, up to half seem to have failed. */
#define SAMPLED_PEERS_SHARE 90.0

/* The sampled events in the window. They are not in the plain sums of TB_MEASURE_WINDOW. */
struct sample {
    int64_t events, hits, cancelled, total;
    double scaled_hits, scaled_total; /* the hits less those cancelled */
};

struct measurement {
    double hits, share;
};

/* The window is a pair of cursors over the sorted events, so its size takes no memory. */
struct search {
    const struct tb_window_rule *rule;
    struct tb_sorter *findings;
    struct tb_sort_cursor *entering;
    struct tb_sort_cursor *expiring;
    struct tb_sort_cursor *undecided; /* the first event not yet known to be evidence or not */
    struct tb_counts peers;
    struct tb_evidence evidence;
    struct tb_surge surge; /* with `narrow_times`, while there is evidence */
    bool missed;

    /* Of the current subject. */
    struct tb_endpoint subject;
    uint64_t hits;
    uint64_t total;
    struct sample sample;
    int64_t last_met_ms; /* when the thresholds were last met */
    bool overflowed;
    bool found;
};

/* The cursor's event, if that is the current subject's and no later than `time_ms`. */
static const struct tb_event *next_until(const struct search *search,
                                         const struct tb_sort_cursor *cursor, int64_t time_ms)
{
    const struct tb_event *event = tb_sort_cursor_item(cursor);
    bool ours = event && tb_endpoint_compare(&event->subject, &search->subject) == 0;
    return ours && event->time_ms <= time_ms ? event : NULL;
}

static void enter_peer(struct search *search, const struct tb_event *event)
{
    struct tb_endpoint_count *peer = tb_counts_find(&search->peers, &event->peer, true);
    if (!peer) {
        search->overflowed = true;
        return;
    }
    if (search->rule->measure == TB_MEASURE_PEERS) {
        search->hits += event->hits > 0 && peer->hits == 0;
        search->total += peer->total == 0;
    }
    peer->hits += event->hits;
    peer->total += event->total;
    if (search->rule->measure == TB_MEASURE_ONE_PEER && peer->hits > search->hits) {
        search->hits = peer->hits;
        search->total = peer->total;
    }
}

/* If the table of peers was full, this event may never have been counted. */
static void expire_peer(struct search *search, const struct tb_event *event)
{
    struct tb_endpoint_count *peer = tb_counts_find(&search->peers, &event->peer, false);
    if (!peer)
        return;
    bool had_hits = peer->hits > 0;
    peer->total -= MIN(peer->total, event->total);
    peer->hits -= peer->total ? MIN(peer->hits, event->hits) : peer->hits;
    if (search->rule->measure == TB_MEASURE_PEERS) {
        search->hits -= had_hits && peer->hits == 0;
        search->total -= peer->total == 0;
    }
    if (peer->total == 0)
        g_hash_table_remove(search->peers.table, peer);
}

static void update_sample(struct sample *sample, const struct tb_event *event, int64_t sign)
{
    /* In steps of 1/64 the sums are exact, so an event that leaves takes back all that it added. */
    double weight = (double)sign * round((double)event->one_in * 64) / 64;
    sample->events += sign;
    sample->hits += sign * event->hits;
    sample->cancelled += sign * event->cancels;
    sample->total += sign * event->total;
    sample->scaled_hits += weight * ((double)event->hits - event->cancels);
    sample->scaled_total += weight * event->total;
}

static void update_sums(struct search *search, const struct tb_event *event, bool enters)
{
    enum tb_measure measure = search->rule->measure;
    if (event->proves_nothing)
        return;
    if (event->one_in > 0) {
        update_sample(&search->sample, event, enters ? 1 : -1);
        if (measure == TB_MEASURE_WINDOW)
            return;
    }
    if (measure == TB_MEASURE_ONE_PEER || measure == TB_MEASURE_PEERS) {
        (enters ? enter_peer : expire_peer)(search, event);
    } else if (enters) {
        search->hits += event->hits;
        search->total += event->total;
    } else {
        search->hits -= event->hits;
        search->total -= event->total;
    }
}

static void expire(struct search *search, int64_t time_ms)
{
    for (const struct tb_event *event; (event = next_until(search, search->expiring, time_ms));
         tb_sort_cursor_next(search->expiring))
        update_sums(search, event, false);
}

static struct measurement measure_window(const struct search *search)
{
    const struct sample *sample = &search->sample;
    double hits = (double)search->hits, total = (double)search->total;
    if (search->rule->measure == TB_MEASURE_WINDOW && sample->events > 0) {
        double net = (double)(sample->hits - sample->cancelled);
        bool sound = net >= TB_LEAST_DEVIATIONS * sqrt((double)(sample->hits + sample->cancelled));
        hits += fmax(sound ? sample->scaled_hits : net, 0);
        total += sound ? sample->scaled_total : (double)sample->total;
    }
    return (struct measurement){hits, total > 0 ? 100 * hits / total : 0};
}

static double least_share(const struct search *search)
{
    bool sampled = search->rule->measure == TB_MEASURE_PEERS && search->sample.events > 0;
    return fmax(search->rule->least_share, sampled ? SAMPLED_PEERS_SHARE : 0);
}

static bool meets_thresholds(const struct search *search)
{
    struct measurement now = measure_window(search);
    return now.hits >= search->rule->least && now.share >= least_share(search);
}

static void open_finding(struct search *search, int64_t time_ms)
{
    const struct tb_window_rule *rule = search->rule;
    tb_evidence_open(&search->evidence, rule->attack, &search->subject);
    if (rule->narrow_times)
        tb_surge_begin(&search->surge, rule->window_ms, rule->least, time_ms);
}

static void add_evidence(struct search *search, const struct tb_event *event)
{
    tb_evidence_add(&search->evidence, event);
    if (search->rule->note_hit)
        search->rule->note_hit(search->rule->context, event);
    if (search->rule->narrow_times)
        tb_surge_add(&search->surge, event);
}

/* Goes through the events up to `time_ms`. Hits that were still in the window at `since_ms` become
 * evidence, and the rest are passed on. */
static void collect_evidence(struct search *search, int64_t time_ms, int64_t since_ms)
{
    const struct tb_window_rule *rule = search->rule;
    for (const struct tb_event *event; (event = next_until(search, search->undecided, time_ms));
         tb_sort_cursor_next(search->undecided)) {
        bool lasts = rule->measure == TB_MEASURE_TOGETHER && event->has_times;
        int64_t until_ms = lasts ? event->end_ms : event->time_ms + rule->window_ms - 1;
        if (event->hits > 0 && !event->is_end && until_ms >= since_ms)
            add_evidence(search, event);
        else if (rule->pass_on)
            rule->pass_on(rule->context, event);
    }
}

/* Events that prove nothing cannot extend a finding, but belong to it for one more window. Only
 * the scan rule has them, so there is nothing to pass on. */
static void collect_stragglers(struct search *search)
{
    int64_t until_ms = search->last_met_ms + search->rule->window_ms - 1;
    for (const struct tb_event *event; (event = next_until(search, search->undecided, until_ms));
         tb_sort_cursor_next(search->undecided))
        if (event->proves_nothing && event->hits > 0)
            add_evidence(search, event);
}

static void finish_finding(struct search *search)
{
    if (!search->evidence.open)
        return;
    if (search->rule->measure == TB_MEASURE_PEERS)
        collect_stragglers(search);
    search->evidence.finding.approximate = search->overflowed;
    if (search->rule->narrow_times)
        tb_surge_finish(&search->surge, &search->evidence.finding);
    const struct tb_window_rule *rule = search->rule;
    struct tb_finding *finding = tb_evidence_close(&search->evidence);
    finding->window_ms = rule->measure == TB_MEASURE_TOGETHER ? 0 : rule->window_ms;
    if (finding->connections > 0 && (!rule->confirm || rule->confirm(rule->context, finding)))
        tb_sorter_add(search->findings, finding);
    search->found = true;
}

static void extend_finding(struct search *search, int64_t time_ms)
{
    const struct tb_window_rule *rule = search->rule;
    if (time_ms - search->last_met_ms > tb_longest_pause_ms(rule->window_ms))
        finish_finding(search);
    int64_t since_ms = search->evidence.open ? search->last_met_ms : time_ms;
    if (!search->evidence.open)
        open_finding(search, time_ms);
    collect_evidence(search, time_ms, since_ms);
    search->last_met_ms = time_ms;

    struct tb_finding *finding = &search->evidence.finding;
    struct measurement now = measure_window(search);
    if (now.hits > finding->count.measured) {
        finding->count = (struct tb_figure){now.hits, rule->least};
        finding->share = (struct tb_figure){now.share, least_share(search)};
    }
}

/* Events of one millisecond enter together, so that their order makes no difference. */
static void slide_to(struct search *search, int64_t time_ms)
{
    const struct tb_window_rule *rule = search->rule;
    if (rule->measure != TB_MEASURE_TOGETHER)
        expire(search, time_ms - rule->window_ms);
    else if (meets_thresholds(search))
        search->last_met_ms = time_ms;
    if (rule->measure == TB_MEASURE_ONE_PEER)
        search->hits = search->total = 0;

    bool grew = false;
    for (const struct tb_event *event; (event = next_until(search, search->entering, time_ms));
         tb_sort_cursor_next(search->entering)) {
        update_sums(search, event, !event->is_end);
        grew |= event->hits > 0 && !event->is_end && !event->proves_nothing;
    }
    if ((grew || rule->measure == TB_MEASURE_TOGETHER) && meets_thresholds(search))
        extend_finding(search, time_ms);
}

static void search_subject(struct search *search, const struct tb_endpoint *subject)
{
    search->subject = *subject;
    search->hits = search->total = 0;
    search->sample = (struct sample){0};
    search->overflowed = search->found = false;
    for (const struct tb_event *event; (event = next_until(search, search->entering, INT64_MAX));)
        slide_to(search, event->time_ms);
    finish_finding(search);
    collect_evidence(search, INT64_MAX, INT64_MAX);
    if (search->rule->measure != TB_MEASURE_TOGETHER)
        expire(search, INT64_MAX);
    search->missed |= search->overflowed && !search->found;
}

bool tb_window_search(const struct tb_window_rule *rule, struct tb_sorter *events,
                      struct tb_sorter *findings)
{
    struct search search = {.rule = rule,
                            .findings = findings,
                            .entering = tb_sort_cursor_new(events),
                            .expiring = tb_sort_cursor_new(events),
                            .undecided = tb_sort_cursor_new(events)};
    tb_counts_init(&search.peers);
    tb_evidence_init(&search.evidence);
    for (const struct tb_event *event; (event = tb_sort_cursor_item(search.entering));)
        search_subject(&search, &event->subject);
    tb_evidence_clear(&search.evidence);
    tb_counts_clear(&search.peers);
    tb_sort_cursor_free(search.entering);
    tb_sort_cursor_free(search.expiring);
    tb_sort_cursor_free(search.undecided);
    return !search.missed;
}
