/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pmacct/config.h"

/* pmacctd's options. getopt() is not used, because pmacctd has yet to call it itself. */
#define OPTIONS_WITH_VALUE "nPbfFciImprsSotOZYLET"
#define OPTIONS_WITHOUT "NdDhMuwWRVazA"

#define BLANKS " \t\r\n"

static char *read_regular_file(const char *path)
{
    char *text = NULL;
    if (g_file_test(path, G_FILE_TEST_IS_REGULAR))
        g_file_get_contents(path, &text, NULL, NULL);
    return text;
}

static bool is_comment(const char *line)
{
    char first = line[strspn(line, BLANKS)];
    return first == '!' || first == '#';
}

/* An option or a line of the file, as "key: value" or "key[plugin]: value". */
struct directive {
    char *key;
    char *plugin; /* NULL if it is for all */
    char *value;
};

static void free_directive(void *item)
{
    struct directive *directive = item;
    g_free(directive->key);
    g_free(directive->plugin);
    g_free(directive->value);
    g_free(directive);
}

static void add_directive(GPtrArray *directives, const char *key, const char *plugin,
                          const char *value)
{
    struct directive directive = {g_strstrip(g_ascii_strdown(key, -1)),
                                  plugin ? g_strstrip(g_strdup(plugin)) : NULL,
                                  g_strstrip(g_strdup(value))};
    g_ptr_array_add(directives, g_memdup2(&directive, sizeof directive));
}

static void read_line(GPtrArray *directives, char *line)
{
    if (g_str_has_prefix(line, TB_PMACCT_COPY_OF))
        add_directive(directives, "config_file", NULL, line + strlen(TB_PMACCT_COPY_OF));
    char *colon = strchr(line, ':');
    if (!colon || is_comment(line))
        return;
    *colon = '\0';
    g_auto(GStrv) parts = g_strsplit_set(line, "[]", 3);
    if (parts[0])
        add_directive(directives, parts[0], parts[1], colon + 1);
}

/* Of two directives with one key, the later wins. */
static char *value_of(const GPtrArray *directives, const char *key)
{
    for (size_t i = directives->len; i-- > 0;) {
        const struct directive *directive = directives->pdata[i];
        if (strcmp(directive->key, key) == 0)
            return g_strdup(directive->value);
    }
    return NULL;
}

static void add_names(GPtrArray *known, const char *list)
{
    g_autofree char *lower = g_ascii_strdown(list, -1);
    g_auto(GStrv) names = g_strsplit_set(lower, "," BLANKS, -1);
    for (char **name = names; *name; name++)
        if (**name && !g_ptr_array_find_with_equal_func(known, *name, g_str_equal, NULL))
            g_ptr_array_add(known, g_strdup(*name));
}

/* Of the aggregate lines for a plugin or for all, the last wins. */
static void add_exported(struct tb_pmacct_config *config, const GPtrArray *directives,
                         const char *plugin)
{
    for (size_t i = directives->len; i-- > 0;) {
        const struct directive *directive = directives->pdata[i];
        if (strcmp(directive->key, "aggregate") == 0 &&
            (!directive->plugin || g_ascii_strcasecmp(directive->plugin, plugin) == 0)) {
            add_names(config->exported, directive->value);
            return;
        }
    }
}

/* `list` is as in "print[a], nfprobe [b]". From the first plugin without a name on, pmacct gives
 * each one its default name. */
static void find_exported(struct tb_pmacct_config *config, const GPtrArray *directives,
                          const char *list)
{
    g_auto(GStrv) plugins = g_strsplit(list, ",", -1);
    bool named = true;
    for (char **plugin = plugins; *plugin; plugin++) {
        g_auto(GStrv) parts = g_strsplit_set(*plugin, "[]", 3);
        named &= !parts[0] || parts[1];
        if (parts[0] && g_ascii_strcasecmp(g_strstrip(parts[0]), "nfprobe") == 0)
            add_exported(config, directives, named ? g_strstrip(parts[1]) : "default_nfprobe");
    }
}

static void find_aggregates(struct tb_pmacct_config *config, const GPtrArray *directives)
{
    const char *plugins = NULL; /* pmacct reads only the first such line */
    for (size_t i = 0; i < directives->len; i++) {
        const struct directive *directive = directives->pdata[i];
        if (strcmp(directive->key, "aggregate") == 0)
            add_names(config->aggregates, directive->value);
        else if (!plugins && strcmp(directive->key, "plugins") == 0)
            plugins = directive->value;
    }
    find_exported(config, directives, plugins ? plugins : "");
}

static bool ends_with_any(const char *key, const char *const *endings)
{
    while (*endings && !g_str_has_suffix(key, *endings))
        endings++;
    return *endings != NULL;
}

/* pmacct has dozens of keys that name a file, and their endings tell which. */
static void find_files(struct tb_pmacct_config *config, const GPtrArray *directives)
{
    static const char *const written[] = {
        "logfile",        "pidfile",          "output_file", "latest_file",
        "lock_file",      "msglog_file",      "dump_file",   "counter_file",
        "neighbors_file", "avro_schema_file", NULL};
    static const char *const read[] = {"file", "_map", "sql_table_schema", "aggregate_primitives",
                                       NULL};
    for (size_t i = 0; i < directives->len; i++) {
        const struct directive *directive = directives->pdata[i];
        if (ends_with_any(directive->key, written))
            g_ptr_array_add(config->outputs, g_strdup(directive->value));
        else if (ends_with_any(directive->key, read))
            g_ptr_array_add(config->inputs, g_strdup(directive->value));
    }
}

/* The key that an option stands for, if it is of interest here. */
static const char *key_of(char option)
{
    static const char *const keys[128] = {
        ['c'] = "aggregate",         ['P'] = "plugins",       ['f'] = "config_file",
        ['I'] = "pcap_savefile",     ['n'] = "networks_file", ['t'] = "ports_file",
        ['o'] = "print_output_file", ['F'] = "pidfile"};
    return keys[option & 0x7f];
}

/* Reads one argument of options, such as -Mf. Returns the position of the last argument used. */
static size_t read_options(struct tb_pmacct_config *config, GPtrArray *directives,
                           char *const *arguments, size_t at)
{
    size_t offset = 1 + strspn(arguments[at] + 1, OPTIONS_WITHOUT);
    char option = arguments[at][offset];
    if (!option)
        return at;
    bool joined = arguments[at][offset + 1];
    if (!strchr(OPTIONS_WITH_VALUE, option) || (!joined && !arguments[at + 1])) {
        config->understood = false;
        return at;
    }
    at += !joined;
    offset = joined ? offset + 1 : 0;
    if (key_of(option))
        add_directive(directives, key_of(option), NULL, arguments[at] + offset);
    if (option == 'f') {
        config->path_argument = at;
        config->path_offset = offset;
    }
    return at;
}

/* Words of the filter may stand between options, as with any GNU program. */
static void read_arguments(struct tb_pmacct_config *config, GPtrArray *directives,
                           char *const *arguments)
{
    g_autoptr(GString) filter = g_string_new(NULL);
    bool options = true;
    for (size_t at = 1; arguments[0] && arguments[at]; at++) {
        const char *argument = arguments[at];
        if (options && strcmp(argument, "--") == 0)
            options = false;
        else if (options && argument[0] == '-' && argument[1])
            at = read_options(config, directives, arguments, at);
        else
            g_string_append_printf(filter, "%s%s", filter->len ? " " : "", argument);
    }
    config->filter = filter->len ? g_strdup(filter->str) : NULL;
}

void tb_pmacct_config_read(struct tb_pmacct_config *config, char *const *arguments)
{
    *config = (struct tb_pmacct_config){
        .understood = true,
        .aggregates = g_ptr_array_new_with_free_func(g_free),
        .exported = g_ptr_array_new_with_free_func(g_free),
        .inputs = g_ptr_array_new_with_free_func(g_free),
        .outputs = g_ptr_array_new_with_free_func(g_free),
    };
    g_autoptr(GPtrArray) directives = g_ptr_array_new_with_free_func(free_directive);
    read_arguments(config, directives, arguments);
    if (config->path_argument) {
        config->text = read_regular_file(arguments[config->path_argument] + config->path_offset);
        config->understood &= config->text != NULL;
    }
    g_auto(GStrv) lines = g_strsplit(config->text ? config->text : "", "\n", -1);
    for (char **line = lines; *line; line++)
        read_line(directives, *line);
    find_aggregates(config, directives);
    find_files(config, directives);
    config->primitives_map = value_of(directives, "aggregate_primitives");
    config->interfaces_map = value_of(directives, "pcap_interfaces_map");
}

void tb_pmacct_config_clear(struct tb_pmacct_config *config)
{
    g_free(config->text);
    g_free(config->filter);
    g_ptr_array_unref(config->aggregates);
    g_ptr_array_unref(config->exported);
    g_ptr_array_unref(config->inputs);
    g_ptr_array_unref(config->outputs);
    g_free(config->primitives_map);
    g_free(config->interfaces_map);
}

GStrv tb_pmacct_map_read(const char *path)
{
    g_autofree char *text = read_regular_file(path);
    return text ? g_strsplit(text, "\n", -1) : NULL;
}

GStrv tb_pmacct_map_values(const char *line, const char *key)
{
    g_autoptr(GStrvBuilder) values = g_strv_builder_new();
    size_t length = strlen(key);
    for (const char *at = is_comment(line) ? "" : line; *at; at += strcspn(at, BLANKS)) {
        at += strspn(at, BLANKS);
        if (strncmp(at, key, length) != 0 || at[length] != '=')
            continue;
        at += length + 1;
        at += strspn(at, BLANKS "'");
        g_autofree char *value = g_strndup(at, strcspn(at, BLANKS "'"));
        g_strv_builder_add(values, value);
    }
    return g_strv_builder_end(values);
}

const char *tb_pmacct_map_find(char *const *lines, const char *key, const char *value)
{
    for (; *lines; lines++) {
        g_auto(GStrv) values = tb_pmacct_map_values(*lines, key);
        if (values[0] && g_ascii_strcasecmp(values[0], value) == 0)
            return *lines;
    }
    return NULL;
}
