/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "config/load.h"

#include "config/text.h"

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
    g_autofree char *text = tb_text_decode(name, bytes, size, error);
    if (!text)
        return false;
    char *rest = text, *line;
    for (unsigned number = 1; (line = tb_text_next_line(&rest)); number++) {
        if (!parse_line(settings, line, error)) {
            g_prefix_error(error, "%s:%u: ", name, number);
            return false;
        }
    }
    return true;
}

static bool load_file(struct tb_settings *settings, const char *path, GError **error)
{
    g_autoptr(GString) bytes = tb_text_read(path, TB_CONFIG_MAX_SIZE >> 20, error);
    if (!bytes)
        return false;
    tb_guard_add_input(settings->guard, "the config file", path, false);
    return tb_config_parse(settings, path, bytes->str, bytes->len, error);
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
