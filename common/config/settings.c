/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/settings.h"

#include "base/nearest.h"
#include "base/path.h"

#include <math.h>
#include <unistd.h>

static void *field(const struct tb_settings *settings, const struct tb_setting *setting)
{
    return (char *)settings + setting->offset;
}

const struct tb_setting *tb_setting_find(const char *key)
{
    g_autofree char *plain = g_strdelimit(g_ascii_strdown(key, -1), "_", '-');
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (strcmp(setting->key, plain) == 0)
            return setting;
    return NULL;
}

static bool parse_number(const struct tb_setting *setting, const char *text, double *value,
                         GError **error)
{
    bool whole = setting->kind == TB_SETTING_NUMBER;
    if (!tb_parse_decimal(text, value) || (whole && strchr(text, '.')) || *value < setting->least ||
        *value > setting->most)
        return tb_fail(error, "\"%s\" is not %s from %.10g to %.10g", text,
                       whole ? "a whole number" : "a percentage", setting->least, setting->most);
    return true;
}

static bool parse_time(const struct tb_setting *setting, const char *text, int64_t *time_us,
                       GError **error)
{
    double unit_us = setting->kind == TB_SETTING_SECONDS ? 1e6 : 1e3, value;
    if (!tb_parse_duration(text, unit_us, &value) || value < setting->least * unit_us ||
        value > setting->most * unit_us)
        return tb_fail(error,
                       "\"%s\" is not a number of %s from %.10g to %.10g, or such a time with a "
                       "unit (" TB_TIME_UNITS ")",
                       text, tb_setting_kinds[setting->kind].name, setting->least, setting->most);
    *time_us = llround(value);
    return true;
}

static bool add_target(GPtrArray *targets, const char *text, GError **error)
{
    struct tb_target *target = tb_target_parse(text, error);
    if (!target)
        return false;
    g_ptr_array_add(targets, target);
    for (size_t i = 0; i + 1 < targets->len; i++) {
        const struct tb_target *other = targets->pdata[i];
        if (strcmp(other->name, text) == 0 ||
            (target->path && g_strcmp0(other->path, target->path) == 0))
            return tb_fail(error, "\"%s\" is given twice", text);
    }
    return true;
}

/* A comma separates targets only before a scheme, so that a path may hold one. */
static bool add_targets(GPtrArray *targets, const char *text, GError **error)
{
    g_autofree char *list = g_strdup(text);
    char *start = list;
    for (char *comma = strchr(list, ','); comma; comma = strchr(comma + 1, ',')) {
        if (!tb_target_has_scheme(comma + 1 + strspn(comma + 1, " \t")))
            continue;
        *comma = '\0';
        if (!add_target(targets, g_strstrip(start), error))
            return false;
        start = comma + 1;
    }
    return add_target(targets, g_strstrip(start), error);
}

static void add_line(char **lines, const char *text)
{
    g_autofree char *earlier = *lines;
    *lines = earlier ? g_strconcat(earlier, "\n", text, NULL) : g_strdup(text);
}

static bool assign(struct tb_settings *settings, const struct tb_setting *setting, const char *text,
                   GError **error)
{
    void *at = field(settings, setting);
    double number;
    switch (setting->kind) {
    case TB_SETTING_BOOL:
        return tb_parse_bool(text, at) || tb_fail(error, "\"%s\" is not true or false", text);
    case TB_SETTING_NUMBER:
        if (!parse_number(setting, text, &number, error))
            return false;
        *(uint32_t *)at = (uint32_t)number;
        if (at == &settings->enterprise && settings->enterprise == TB_REVERSE_ENTERPRISE)
            return tb_fail(error, "%s is reserved for reverse elements (RFC 5103)", text);
        return true;
    case TB_SETTING_SECONDS:
    case TB_SETTING_MILLISECONDS:
        return parse_time(setting, text, at, error);
    case TB_SETTING_AGE:
        return tb_parse_age(text, at, error);
    case TB_SETTING_SIZE:
        return tb_parse_size(text, at, error);
    case TB_SETTING_PERCENT:
        if (!parse_number(setting, text, &number, error))
            return false;
        *(double *)at = number;
        return true;
    case TB_SETTING_PORTS:
        return tb_parse_ports(text, setting->fallback, at, error);
    case TB_SETTING_TUNNELS:
        return tb_parse_tunnel_ports(text, at, error);
    case TB_SETTING_PATH:
    case TB_SETTING_INPUT:
        g_free(*(char **)at);
        *(char **)at = g_canonicalize_filename(text, NULL);
        return true;
    case TB_SETTING_HOSTS:
        add_line(at, text);
        return true;
    case TB_SETTING_TARGETS:
        return add_targets(*(GPtrArray **)at, text, error);
    }
    g_return_val_if_reached(false);
}

static bool fail_for_unknown(const char *key, GError **error)
{
    const char *keys[TB_SETTINGS_MAX] = {NULL};
    for (size_t i = 0; tb_setting_table[i].key; i++)
        keys[i] = tb_setting_table[i].key;
    const char *nearest = tb_nearest(key, keys);
    g_autofree char *shown = g_strescape(key, NULL);
    if (nearest)
        return tb_fail(error, "unknown key \"%s\"; did you mean \"%s\"?", shown, nearest);
    return tb_fail(error, "unknown key \"%s\"", shown);
}

bool tb_settings_set(struct tb_settings *settings, const char *key, const char *value,
                     GError **error)
{
    const struct tb_setting *setting = tb_setting_find(key);
    if (!setting)
        return fail_for_unknown(key, error);
    if (!value[0])
        return tb_fail(error, "%s has no value", key);
    if (!assign(settings, setting, value, error)) {
        g_prefix_error(error, "%s: ", key);
        return false;
    }
    settings->given[setting - tb_setting_table] = true;
    return true;
}

bool tb_settings_given(const struct tb_settings *settings, const void *member)
{
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (field(settings, setting) == member)
            return settings->given[setting - tb_setting_table];
    g_return_val_if_reached(false);
}

void tb_settings_init(struct tb_settings *settings)
{
    *settings =
        (struct tb_settings){.export.targets = g_ptr_array_new_with_free_func(tb_target_free)};
    settings->guard = settings->export.guard = tb_guard_new();
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (setting->fallback)
            assign(settings, setting, setting->fallback, NULL);
}

void tb_settings_clear(struct tb_settings *settings)
{
    tb_guard_free(settings->guard);
    g_ptr_array_unref(settings->export.targets);
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (setting->kind == TB_SETTING_PATH || setting->kind == TB_SETTING_INPUT ||
            setting->kind == TB_SETTING_HOSTS)
            g_free(*(char **)field(settings, setting));
}

bool tb_settings_check(const struct tb_settings *settings, GError **error)
{
    for (size_t i = 0; i < settings->export.targets->len; i++) {
        if (!tb_target_check(settings->export.targets->pdata[i], error)) {
            g_prefix_error(error, "export: ");
            return false;
        }
    }
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++) {
        const char *path =
            setting->kind == TB_SETTING_PATH ? *(char **)field(settings, setting) : NULL;
        if (path && !tb_path_check_writable(path, false, error)) {
            g_prefix_error(error, "%s: ", setting->key);
            return false;
        }
    }
    /* A new file takes its name, which must not happen to /dev/null. */
    const char *metrics = settings->prometheus_file;
    if (metrics && g_file_test(metrics, G_FILE_TEST_EXISTS) &&
        !g_file_test(metrics, G_FILE_TEST_IS_REGULAR))
        return tb_fail(error, "prometheus-file: %s is not a regular file", metrics);
    return true;
}

bool tb_settings_guard_outputs(const struct tb_settings *settings, GError **error)
{
    for (size_t i = 0; i < settings->export.targets->len; i++) {
        const struct tb_target *target = settings->export.targets->pdata[i];
        char path[PATH_MAX];
        struct tb_output export = tb_target_output(target, path);
        if (target->path && tb_target_path_at(target, time(NULL), path) &&
            !tb_guard_add_output(settings->guard, &export, error))
            return false;
    }
    struct tb_output metrics = {
        .role = "prometheus-file", .path = settings->prometheus_file, .format = TB_OUTPUT_METRICS};
    return !metrics.path || tb_guard_add_output(settings->guard, &metrics, error);
}

uint32_t tb_settings_domain(const struct tb_settings *settings)
{
    if (settings->domain)
        return settings->domain;
    return settings->fanout ? (uint32_t)getpid() : 1;
}
