/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/settings.h"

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

/* Digits with at most one point: no sign, exponent or grouping, which could be misread. */
static bool parse_decimal(const struct tb_setting *setting, const char *text, const char *what,
                          double *value, GError **error)
{
    bool whole = setting->kind == TB_SETTING_NUMBER;
    char *end;
    *value = g_ascii_strtod(text, &end);
    if (*end || text[strspn(text, whole ? "0123456789" : "0123456789.")] ||
        *value < setting->least || *value > setting->most)
        return tb_fail(error, "\"%s\" is not %s from %.10g to %.10g", text, what, setting->least,
                       setting->most);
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

static bool assign(struct tb_settings *settings, const struct tb_setting *setting, const char *text,
                   GError **error)
{
    void *at = field(settings, setting);
    bool seconds = setting->kind == TB_SETTING_SECONDS;
    double number;
    switch (setting->kind) {
    case TB_SETTING_BOOL:
        return tb_parse_bool(text, at) || tb_fail(error, "\"%s\" is not true or false", text);
    case TB_SETTING_NUMBER:
        if (!parse_decimal(setting, text, "a whole number", &number, error))
            return false;
        *(uint32_t *)at = (uint32_t)number;
        if (at == &settings->enterprise && settings->enterprise == TB_REVERSE_ENTERPRISE)
            return tb_fail(error, "%s is reserved for reverse elements (RFC 5103)", text);
        return true;
    case TB_SETTING_SECONDS:
    case TB_SETTING_MILLISECONDS:
        if (!parse_decimal(setting, text,
                           seconds ? "a number of seconds" : "a number of milliseconds", &number,
                           error))
            return false;
        *(int64_t *)at = llround(number * (seconds ? 1e6 : 1e3));
        return true;
    case TB_SETTING_PERCENT:
        if (!parse_decimal(setting, text, "a percentage", &number, error))
            return false;
        *(double *)at = number;
        return true;
    case TB_SETTING_PATH:
        g_free(*(char **)at);
        *(char **)at = g_canonicalize_filename(text, NULL);
        return true;
    case TB_SETTING_TARGETS:
        return add_targets(*(GPtrArray **)at, text, error);
    }
    g_return_val_if_reached(false);
}

bool tb_settings_set(struct tb_settings *settings, const char *key, const char *value,
                     GError **error)
{
    const struct tb_setting *setting = tb_setting_find(key);
    if (!setting) {
        g_autofree char *shown = g_strescape(key, NULL);
        return tb_fail(error, "unknown key \"%s\"", shown);
    }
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
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (setting->fallback)
            assign(settings, setting, setting->fallback, NULL);
}

void tb_settings_clear(struct tb_settings *settings)
{
    g_ptr_array_unref(settings->export.targets);
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        if (setting->kind == TB_SETTING_PATH)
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
    return true;
}

uint32_t tb_settings_domain(const struct tb_settings *settings)
{
    if (settings->domain)
        return settings->domain;
    return settings->fanout ? (uint32_t)getpid() : 1;
}
