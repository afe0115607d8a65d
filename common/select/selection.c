/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/selection.h"

#include "base/nearest.h"

const char *const tb_criterion_words[] = {"client", "server",    "host",     "exclude", "port",
                                          "vlan",   "interface", "exporter", "outcome", "problem"};

/* It is a name, a place, or else a range of numbers. */
struct value {
    const char *name;
    struct tb_net_place place;
    uint32_t least, most;
};

struct tb_selection {
    const struct tb_networks *networks;
    GArray *values[TB_SELECT_OUTCOME]; /* NULL for a criterion that was not given */
    uint32_t outcomes;                 /* 1u << enum tb_outcome */
    uint32_t problems;                 /* tcpProblemBits, and NO_PROBLEM */
};

enum {
    NO_PROBLEM = 1 << 16,
    MOST_VLAN = 4095
};

struct tb_selection *tb_selection_new(const struct tb_networks *networks)
{
    struct tb_selection *selection = g_new0(struct tb_selection, 1);
    selection->networks = networks;
    return selection;
}

void tb_selection_free(struct tb_selection *selection)
{
    for (size_t i = 0; selection && i < G_N_ELEMENTS(selection->values); i++)
        g_clear_pointer(&selection->values[i], g_array_unref);
    g_free(selection);
}

static bool parse_range(const char *text, uint32_t most, struct value *value, GError **error)
{
    g_auto(GStrv) ends = g_strsplit(text, "-", 2);
    guint64 first, last;
    if (!g_ascii_string_to_unsigned(ends[0], 10, 0, most, &first, NULL) ||
        !g_ascii_string_to_unsigned(ends[1] ? ends[1] : ends[0], 10, first, most, &last, NULL))
        return tb_fail(error, "\"%s\" is not a number from 0 to %u, or a range such as 100-199",
                       text, most);
    value->least = (uint32_t)first;
    value->most = (uint32_t)last;
    return true;
}

static bool parse_hosts(const struct tb_networks *networks, const char *text, struct value *value,
                        GError **error)
{
    if (tb_net_place_parse(text, &value->place, NULL) ||
        (value->name = tb_networks_find_name(networks, text)))
        return true;
    if (tb_resembles_place(text))
        return tb_net_place_parse(text, &value->place, error);
    const char *nearest = tb_nearest(text, tb_networks_names(networks));
    if (nearest)
        return tb_fail(error, "the networks file has no \"%s\"; did you mean \"%s\"?", text,
                       nearest);
    return tb_fail(error, "\"%s\" is not an address, a prefix or a service, %s", text,
                   networks ? "nor a name in the networks file"
                            : "and names need a file; see --networks");
}

static bool add_value(struct tb_selection *selection, enum tb_criterion criterion, const char *text,
                      GError **error)
{
    struct value value = {0};
    bool number = criterion == TB_SELECT_EXPORTER ? !text[strspn(text, "0123456789-")]
                                                  : criterion >= TB_SELECT_PORT;
    uint32_t most = criterion == TB_SELECT_PORT   ? UINT16_MAX
                    : criterion == TB_SELECT_VLAN ? MOST_VLAN
                                                  : UINT32_MAX;
    if (number ? !parse_range(text, most, &value, error)
               : !parse_hosts(selection->networks, text, &value, error))
        return false;
    if (!selection->values[criterion])
        selection->values[criterion] = g_array_new(false, false, sizeof value);
    g_array_append_val(selection->values[criterion], value);
    return true;
}

struct words {
    const char *word[TB_OUTCOMES + TB_PROBLEMS];
    uint32_t bits[TB_OUTCOMES + TB_PROBLEMS];
    size_t count;
};

static void offer(struct words *words, const char *word, uint32_t bits)
{
    words->word[words->count] = word;
    words->bits[words->count++] = bits;
}

static uint32_t outcomes_in(enum tb_outcome_class class)
{
    uint32_t bits = 0;
    for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
        bits |= (uint32_t)tb_outcome_in(outcome, class) << outcome;
    return bits;
}

static bool add_word(uint32_t *bits, const struct words *words, const char *text, GError **error)
{
    g_autofree char *plain = g_strdelimit(g_ascii_strdown(text, -1), "_", '-');
    for (size_t i = 0; i < words->count; i++) {
        if (strcmp(plain, words->word[i]) == 0) {
            *bits |= words->bits[i];
            return true;
        }
    }
    g_autofree char *all = g_strjoinv(", ", (char **)words->word);
    return tb_fail(error, "\"%s\" is none of %s", text, all);
}

static bool add_one(struct tb_selection *selection, enum tb_criterion criterion, const char *text,
                    GError **error)
{
    struct words words = {0};
    if (criterion < TB_SELECT_OUTCOME)
        return add_value(selection, criterion, text, error);
    if (criterion == TB_SELECT_OUTCOME) {
        for (enum tb_outcome outcome = 0; outcome < TB_OUTCOMES; outcome++)
            offer(&words, tb_outcome_word(outcome), 1u << outcome);
        offer(&words, "established", outcomes_in(TB_CLASS_ESTABLISHED));
        offer(&words, "incomplete", outcomes_in(TB_CLASS_INCOMPLETE));
        offer(&words, "reset", outcomes_in(TB_CLASS_RESET));
        return add_word(&selection->outcomes, &words, text, error);
    }
    for (enum tb_connection_problem problem = 0; problem < TB_PROBLEMS; problem++)
        offer(&words, tb_problem_word(problem), TB_PROBLEM_BIT(problem));
    offer(&words, "any", UINT16_MAX);
    offer(&words, "none", NO_PROBLEM);
    return add_word(&selection->problems, &words, text, error);
}

/* A name may hold a comma or a space, so each is a separator only in what is no name. */
static bool add_list(struct tb_selection *selection, enum tb_criterion criterion, const char *list,
                     const char *separators, GError **error)
{
    bool spaced_name = strcmp(separators, " ") == 0 && criterion <= TB_SELECT_EXCLUDE &&
                       !g_regex_match_simple("\\d[.:]|::", list, G_REGEX_RAW, 0);
    if (!separators[0] || spaced_name || tb_networks_find_name(selection->networks, list))
        return add_one(selection, criterion, list, error);
    g_auto(GStrv) items = g_strsplit(list, (char[]){separators[0], '\0'}, -1);
    for (char **item = items; *item; item++)
        if (*g_strstrip(*item) && !add_list(selection, criterion, *item, separators + 1, error))
            return false;
    return true;
}

bool tb_selection_add(struct tb_selection *selection, enum tb_criterion criterion, const char *list,
                      GError **error)
{
    /* A script's empty variable must not select everything. */
    if (!list[strspn(list, ", \t\n\r\f\v")])
        return tb_fail(error, "the list is empty");
    return add_list(selection, criterion, list, "\n, ", error);
}

bool tb_selection_has_path(const struct tb_selection *selection)
{
    for (size_t i = 0; i < G_N_ELEMENTS(selection->values); i++)
        if (selection->values[i])
            return true;
    return false;
}

bool tb_selection_has_result(const struct tb_selection *selection)
{
    return selection->outcomes || selection->problems;
}

static bool has_end(const struct tb_selection *selection, enum tb_criterion criterion,
                    const struct tb_endpoint *end)
{
    const GArray *values = selection->values[criterion];
    for (size_t i = 0; end->version && i < values->len; i++) {
        const struct value *value = &g_array_index(values, struct value, i);
        if (value->name ? value->name == tb_network_of(selection->networks, end).name ||
                              value->name == tb_service_name(selection->networks, end)
                        : tb_prefix_holds(&value->place.prefix, end) &&
                              (!value->place.port || value->place.port == tb_endpoint_port(end)))
            return true;
    }
    return false;
}

static bool has_number(const GArray *values, uint32_t number)
{
    for (size_t i = 0; i < values->len; i++) {
        const struct value *value = &g_array_index(values, struct value, i);
        if (!value->name && !value->place.prefix.version && number >= value->least &&
            number <= value->most)
            return true;
    }
    return false;
}

static bool matches(const struct tb_selection *selection, enum tb_criterion criterion,
                    const struct tb_summary *connection)
{
    const GArray *values = selection->values[criterion];
    const struct tb_profile *exporter = connection->exporter;
    switch (criterion) {
    case TB_SELECT_CLIENT:
        return has_end(selection, criterion, &connection->client);
    case TB_SELECT_SERVER:
        return has_end(selection, criterion, &connection->service);
    case TB_SELECT_PORT:
        return connection->service.has_port &&
               has_number(values, tb_endpoint_port(&connection->service));
    case TB_SELECT_VLAN:
        return has_number(values, connection->vlan);
    case TB_SELECT_INTERFACE:
        return has_number(values, connection->interface);
    case TB_SELECT_EXPORTER:
        return has_end(selection, criterion, &exporter->address) ||
               has_number(values, exporter->domain);
    default:
        return has_end(selection, criterion, &connection->client) ||
               has_end(selection, criterion, &connection->service);
    }
}

bool tb_selects_path(const void *context, const struct tb_summary *connection)
{
    const struct tb_selection *selection = context;
    for (enum tb_criterion criterion = 0; criterion < TB_SELECT_OUTCOME; criterion++)
        if (selection->values[criterion] &&
            matches(selection, criterion, connection) == (criterion == TB_SELECT_EXCLUDE))
            return false;
    return true;
}

bool tb_selects_result(const void *context, const struct tb_summary *connection)
{
    const struct tb_selection *selection = context;
    uint32_t problems = connection->transfer.problems.bits;
    return (!selection->outcomes || selection->outcomes >> connection->outcome & 1) &&
           (!selection->problems || selection->problems & (problems ? problems : NO_PROBLEM));
}
