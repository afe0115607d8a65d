/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/load.h"

#include <errno.h>
#include <stdio.h>

/* The text without a byte-order mark, converted if that said UTF-16. NULL if it is no text. */
static char *decode(const char *bytes, size_t size)
{
    bool little = size >= 2 && memcmp(bytes, "\xff\xfe", 2) == 0;
    if (little || (size >= 2 && memcmp(bytes, "\xfe\xff", 2) == 0)) {
        size_t count = size / 2 - 1;
        g_autofree gunichar2 *units = g_new0(gunichar2, count + 1);
        memcpy(units, bytes + 2, 2 * count);
        for (size_t i = 0; i < count; i++) {
            units[i] = (gunichar2)(little ? GUINT16_FROM_LE(units[i]) : GUINT16_FROM_BE(units[i]));
            if (units[i] == 0)
                return NULL;
        }
        return size % 2 ? NULL : g_utf16_to_utf8(units, -1, NULL, NULL, NULL);
    }
    size_t mark = size >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    return memchr(bytes, '\0', size) ? NULL : g_strndup(bytes + mark, size - mark);
}

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || (value[0] != '"' && value[0] != '\'') || value[length - 1] != value[0])
        return value;
    value[length - 1] = '\0';
    return value + 1;
}

/* A comment begins with "!" after a space, or with "#" between spaces. A path may hold either mark
 * elsewhere, and anywhere between quotes. */
static void cut_comment(char *value)
{
    char *at = value + strspn(value, " \t");
    char *closing = *at == '"' || *at == '\'' ? strchr(at + 1, *at) : NULL;
    for (at = closing ? closing : value; *at; at++) {
        bool hash = at[1] == '#' && (!at[2] || g_ascii_isspace(at[2]));
        if (g_ascii_isspace(*at) && (at[1] == '!' || hash)) {
            *at = '\0';
            return;
        }
    }
}

static bool parse_line(struct tb_settings *settings, char *line, GError **error)
{
    g_strchug(line);
    if (!line[0] || line[0] == '!' || line[0] == '#')
        return true;
    char *colon = strchr(line, ':');
    if (!colon || memchr(line, '=', (size_t)(colon - line)))
        return tb_fail(error, "expected \"key: value\"");
    *colon = '\0';
    char *value = colon + 1;
    cut_comment(value);
    return tb_settings_set(settings, g_strchomp(line), unquote(g_strstrip(value)), error);
}

bool tb_config_parse(struct tb_settings *settings, const char *name, const char *bytes, size_t size,
                     GError **error)
{
    if (size > TB_CONFIG_MAX_SIZE)
        return tb_fail(error, "%s is over the limit of %d MiB", name, TB_CONFIG_MAX_SIZE >> 20);
    g_autofree char *text = decode(bytes, size);
    if (!text)
        return tb_fail(error, "%s is not text; save it as UTF-8", name);
    /* No-break spaces come with lines pasted from a web page. */
    for (char *space = text; (space = strstr(space, "\xc2\xa0"));)
        space[0] = space[1] = ' ';

    unsigned number = 1;
    for (char *line = text; *line; number++) {
        char *end = line + strcspn(line, "\r\n");
        char *next = !*end ? end : end + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
        *end = '\0';
        if (!parse_line(settings, line, error)) {
            g_prefix_error(error, "%s:%u: ", name, number);
            return false;
        }
        line = next;
    }
    return true;
}

static bool load_file(struct tb_settings *settings, const char *path, GError **error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return tb_fail(error, "cannot open %s: %s", path, g_strerror(errno));
    tb_guard_add_input(settings->guard, "the config file", path, false);
    g_autofree char *bytes = g_malloc(TB_CONFIG_MAX_SIZE + 1);
    size_t size = fread(bytes, 1, TB_CONFIG_MAX_SIZE + 1, file);
    int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure)
        return tb_fail(error, "cannot read %s: %s", path, g_strerror(failure));
    return tb_config_parse(settings, path, bytes, size, error);
}

bool tb_config_load(struct tb_settings *settings, const char *path, const char *options,
                    GError **error)
{
    if (path && !load_file(settings, path, error))
        return false;
    bool own_targets = false;
    g_auto(GStrv) lines = g_strsplit(options ? options : "", "\n", -1);
    for (char **line = lines; *line; line++) {
        char *value = strchr(*line, '=');
        if (!value)
            continue;
        *value++ = '\0';
        const struct tb_setting *setting = tb_setting_find(*line);
        if (setting && setting->kind == TB_SETTING_TARGETS && !own_targets) {
            g_ptr_array_set_size(settings->export.targets, 0);
            own_targets = true;
        }
        if (!tb_settings_set(settings, *line, value, error))
            return false;
    }
    return true;
}
