/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/spread.h"

#include "attacks/aim.h"
#include "attacks/window.h"

#include <math.h>

enum {
    /* The Internet's scanning brings each IPv4 address a few SYNs a minute. So a network is judged
     * in a shorter window, in which it must get more than this for every ten addresses. */
    NETWORK_WINDOW_DIVISOR = 6,
    SCANS_OF_TEN_ADDRESSES = 15,
    /* A connection that shows in one direction only explains so many lone segments on its ends. */
    ONE_WAY_WEIGHT = 100,
    /* One that lacks its SYN too explains so many lone SYNs, as a tap that samples makes both. */
    FRAGMENT_WEIGHT = 4,
    FORGED_SOURCES = 50, /* no usual source of a spread SYN flood has more than one in so many */
    FAR_MORE = 10
};

static const enum tb_attack floods[] = {TB_ATTACK_SYN_FLOOD, TB_ATTACK_ACK_FLOOD,
                                        TB_ATTACK_REFLECTION};

/* An event whose subject is the target at the level that is searched. */
struct aimed_event {
    struct tb_event event;
    struct tb_endpoint service;
};

/* The hits of one kind on a target during some time. */
struct claim {
    enum tb_attack attack;
    struct tb_endpoint target;
    uint8_t prefix;
    int64_t first_ms, last_ms;
};

struct spread {
    const struct tb_spread_input *input;
    struct tb_sorter *events;
    GHashTable *taken; /* from a site to a GArray of the claims of findings in it */
    GHashTable *aside; /* likewise the heavy parts, which are left to a narrower search */

    /* Of the current search. */
    enum tb_attack attack;
    struct tb_aim aim;
    uint64_t turned_away;
    int64_t first_ms, last_ms;
    bool again; /* something was set aside, and the rest may be a flood */
};

static uint32_t least_of(const struct tb_thresholds *limits, enum tb_attack attack)
{
    if (attack == TB_ATTACK_SYN_FLOOD)
        return (uint32_t)MIN((uint64_t)limits->flood_handshakes * limits->flood_spread, UINT32_MAX);
    return attack == TB_ATTACK_ACK_FLOOD ? limits->ack_flood_connections
                                         : limits->reflection_connections;
}

static double share_of(const struct tb_thresholds *limits, enum tb_attack attack)
{
    return attack == TB_ATTACK_SYN_FLOOD   ? limits->flood_share
           : attack == TB_ATTACK_ACK_FLOOD ? limits->ack_flood_share
                                           : limits->reflection_share;
}

static int64_t window_ms_of(const struct tb_thresholds *limits, enum tb_target_level level)
{
    return limits->window_us / 1000 / (level < TB_LEVEL_HOST ? NETWORK_WINDOW_DIVISOR : 1);
}

static double weigh(const struct tb_event *event)
{
    return tb_event_suggests(event) == TB_ATTACKS ? 0 : event->one_in + 1.0;
}

void tb_spread_screen_rows(const struct tb_thresholds *thresholds,
                           struct tb_screen_rule rows[TB_SPREAD_ROWS])
{
    uint32_t least = UINT32_MAX;
    for (size_t i = 0; i < G_N_ELEMENTS(floods); i++)
        least = MIN(least, least_of(thresholds, floods[i]));
    rows[TB_SPREAD_HOST_ROW] = (struct tb_screen_rule){window_ms_of(thresholds, TB_LEVEL_HOST),
                                                       least, weigh, TB_LEVEL_HOST, TB_ON_EITHER};
    rows[TB_SPREAD_NETWORK_ROW] = (struct tb_screen_rule){
        window_ms_of(thresholds, TB_LEVEL_SITE), least, weigh, TB_LEVEL_SITE, TB_ON_EITHER};
}

static size_t row_of(enum tb_target_level level)
{
    return level < TB_LEVEL_HOST ? TB_SPREAD_NETWORK_ROW : TB_SPREAD_HOST_ROW;
}

static guint hash_site(const void *site)
{
    return (guint)tb_endpoint_hash(site, 0);
}

static gboolean same_site(const void *a, const void *b)
{
    return tb_endpoint_compare(a, b) == 0;
}

static GHashTable *new_claims(void)
{
    return g_hash_table_new_full(hash_site, same_site, g_free, (GDestroyNotify)g_array_unref);
}

static void add_claim(GHashTable *claims, const struct spread *spread,
                      const struct tb_endpoint *target, uint8_t prefix)
{
    struct claim claim = {spread->attack, *target, prefix, spread->first_ms, spread->last_ms};
    struct tb_endpoint site = tb_target_at(target, TB_LEVEL_SITE);
    GArray *list = g_hash_table_lookup(claims, &site);
    if (!list) {
        list = g_array_new(false, false, sizeof claim);
        g_hash_table_insert(claims, g_memdup2(&site, sizeof site), list);
    }
    g_array_append_val(list, claim);
}

static bool is_claimed(GHashTable *claims, const struct tb_event *event)
{
    enum tb_attack attack = tb_event_suggests(event);
    if (attack == TB_ATTACKS || g_hash_table_size(claims) == 0)
        return false;
    struct tb_endpoint site = tb_target_at(&event->subject, TB_LEVEL_SITE);
    const GArray *list = g_hash_table_lookup(claims, &site);
    for (size_t i = 0; list && i < list->len; i++) {
        const struct claim *claim = &g_array_index(list, struct claim, i);
        if (claim->attack == attack && event->time_ms >= claim->first_ms &&
            event->time_ms <= claim->last_ms &&
            tb_target_has(&claim->target, claim->prefix, &event->subject))
            return true;
    }
    return false;
}

/* A victim of reflection is a host, whichever ports the SYN-ACKs go to. */
static bool needs_spread(enum tb_attack attack, enum tb_target_level level)
{
    return level < (attack == TB_ATTACK_REFLECTION ? TB_LEVEL_HOST : TB_LEVEL_SERVICE);
}

static bool is_hit(const struct spread *spread, const struct tb_event *event)
{
    return tb_event_suggests(event) == spread->attack &&
           tb_background_leaves_unexplained(spread->input->background, event);
}

/* A quick look, which spares a flood on one service all the sorting: whether some target has enough
 * hits beside those on its largest part. The events are in order of their service. */
static bool may_have_flood(const struct spread *spread)
{
    enum tb_target_level level = spread->aim.level;
    bool wide = needs_spread(spread->attack, level), found = false;
    bool needs_refusal = spread->attack == TB_ATTACK_SYN_FLOOD && !wide, refused = false;
    double least = least_of(spread->input->thresholds, spread->attack) / 2.0;
    double all = 0, of_part = 0, largest = 0;
    struct tb_endpoint target = {0}, part = {0};
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(spread->events);
    for (const struct tb_event *event; !found && (event = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        if (!is_hit(spread, event) || is_claimed(spread->taken, event))
            continue;
        struct tb_endpoint its_target = tb_target_at(&event->subject, level);
        struct tb_endpoint its_part = tb_target_at(&event->subject, wide ? level + 1 : level);
        if (tb_endpoint_compare(&its_target, &target) != 0)
            all = largest = refused = 0;
        if (tb_endpoint_compare(&its_part, &part) != 0)
            of_part = 0;
        target = its_target;
        part = its_part;
        all += weigh(event);
        of_part += weigh(event);
        largest = MAX(largest, wide ? of_part : 0);
        refused |= event->turned_away;
        found = all - largest >= least / TB_MOST_HEAVY_PARTS && all >= least &&
                (refused || !needs_refusal);
    }
    tb_sort_cursor_free(cursor);
    return found;
}

static void add_aimed(const struct spread *spread, struct tb_sorter *aimed,
                      const struct tb_event *event, const struct tb_endpoint *service)
{
    if (!tb_screen_is_near(spread->input->screen, row_of(spread->aim.level), service,
                           event->time_ms))
        return;
    struct aimed_event item;
    memset(&item, 0, sizeof item); /* the sorter writes the padding to its file too */
    item.event = *event;
    item.event.subject = tb_target_at(service, spread->aim.level);
    item.service = *service;
    tb_sorter_add(aimed, &item);
}

static void aim_attempt(const struct spread *spread, struct tb_sorter *aimed, struct tb_event event)
{
    /* On one service, it is only for a closed port: the ordinary rule has the rest. */
    bool left_to_rule = spread->aim.level == TB_LEVEL_SERVICE && !event.policed &&
                        tb_background_is_open(spread->input->background, &event.subject);
    event.hits = is_hit(spread, &event) && !left_to_rule;
    if (event.total == 0 && event.sight == TB_SIGHT_ONE_WAY)
        event.total = FRAGMENT_WEIGHT;
    if (!event.shed && (event.total > 0 || event.cancels))
        add_aimed(spread, aimed, &event, &event.subject);
}

/* Lone segments are a share of all the connections that their target has, as server or client. */
static void aim_segment(const struct spread *spread, struct tb_sorter *aimed, struct tb_event event)
{
    event.hits = is_hit(spread, &event);
    event.total = event.sight == TB_SIGHT_ONE_WAY ? ONE_WAY_WEIGHT : 1;
    if (!event.hits && event.sight != TB_SIGHT_ONE_WAY && event.sight != TB_SIGHT_BOTH_WAYS)
        return;
    add_aimed(spread, aimed, &event, &event.subject);
    struct tb_endpoint server = tb_target_at(&event.subject, spread->aim.level);
    struct tb_endpoint client = tb_target_at(&event.peer, spread->aim.level);
    if (!event.hits && spread->aim.level < TB_LEVEL_SERVICE &&
        tb_endpoint_compare(&server, &client) != 0)
        add_aimed(spread, aimed, &event, &event.peer);
}

static void note_hit(void *context, const struct tb_event *event)
{
    struct spread *spread = context;
    if (spread->aim.hits == 0)
        spread->first_ms = event->time_ms;
    spread->last_ms = event->time_ms;
    spread->turned_away += event->turned_away;
    tb_aim_add(&spread->aim, &((const struct aimed_event *)event)->service);
}

/* A few busy sources are scanners, clients that keep trying, or the answers to one of those. */
static bool has_many_sources(const struct spread *spread, const struct tb_finding *finding)
{
    uint64_t top = 0, all = finding->connections;
    for (size_t i = 0; i < finding->top_count; i++)
        top += finding->top[i].hits;
    if (finding->attack == TB_ATTACK_SYN_FLOOD)
        return finding->top_count == TB_TOP_SOURCES && top <= MAX(TB_TOP_SOURCES, all / 4) &&
               finding->top[TB_TOP_SOURCES - 1].hits <= MAX(1, all / FORGED_SOURCES);
    /* On one target, the victim's RSTs show that it knew nothing of them. */
    return top <= all / 2 || (!needs_spread(finding->attack, spread->aim.level) &&
                              (finding->answered > all / 2 ||
                               finding->count.measured >= FAR_MORE * finding->count.threshold));
}

static bool is_spread(struct spread *spread, const struct tb_finding *finding)
{
    struct tb_endpoint_count heavy[TB_MOST_HEAVY_PARTS];
    size_t count = tb_aim_heavy_parts(&spread->aim, heavy);
    uint64_t rest = spread->aim.hits;
    for (size_t i = 0; i < count; i++) {
        add_claim(spread->aside, spread, &heavy[i].endpoint, 0);
        rest -= heavy[i].hits;
    }
    spread->again |=
        count > 0 && (double)rest * MAX(finding->one_in, 1) >= finding->count.threshold;
    return count == 0;
}

static bool exceeds_scanning(struct tb_finding *finding)
{
    if (finding->prefix > 0 && finding->subject.version == 4)
        finding->count.threshold =
            MAX(finding->count.threshold,
                ceil(ldexp(SCANS_OF_TEN_ADDRESSES, 32 - finding->prefix) / 10));
    return finding->count.measured >= finding->count.threshold;
}

static bool stands(struct spread *spread, struct tb_finding *finding)
{
    enum tb_target_level level = spread->aim.level;
    finding->turned_away = spread->turned_away;
    if (needs_spread(finding->attack, level) && !is_spread(spread, finding))
        return false;
    if (finding->attack == TB_ATTACK_SYN_FLOOD && level == TB_LEVEL_SERVICE &&
        finding->turned_away * FAR_MORE < finding->connections)
        return false;
    return has_many_sources(spread, finding) && tb_aim_describe(&spread->aim, finding) &&
           exceeds_scanning(finding);
}

static bool confirm(void *context, struct tb_finding *finding)
{
    struct spread *spread = context;
    bool confirmed = stands(spread, finding);
    if (confirmed)
        add_claim(spread->taken, spread, &finding->subject, finding->prefix);
    tb_aim_reset(&spread->aim);
    spread->turned_away = 0;
    return confirmed;
}

static void search_once(struct spread *spread)
{
    const struct tb_spread_input *input = spread->input;
    struct tb_sorter *aimed =
        tb_sorter_new(sizeof(struct aimed_event), tb_event_compare, input->scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(spread->events);
    for (const struct tb_event *event; (event = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor))
        if (!is_claimed(spread->taken, event) && !is_claimed(spread->aside, event))
            (spread->attack == TB_ATTACK_SYN_FLOOD ? aim_attempt : aim_segment)(spread, aimed,
                                                                                *event);
    tb_sort_cursor_free(cursor);
    struct tb_window_rule rule = {.attack = spread->attack,
                                  .measure = TB_MEASURE_WINDOW,
                                  .window_ms = window_ms_of(input->thresholds, spread->aim.level),
                                  .narrow_times = true,
                                  .least = least_of(input->thresholds, spread->attack),
                                  .least_share = share_of(input->thresholds, spread->attack),
                                  .context = spread,
                                  .confirm = confirm,
                                  .note_hit = note_hit};
    tb_window_search(&rule, aimed, input->findings);
    tb_sorter_free(aimed);
}

static void search_level(struct spread *spread, enum tb_target_level level)
{
    tb_aim_init(&spread->aim, level);
    spread->again = false;
    if (tb_screen_was_busy(spread->input->screen, row_of(level)) && may_have_flood(spread))
        search_once(spread);
    if (spread->again)
        search_once(spread);
    g_hash_table_remove_all(spread->aside);
    tb_aim_clear(&spread->aim);
}

static struct tb_sorter *untaken_events(const struct spread *spread)
{
    struct tb_sorter *rest =
        tb_sorter_new(sizeof(struct tb_event), tb_event_compare, spread->input->scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(spread->events);
    for (const struct tb_event *event; (event = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor))
        if (!is_claimed(spread->taken, event))
            tb_sorter_add(rest, event);
    tb_sort_cursor_free(cursor);
    tb_sorter_free(spread->events);
    return rest;
}

struct tb_sorter *tb_spread_search(const struct tb_spread_input *input, struct tb_sorter *events)
{
    g_autoptr(GHashTable) taken = new_claims(), aside = new_claims();
    struct spread spread = {.input = input, .events = events, .taken = taken, .aside = aside};
    for (size_t i = 0; i < G_N_ELEMENTS(floods); i++) {
        spread.attack = floods[i];
        if (spread.attack != TB_ATTACK_SYN_FLOOD && input->background->lone == 0)
            continue;
        enum tb_target_level level = TB_LEVEL_SITE;
        while (needs_spread(spread.attack, level))
            search_level(&spread, level++);
        search_level(&spread, level);
    }
    return g_hash_table_size(taken) > 0 ? untaken_events(&spread) : events;
}
