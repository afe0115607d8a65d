/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/incidents.h"

#include "incidents/describe.h"
#include "incidents/marks.h"

enum {
    MEMORY_FACTOR = 6, /* of tb_scratch.memory: a day of 1.5 million connections fits */
    FINE_STEPS = 1500, /* steps are shorter than a minute if that gives no more than these */
    MOST_STEPS = 32768,
    SHORT_MS = 180000 /* a shorter slowdown of one service is left to its finding */
};

/* The least shares of the reports that make an incident. */
#define LEAST_FAILED 0.02
#define LEAST_SLOW 0.25

/* A slow path to the servers. */
struct slow_path {
    struct tb_area place;
    int64_t first_ms, last_ms;
};

struct tb_incidents {
    const struct tb_thresholds *thresholds;
    const struct tb_networks *networks;
    struct tb_scratch *scratch;
    struct tb_samples_kept kept;
    struct tb_axis axes[TB_AXES];
    struct tb_steps steps;
    struct tb_sorter *findings;
    GArray *slow_paths;
    GArray *found;
};

struct tb_incidents *tb_incidents_new(const struct tb_thresholds *thresholds,
                                      const struct tb_networks *networks,
                                      struct tb_scratch *scratch)
{
    struct tb_incidents *all = g_new(struct tb_incidents, 1);
    *all = (struct tb_incidents){.thresholds = thresholds,
                                 .networks = networks,
                                 .scratch = scratch,
                                 .slow_paths = g_array_new(false, false, sizeof(struct slow_path)),
                                 .found = g_array_new(false, false, sizeof(struct tb_incident))};
    tb_kept_init(&all->kept, thresholds, MEMORY_FACTOR * scratch->memory);
    return all;
}

void tb_incidents_free(struct tb_incidents *all)
{
    for (size_t i = 0; i < all->found->len; i++)
        tb_incident_clear(&g_array_index(all->found, struct tb_incident, i));
    g_array_unref(all->found);
    g_array_unref(all->slow_paths);
    tb_kept_clear(&all->kept);
    g_free(all);
}

void tb_incidents_add_report(struct tb_incidents *all, const struct tb_summary *report,
                             const struct tb_summary *so_far)
{
    tb_kept_add(&all->kept, report, so_far);
}

static struct tb_steps steps_for(const struct tb_samples_kept *kept)
{
    static const uint32_t lengths[] = {1, 5, 10, 20, 30, 60};
    uint32_t span = kept->last_second - kept->first_second;
    size_t i = 0;
    while (i + 1 < G_N_ELEMENTS(lengths) && span / lengths[i] > FINE_STEPS)
        i++;
    uint32_t seconds = lengths[i] * (span / lengths[i] / MOST_STEPS + 1);
    uint32_t first = kept->first_second / seconds * seconds;
    return (struct tb_steps){first, seconds, (kept->last_second - first) / seconds + 1};
}

static bool explains(const struct slow_path *path, const struct tb_axis *servers,
                     const struct tb_finding *finding)
{
    if (finding->attack != TB_ATTACK_SLOW_HANDSHAKE || finding->last_ms < path->first_ms ||
        finding->first_ms > path->last_ms)
        return false;
    struct tb_area service = tb_area_of(servers, &finding->subject, TB_KEY_BITS);
    return path->place.axis != servers ||
           (service.from >= path->place.from && service.from < path->place.to);
}

static bool is_left_to_finding(const struct tb_incidents *all, const struct slow_path *path)
{
    if (tb_area_scope(path->place) != TB_SCOPE_SERVICE ||
        path->last_ms - path->first_ms >= SHORT_MS)
        return false;
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(all->findings);
    const struct tb_finding *finding;
    while ((finding = tb_sort_cursor_item(cursor)) && !explains(path, all->axes, finding))
        tb_sort_cursor_next(cursor);
    tb_sort_cursor_free(cursor);
    return finding != NULL;
}

/* Then the answers of that time say nothing either way. Were only the slow ones left out, the rest
 * would look like a lull in a longer incident of the server. */
static bool few_took_longer(const struct tb_incidents *all, const struct tb_cluster *cluster,
                            unsigned longest)
{
    double count = 0, longer = 0;
    struct tb_sample_walk walk = tb_walk_stretch(&all->kept, &all->steps, cluster->stretch);
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
        if (!tb_area_has(cluster->place, sample))
            continue;
        count++;
        longer += sample->server_time > longest;
    }
    return longer < LEAST_SLOW * count;
}

/* A slow path delays the answers too, by more than the least round trip that is taken off them. A
 * full queue and a black hole also hit connections that do not show the problem itself. */
static void excuse_effects(const struct tb_incidents *all, const struct tb_kind *kind,
                           const struct tb_cluster *cluster, const struct tb_incident *incident)
{
    unsigned marks = 1u << TB_MARK_SERVER_TIME, longest = TB_TIME_CODES;
    if (kind->mark == TB_MARK_SERVER_LEG)
        longest = tb_time_code(2e3 * incident->measured);
    else if (kind->mark == TB_MARK_PROBLEM &&
             (TB_PROBLEM_BIT(kind->problem) & TB_CLASS_NEVER_USUAL))
        marks = ~0u << TB_MARK_INCOMPLETE;
    else if (kind->mark == TB_MARK_PROBLEM && kind->problem == TB_PROBLEM_MIDDLEBOX_RESET)
        marks = 1u << TB_MARK_RESET;
    else
        return;
    bool explains_all = kind->mark == TB_MARK_PROBLEM || few_took_longer(all, cluster, longest);
    struct tb_sample_walk walk = tb_walk_stretch(&all->kept, &all->steps, cluster->stretch);
    for (struct tb_sample *sample; (sample = tb_walk_next(&walk));)
        if (tb_area_has(cluster->place, sample) &&
            (explains_all || (sample->server_time <= longest && sample->bad & marks)))
            tb_sample_excuse(sample, marks);
}

static void search_kind(struct tb_incidents *all, const struct tb_kind *kind)
{
    bool any_taken;
    g_autoptr(GArray) clusters = tb_search(kind, all->axes, &all->steps, &any_taken);
    for (size_t i = 0; i < clusters->len; i++) {
        const struct tb_cluster *cluster = &g_array_index(clusters, struct tb_cluster, i);
        struct tb_incident incident;
        tb_describe(&incident, cluster, kind, &all->steps, all->networks);
        excuse_effects(all, kind, cluster, &incident);
        struct slow_path path = {cluster->place, incident.first_ms, incident.last_ms};
        bool is_path = kind->mark == TB_MARK_SERVER_LEG;
        if (incident.measured < 1.2 * incident.usual ||
            (is_path && is_left_to_finding(all, &path))) {
            tb_incident_clear(&incident);
            continue;
        }
        if (is_path)
            g_array_append_val(all->slow_paths, path);
        g_array_append_val(all->found, incident);
    }
    struct tb_sample_walk walk = tb_walk_all(&all->kept);
    for (struct tb_sample *sample; any_taken && (sample = tb_walk_next(&walk));)
        sample->taken = false;
}

static void search_kinds(struct tb_incidents *all)
{
    unsigned problems = tb_mark_problems_once(&all->kept);
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        if (problems >> problem & 1)
            search_kind(all, &(struct tb_kind){TB_MARK_PROBLEM, problem, LEAST_FAILED});
    for (enum tb_mark mark = TB_MARK_REFUSED; mark < TB_MARKS; mark++) {
        double least = tb_mark_is_time(mark)   ? LEAST_SLOW
                       : tb_mark_is_loss(mark) ? all->thresholds->trouble_loss / 200
                                               : LEAST_FAILED;
        search_kind(all, &(struct tb_kind){.mark = mark, .least_rate = least});
    }
}

static struct tb_sorter *unexplained_findings(const struct tb_incidents *all)
{
    struct tb_sorter *rest =
        tb_sorter_new(sizeof(struct tb_finding), tb_finding_compare, all->scratch);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(all->findings);
    for (const struct tb_finding *finding; (finding = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        bool explained = false;
        for (size_t i = 0; i < all->slow_paths->len && !explained; i++)
            explained =
                explains(&g_array_index(all->slow_paths, struct slow_path, i), all->axes, finding);
        if (!explained)
            tb_sorter_add(rest, finding);
    }
    tb_sort_cursor_free(cursor);
    return rest;
}

static int compare_incidents(const void *a, const void *b)
{
    const struct tb_incident *first = a, *second = b;
    TB_ORDER_BY(second->connections, first->connections);
    return strcmp(first->text, second->text);
}

void tb_incidents_finish(struct tb_incidents *all, struct tb_sorter **findings)
{
    tb_kept_flush(&all->kept);
    if (all->kept.count == 0)
        return;
    all->findings = *findings;
    all->steps = steps_for(&all->kept);
    for (enum tb_axis_id id = 0; id < TB_AXES; id++)
        tb_axis_init(&all->axes[id], id, &all->kept);
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(*findings);
    for (; tb_sort_cursor_item(cursor); tb_sort_cursor_next(cursor))
        tb_excuse_attack(all->axes, tb_sort_cursor_item(cursor));
    tb_sort_cursor_free(cursor);
    tb_mark_slow(all->axes, all->thresholds);

    search_kinds(all);
    g_array_sort(all->found, compare_incidents);
    if (all->slow_paths->len > 0) {
        *findings = unexplained_findings(all);
        tb_sorter_free(all->findings);
    }
    for (enum tb_axis_id id = 0; id < TB_AXES; id++)
        tb_axis_clear(&all->axes[id]);
}

struct tb_incident_list tb_incidents_list(const struct tb_incidents *all)
{
    return (struct tb_incident_list){(struct tb_incident *)(void *)all->found->data,
                                     all->found->len};
}
