/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/describe.h"

#include "base/bytes.h"
#include "health/figure.h"
#include "select/networks.h"

#include <inttypes.h>
#include <math.h>

static const struct {
    const char *word, *before, *after; /* the last two stand around the figure */
    const char *outcome;               /* for --outcome */
} kinds[TB_MARKS] = {
    [TB_MARK_PROBLEM] = {NULL, "", "% of connections had the problem ", NULL},
    [TB_MARK_REFUSED] = {"refused", "", "% of attempts were refused", "refused"},
    [TB_MARK_INCOMPLETE] = {"incomplete", "", "% of attempts never completed the handshake", NULL},
    [TB_MARK_RESET] = {"reset", "", "% of connections ended in a reset", "reset"},
    [TB_MARK_CLIENT_LOSS] = {"client-side-loss", "", "% lost between the tap and the clients",
                             NULL},
    [TB_MARK_SERVER_LOSS] = {"server-side-loss", "", "% lost between the tap and the servers",
                             NULL},
    [TB_MARK_CLIENT_LEG] = {"slow-client-leg", "a round trip between the tap and the clients took ",
                            " ms", NULL},
    [TB_MARK_SERVER_LEG] = {"slow-server-leg", "a round trip between the tap and the servers took ",
                            " ms", NULL},
    [TB_MARK_SERVER_TIME] = {"slow-server", "an answer took the server ", " ms", NULL},
};

static const struct {
    const char *word, *before, *option;
} scopes[TB_SCOPES] = {
    [TB_SCOPE_SERVICE] = {"service", "service ", "--server"},
    [TB_SCOPE_SERVER] = {"server", "server ", "--server"},
    [TB_SCOPE_SERVER_NETWORK] = {"server-network", "servers in ", "--server"},
    [TB_SCOPE_CLIENT] = {"client", "client ", "--client"},
    [TB_SCOPE_CLIENT_NETWORK] = {"client-network", "clients in ", "--client"},
    [TB_SCOPE_VLAN] = {"vlan", "VLAN ", "--vlan"},
    [TB_SCOPE_INTERFACE] = {"interface", "interface ", "--interface"},
    [TB_SCOPE_EXPORTER] = {"exporter", "exporter ", "--exporter"},
    [TB_SCOPE_ALL] = {"all", "everywhere", NULL},
};

const char *tb_scope_word(enum tb_scope scope)
{
    return scopes[scope].word;
}

/* What the figure of any kind is worked out from. */
struct sums {
    struct tb_rate rate;
    struct tb_share lost[2]; /* by direction */
    uint32_t times[TB_TIME_CODES];
};

static void add_sample(struct sums *sums, const struct tb_kind *kind,
                       const struct tb_sample *sample)
{
    enum tb_end end = kind->mark == TB_MARK_CLIENT_LOSS ? TB_CLIENT_END : TB_SERVER_END;
    tb_rate_add(&sums->rate, (struct tb_rate){tb_is_bad(kind, sample), 1});
    if (tb_mark_is_time(kind->mark))
        sums->times[tb_sample_time(sample, kind->mark)]++;
    else if (tb_mark_is_loss(kind->mark))
        for (size_t way = 0; way < 2; way++)
            tb_share_add(&sums->lost[way], sample->lost[end][way], sample->segments[way]);
}

/* `quantile` is for times, and `way` for loss. */
static double figure_of(const struct sums *sums, enum tb_mark mark, double quantile, size_t way)
{
    if (sums->rate.chances <= 0)
        return NAN;
    if (tb_mark_is_loss(mark))
        return tb_share_percent(sums->lost[way]);
    if (!tb_mark_is_time(mark))
        return 100 * tb_rate_value(sums->rate);
    unsigned code = 0;
    for (uint32_t rank = (uint32_t)(quantile * sums->rate.chances); rank >= sums->times[code];
         code++)
        rank -= sums->times[code];
    return tb_time_of_code(code) / 1e3;
}

/* The chart has about as much time before the incident, and after it, as the incident lasted. */
static struct tb_steps chart_steps(const struct tb_steps *steps, struct tb_step_range stretch)
{
    uint32_t margin = MAX(stretch.to - stretch.from, 1800 / steps->seconds);
    uint32_t from = stretch.from - MIN(margin, stretch.from);
    uint32_t length = MIN(stretch.to + margin, steps->count) - from;
    uint32_t each = MAX((length + TB_INCIDENT_STEPS - 1) / TB_INCIDENT_STEPS, 1);
    return (struct tb_steps){steps->first_second + from * steps->seconds, each * steps->seconds,
                             (length + each - 1) / each};
}

/* Returns the share of the reports then that were marked. */
static double measure(struct tb_incident *incident, const struct tb_cluster *cluster,
                      const struct tb_kind *kind, const struct tb_steps *steps)
{
    struct tb_steps chart = chart_steps(steps, cluster->stretch);
    g_autofree struct sums *sums = g_new0(struct sums, chart.count + 2);
    struct sums *then = sums + chart.count, *usual = then + 1;
    struct tb_sample_walk walk = tb_walk_all(cluster->place.axis->kept);
    for (const struct tb_sample *sample; (sample = tb_walk_next(&walk));) {
        bool here = tb_area_has(cluster->place, sample);
        if (!tb_is_judged(kind, sample))
            continue;
        if (here != cluster->against_peers && !sample->taken)
            add_sample(usual, kind, sample);
        if (!here)
            continue;
        uint32_t step = tb_step_of(steps, sample), column = tb_step_of(&chart, sample);
        if (step >= cluster->stretch.from && step < cluster->stretch.to)
            add_sample(then, kind, sample);
        if (sample->second >= chart.first_second && column < chart.count)
            add_sample(&sums[column], kind, sample);
    }
    /* The median, or that of the slow ones if they are not most. */
    double share = tb_rate_value(then->rate),
           quantile = share > 0.6 ? 0.5 : 1 - fmax(share, 0.01) / 2;
    size_t way = then->lost[1].part >= then->lost[0].part;
    incident->measured = figure_of(then, kind->mark, quantile, way);
    incident->usual = fmax(figure_of(usual, kind->mark, 0.5, way), 0);
    incident->series.start_ms = (int64_t)chart.first_second * 1000;
    incident->series.step_ms = (int64_t)chart.seconds * 1000;
    incident->series.count = chart.count;
    for (size_t i = 0; i < chart.count; i++)
        incident->series.value[i] = figure_of(&sums[i], kind->mark, quantile, way);
    return share;
}

/* The user's own prefix is taken if it has just the same addresses in use. */
static void name_network(struct tb_incident *incident, struct tb_area place,
                         const struct tb_networks *networks)
{
    char text[TB_ENDPOINT_TEXT];
    struct tb_endpoint first = tb_area_endpoint(place);
    struct tb_prefix tightest = tb_prefix_of(&first, tb_area_prefix_length(place)),
                     prefix = tightest;
    const char *name = NULL;
    for (unsigned length = tightest.length + 1u; length-- > 0 && !name;) {
        struct tb_prefix wider = tb_prefix_of(&first, length);
        struct tb_area same = tb_area_of(place.axis, &first, TB_VERSION_BITS + length);
        if (same.to - same.from != place.to - place.from)
            break;
        name = tb_prefix_name(networks, &wider);
        bool is_usual =
            length == (first.version == 6 ? TB_IPV6_NETWORK_LENGTH : TB_IPV4_NETWORK_LENGTH);
        if (name || (is_usual && incident->scope == TB_SCOPE_CLIENT_NETWORK))
            prefix = wider;
    }
    incident->where = g_strdup(tb_prefix_text(&prefix, text));
    incident->name = g_strdup(name);
}

static void name_place(struct tb_incident *incident, struct tb_area place,
                       const struct tb_networks *networks)
{
    char text[TB_ENDPOINT_TEXT];
    struct tb_endpoint first = tb_area_endpoint(place), host = tb_endpoint_host(&first);
    enum tb_scope scope = incident->scope = tb_area_scope(place);
    if (scope == TB_SCOPE_SERVER_NETWORK || scope == TB_SCOPE_CLIENT_NETWORK) {
        name_network(incident, place, networks);
    } else if (scope == TB_SCOPE_VLAN || scope == TB_SCOPE_INTERFACE ||
               (scope == TB_SCOPE_EXPORTER && !first.version)) {
        incident->where = g_strdup_printf("%" PRIu32, tb_get32(first.address));
    } else if (scope != TB_SCOPE_ALL) {
        const char *name = scope == TB_SCOPE_SERVICE ? tb_service_name(networks, &first) : NULL;
        incident->where =
            g_strdup(tb_endpoint_text(scope == TB_SCOPE_SERVICE ? &first : &host, text));
        incident->name = g_strdup(name ? name : tb_host_name(networks, &host));
    }
    incident->place = incident->name ? g_strdup_printf("%s%s (%s)", scopes[scope].before,
                                                       incident->where, incident->name)
                                     : g_strconcat(scopes[scope].before, incident->where, NULL);
}

static char *format_time(int64_t ms, const char *format)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc(ms / 1000);
    return g_date_time_format(time, format);
}

static void add_period(GString *text, const struct tb_incident *incident)
{
    bool is_short = incident->last_ms - incident->first_ms < 300000;
    bool one_day = incident->first_ms / 86400000 == incident->last_ms / 86400000;
    const char *whole = is_short ? "%F %T" : "%F %R";
    int64_t rounding_ms = is_short ? 0 : 30000;
    g_autofree char *first = format_time(incident->first_ms + rounding_ms, whole);
    g_autofree char *last =
        format_time(incident->last_ms + rounding_ms, one_day ? whole + 3 : whole);
    g_string_append_printf(text, "%s to %s UTC", first, last);
}

static char *sentence(const struct tb_incident *incident, const struct tb_kind *kind, double share,
                      bool is_estimate)
{
    GString *text = g_string_new(NULL);
    bool is_time = incident->unit == TB_IN_MILLISECONDS;
    add_period(text, incident);
    g_string_append_printf(text, ", %s: %s%s%s", incident->place, kinds[kind->mark].before,
                           tb_rounded(incident->measured).text, kinds[kind->mark].after);
    if (kind->mark == TB_MARK_PROBLEM) {
        const char *meaning = tb_problem_meaning(kind->problem);
        g_string_append_printf(text, "%s (%c%s)", incident->kind, g_ascii_tolower(meaning[0]),
                               meaning + 1);
    }
    if (is_time && share <= 0.6)
        g_string_append_printf(text, " for %s%% of them", tb_rounded(100 * share).text);
    g_string_append_printf(text, ", against %s%s %s; %s%" PRIu64 " connections.",
                           tb_rounded(incident->usual).text, is_time ? " ms" : "%",
                           incident->against_peers ? "elsewhere" : "at other times",
                           is_estimate ? "about " : "", incident->connections);
    return g_string_free(text, false);
}

static void add_option(GPtrArray *words, const char *option, const char *value)
{
    if (!option || !value)
        return;
    g_ptr_array_add(words, g_strdup(option));
    g_ptr_array_add(words, g_strdup(value));
}

static char **selection_of(const struct tb_incident *incident, enum tb_mark mark)
{
    GPtrArray *words = g_ptr_array_new();
    g_autofree char *since = format_time(incident->first_ms, "%FT%TZ");
    g_autofree char *until = format_time(incident->last_ms, "%FT%TZ");
    add_option(words, scopes[incident->scope].option, incident->where);
    add_option(words, "--outcome", kinds[mark].outcome);
    add_option(words, "--problem", mark == TB_MARK_PROBLEM ? incident->kind : NULL);
    add_option(words, "--since", since);
    add_option(words, "--until", until);
    g_ptr_array_add(words, NULL);
    return (char **)g_ptr_array_free(words, false);
}

void tb_describe(struct tb_incident *incident, const struct tb_cluster *cluster,
                 const struct tb_kind *kind, const struct tb_steps *steps,
                 const struct tb_networks *networks)
{
    unsigned halvings = cluster->place.axis->kept->halvings;
    *incident = (struct tb_incident){
        .kind =
            kind->mark == TB_MARK_PROBLEM ? tb_problem_word(kind->problem) : kinds[kind->mark].word,
        .first_ms = (steps->first_second + (int64_t)cluster->stretch.from * steps->seconds) * 1000,
        .last_ms = (steps->first_second + (int64_t)cluster->stretch.to * steps->seconds) * 1000,
        .connections = cluster->connections << halvings,
        .unit = tb_mark_is_time(kind->mark) ? TB_IN_MILLISECONDS : TB_IN_PERCENT,
        .against_peers = cluster->against_peers};
    double share = measure(incident, cluster, kind, steps);
    name_place(incident, cluster->place, networks);
    incident->text = sentence(incident, kind, share, halvings > 0);
    incident->selection = selection_of(incident, kind->mark);
}

void tb_incident_clear(struct tb_incident *incident)
{
    g_free(incident->where);
    g_free(incident->name);
    g_free(incident->place);
    g_free(incident->text);
    g_strfreev(incident->selection);
}
