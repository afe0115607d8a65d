/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/values.h"

#define DIGITS "0123456789"

bool tb_parse_bool(const char *text, bool *value)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++) {
        if (g_ascii_strcasecmp(text, words[i]) == 0) {
            *value = i % 2;
            return true;
        }
    }
    return false;
}

bool tb_parse_decimal(const char *text, double *value)
{
    char *end;
    *value = g_ascii_strtod(text, &end);
    return end > text && !*end && !text[strspn(text, DIGITS ".")];
}

/* In microseconds; 0 if there is no such unit. */
static double time_unit(const char *name)
{
    static const struct {
        const char *name;
        double microseconds;
    } units[] = {{"us", 1},     {"ms", 1e3},   {"s", 1e6},     {"sec", 1e6},   {"m", 60e6},
                 {"min", 60e6}, {"h", 3600e6}, {"d", 86400e6}, {"w", 604800e6}};
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++)
        if (g_ascii_strcasecmp(name, units[i].name) == 0)
            return units[i].microseconds;
    return 0;
}

bool tb_parse_duration(const char *text, double bare_unit_us, double *microseconds)
{
    size_t length = strspn(text, DIGITS ".");
    g_autofree char *digits = g_strndup(text, length);
    const char *name = text + length + strspn(text + length, " \t");
    double unit = name[0] ? time_unit(name) : bare_unit_us, number;
    if (unit == 0 || !tb_parse_decimal(digits, &number))
        return false;
    *microseconds = number * unit;
    return true;
}

bool tb_parse_age(const char *text, int64_t *microseconds, GError **error)
{
    const double century_us = 100 * 365.25 * 86400e6;
    double value = 0;
    /* "6M" is more likely to mean months than minutes. */
    if (strcmp(text, "0") != 0 &&
        (g_str_has_suffix(text, "M") || !tb_parse_duration(text, 0, &value) || value > century_us))
        return tb_fail(
            error,
            "\"%s\" is not an age with its unit, such as 90min, 12h, 7d or 4w, or 0 for no limit",
            text);
    *microseconds = (int64_t)value;
    return true;
}

/* In octets; 0 if there is no such unit. */
static double size_unit(const char *name)
{
    static const char prefixes[] = "KMGT";
    if (!name[0] || g_ascii_strcasecmp(name, "B") == 0)
        return 1;
    const char *prefix = strchr(prefixes, g_ascii_toupper(name[0]));
    double base = !name[1] || g_ascii_strcasecmp(name + 1, "iB") == 0 ? 1024
                  : g_ascii_strcasecmp(name + 1, "B") == 0            ? 1000
                                                                      : 0;
    double unit = prefix ? base : 0;
    for (const char *at = prefixes; prefix && at < prefix; at++)
        unit *= base;
    return unit;
}

bool tb_parse_size(const char *text, uint64_t *octets, GError **error)
{
    size_t length = strspn(text, DIGITS ".");
    g_autofree char *digits = g_strndup(text, length);
    double unit = size_unit(text + length + strspn(text + length, " \t")), number;
    if (unit == 0 || !tb_parse_decimal(digits, &number) || number * unit > 0x1p62 ||
        (unit == 1 && strchr(digits, '.')))
        return tb_fail(error, "\"%s\" is not a size such as 500M or 20G, or 0 for no limit", text);
    *octets = (uint64_t)(number * unit);
    return true;
}

static bool parse_port(char *text, guint64 *port)
{
    return g_ascii_string_to_unsigned(text, 10, 1, UINT16_MAX, port, NULL);
}

static bool parse_range(const char *text, guint64 *first, guint64 *last, GError **error)
{
    g_auto(GStrv) ends = g_strsplit(text, "-", 2);
    if (!parse_port(ends[0], first) || !parse_port(ends[1] ? ends[1] : ends[0], last))
        return tb_fail(error, "\"%s\" is not a port from 1 to 65535, or a range such as 8000-8099",
                       text);
    if (*first > *last)
        return tb_fail(error, "the range \"%s\" must begin with its lower port", text);
    return true;
}

static bool add_range(const char *text, struct tb_port_set *set, GError **error)
{
    guint64 first = 0, last = 0;
    if (!parse_range(text, &first, &last, error))
        return false;
    for (guint64 port = first; port <= last; port++)
        tb_port_set_add(set, (uint16_t)port);
    return true;
}

/* Also tells whether the list has the word "default". */
static bool add_list(const char *text, struct tb_port_set *set, bool *with_defaults, GError **error)
{
    g_auto(GStrv) items = g_strsplit_set(text, ", \t", -1);
    bool empty = true;
    for (char **item = items; *item; item++) {
        if (!**item)
            continue;
        empty = false;
        if (g_ascii_strcasecmp(*item, "default") == 0)
            *with_defaults = true;
        else if (g_ascii_strcasecmp(*item, "none") != 0 && !add_range(*item, set, error))
            return false;
    }
    return !empty || tb_fail(error, "\"%s\" names no port; for an empty list, write none", text);
}

bool tb_parse_ports(const char *text, const char *defaults, struct tb_port_set *set, GError **error)
{
    struct tb_port_set ports = {0};
    bool with_defaults = false;
    if (!add_list(text, &ports, &with_defaults, error) ||
        (with_defaults && !add_list(defaults, &ports, &with_defaults, error)))
        return false;
    *set = ports;
    return true;
}

/* Finds the port by which the decoder knows a kind of tunnel. */
static bool parse_tunnel_kind(const char *text, uint16_t *usual, GError **error)
{
    static const struct {
        const char *name;
        uint16_t port;
    } kinds[] = {{"vxlan", 4789}, {"vxlan-gpe", 4790}, {"geneve", 6081},
                 {"gtp-u", 2152}, {"gre", 4754},       {"mpls", 6635},
                 {"l2tp", 1701},  {"capwap", 5247},    {"tzsp", 37008}};
    g_autofree char *plain = g_strdelimit(g_ascii_strdown(text, -1), "_", '-');
    g_autoptr(GString) all = g_string_new(NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        if (strcmp(plain, kinds[i].name) == 0) {
            *usual = kinds[i].port;
            return true;
        }
        g_string_append_printf(all, "%s%s", i ? ", " : "", kinds[i].name);
    }
    return tb_fail(error, "\"%s\" is none of the tunnels %s", text, all->str);
}

static bool add_tunnel_range(const char *text, uint16_t usual, struct tb_tunnel_ports *list,
                             GError **error)
{
    guint64 first = 0, last = 0;
    if (!parse_range(text, &first, &last, error))
        return false;
    if (!usual)
        return tb_fail(error, "say which tunnel is on that port, as in vxlan:%s", text);
    if (list->count == TB_TUNNEL_RANGES)
        return tb_fail(error, "there is room for only %d ports or ranges", TB_TUNNEL_RANGES);
    list->ranges[list->count++] = (struct tb_tunnel_range){(uint16_t)first, (uint16_t)last, usual};
    return true;
}

bool tb_parse_tunnel_ports(const char *text, struct tb_tunnel_ports *list, GError **error)
{
    if (g_ascii_strcasecmp(text, "none") == 0) {
        list->count = 0;
        return true;
    }
    struct tb_tunnel_ports longer = *list;
    g_auto(GStrv) words = g_strsplit_set(text, ":=, \t", -1);
    uint16_t usual = 0;
    bool has_port = false; /* the latest kind has one */
    for (char **word = words; *word; word++) {
        if (!**word)
            continue;
        bool is_port = g_ascii_isdigit(**word);
        if (!is_port && usual && !has_port)
            break;
        if (is_port ? !add_tunnel_range(*word, usual, &longer, error)
                    : !parse_tunnel_kind(*word, &usual, error))
            return false;
        has_port = is_port;
    }
    if (!has_port)
        return tb_fail(error, "\"%s\" needs a port after each tunnel, as in vxlan:10800", text);
    *list = longer;
    return true;
}
