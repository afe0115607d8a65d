/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits pmacctd */
#include "command.h"
#include "config/load.h"
#include "pmacct/config.h"
#include "pmacct/program.h"
#include "primitives.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

static char *program_option;

static const GOptionEntry entries[] = {
    {"pmacctd", 0, 0, G_OPTION_ARG_FILENAME, &program_option,
     "Run this pmacctd in place of the one on PATH", "FILE"},
    {0},
};

/* Beside the command in a build tree; in an installed tree, where the build said. */
static char *find_module(GError **error)
{
    g_autofree char *self = g_file_read_link("/proc/self/exe", error);
    if (!self)
        return NULL;
    g_autofree char *directory = g_path_get_dirname(self);
    g_autofree char *beside = g_build_filename(directory, TB_MODULE_NAME, NULL);
    g_autofree char *installed =
        g_canonicalize_filename(TB_MODULE_FROM_BIN "/" TB_MODULE_NAME, directory);
    if (access(beside, R_OK) == 0)
        return g_steal_pointer(&beside);
    if (access(installed, R_OK) == 0)
        return g_steal_pointer(&installed);
    tb_fail(error, "cannot find the module %s; is tcpbits-pmacct installed?", installed);
    return NULL;
}

static char *find_pmacctd(GError **error)
{
    /* An ordinary user's PATH has no sbin. */
    const char *const usual[] = {"pmacctd", "/usr/local/sbin/pmacctd", "/usr/sbin/pmacctd", NULL};
    const char *const chosen[] = {program_option, NULL};
    for (const char *const *name = program_option ? chosen : usual; *name; name++) {
        char *path = g_find_program_in_path(*name);
        if (path)
            return path;
    }
    tb_fail(error, "cannot find %s; install pmacct, or name it with --pmacctd",
            program_option ? program_option : "pmacctd");
    return NULL;
}

/* Without this check, the loader would start pmacctd and silently leave the module out. */
static bool check_preloadable(const char *program, GError **error)
{
    struct stat status;
    bool privileged = getxattr(program, "security.capability", NULL, 0) > 0 ||
                      (stat(program, &status) == 0 && (status.st_mode & (S_ISUID | S_ISGID)));
    return !privileged || geteuid() == 0 ||
           tb_fail(error,
                   "%s is set-id or has file capabilities, so the loader would ignore the "
                   "module; run it as root, or use a plain copy with ambient capabilities",
                   program);
}

/* A path by which pmacctd can open a descriptor that it inherits. */
static char *inherited_path(int fd, GError **error)
{
    if (fd >= 0)
        return g_strdup_printf("/proc/self/fd/%d", fd);
    tb_fail(error, "cannot pass a file to pmacctd: %s", g_strerror(errno));
    return NULL;
}

static char *memory_file(const char *text, GError **error)
{
    int fd = memfd_create("tcpbits", 0);
    bool written = fd >= 0 && write(fd, text, strlen(text)) == (ssize_t)strlen(text);
    return inherited_path(written ? fd : -1, error);
}

static bool preload(const char *module, GError **error)
{
    /* The loader splits its list at spaces and colons, with no way to escape them. */
    g_autofree char *path =
        strpbrk(module, " :") ? inherited_path(open(module, O_RDONLY), error) : g_strdup(module);
    if (!path)
        return false;
    const char *others = getenv("LD_PRELOAD");
    g_autofree char *list =
        others && others[0] ? g_strconcat(others, ":", path, NULL) : g_strdup(path);
    return g_setenv("LD_PRELOAD", list, true);
}

/* A map of those of our primitives that the config names. One that pmacctd cannot fill is there
 * too, so that pmacctd starts, and the module says which to use in its place. */
static GString *map_for(const struct tb_pmacct_config *config, uint32_t enterprise)
{
    g_autoptr(GString) all = g_string_new(NULL);
    const enum primitives_set sets[] = {PRIMITIVES_PMACCTD, PRIMITIVES_NFACCTD, PRIMITIVES_CISCO};
    for (size_t i = 0; i < G_N_ELEMENTS(sets); i++) {
        g_autofree char *text = primitives_map_for(sets[i], enterprise);
        g_string_append(all, text);
    }
    g_auto(GStrv) lines = g_strsplit(all->str, "\n", -1);
    GString *map = g_string_new(NULL);
    for (size_t i = 0; i < config->aggregates->len; i++) {
        const char *line = tb_pmacct_map_find(lines, "name", config->aggregates->pdata[i]);
        if (line)
            g_string_append_printf(map, "%s\n", line);
    }
    return map;
}

/* Once it has a config file, pmacctd ignores a filter after its options. So that goes in the file,
 * where pmacct refuses brackets within brackets unless a plain pair comes first. */
static bool append_filter(GString *text, const char *filter, GError **error)
{
    enum {
        LONGEST = 10000 /* pmacct reads 10,239 characters of a line */
    };
    if (strlen(filter) > LONGEST)
        return tb_fail(error, "the filter is over %d characters, too long for pmacct's config",
                       LONGEST);
    g_autofree char *line = g_strdelimit(g_strdup(filter), "\r\n", ' ');
    if (g_regex_match_simple("^[^]]*\\[[^]]*\\[", line, G_REGEX_RAW, 0))
        g_string_append_printf(text, "pcap_filter: link[0] >= 0 and (%s)\n", line);
    else
        g_string_append_printf(text, "pcap_filter: %s\n", line);
    return true;
}

/* If pmacctd is to use our primitives and is given no map, gives it a copy of its config that
 * names one. There is no option for that. pmacctd itself reports what is wrong with its options. */
static bool supply_map(GPtrArray *arguments, const struct tb_pmacct_config *config,
                       uint32_t enterprise, GError **error)
{
    g_autoptr(GString) map = map_for(config, enterprise);
    if (!config->understood || config->primitives_map || map->len == 0)
        return true;
    g_autofree char *map_path = memory_file(map->str, error);
    if (!map_path)
        return false;
    g_autoptr(GString) text = g_string_new(config->text);
    g_string_append_printf(text, "\naggregate_primitives: %s\n", map_path);
    const char *original = (char *)arguments->pdata[config->path_argument] + config->path_offset;
    if (config->text) /* so that the module guards it */
        g_string_append_printf(text, TB_PMACCT_COPY_OF "%.*s\n", (int)strcspn(original, "\r\n"),
                               original);
    if (!config->text && config->filter && !append_filter(text, config->filter, error))
        return false;
    g_autofree char *path = memory_file(text->str, error);
    if (!path)
        return false;
    if (config->text) {
        g_autofree char *old = arguments->pdata[config->path_argument];
        arguments->pdata[config->path_argument] =
            g_strdup_printf("%.*s%s", (int)config->path_offset, old, path);
    } else {
        g_ptr_array_insert(arguments, 1, g_strconcat("-f", path, NULL));
    }
    return true;
}

static int run(const struct invocation *invocation)
{
    if (invocation->operand_count == 0)
        return command_usage("give pmacctd's own arguments after --, as in -- -f pmacctd.conf");
    g_autoptr(GPtrArray) arguments = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(arguments, g_strdup("pmacctd"));
    for (char **operand = invocation->operands; *operand; operand++)
        g_ptr_array_add(arguments, g_strdup(*operand));
    g_ptr_array_add(arguments, NULL);

    g_autoptr(GError) error = NULL;
    g_autofree char *module = find_module(&error);
    g_autofree char *program = module ? find_pmacctd(&error) : NULL;
    struct tb_pmacct_config config;
    tb_pmacct_config_read(&config, (char **)arguments->pdata);
    bool ready = program && tb_pmacct_check_program(program, program, &error) &&
                 check_preloadable(program, &error) && preload(module, &error) &&
                 supply_map(arguments, &config, invocation->settings.enterprise, &error);
    tb_pmacct_config_clear(&config);
    if (!ready)
        return command_fail("%s", error->message);
    if (invocation->config)
        g_setenv(TB_CONFIG_VARIABLE, invocation->config, true);
    g_setenv(TB_OPTIONS_VARIABLE, invocation->options->str, true);

    execv(program, (char **)arguments->pdata);
    return command_fail("cannot run %s: %s", program, g_strerror(errno));
}

const struct command pmacctd_command = {
    .name = "pmacctd",
    .synopsis = "[SETTINGS] -- PMACCTD_ARGS",
    .summary =
        "Become pmacctd, with the tcpbits module loaded\n"
        "Its aggregate lines may then count by tcp_client, tcp_server, tcp_server_port, "
        "tcp_event,\n"
        "tcp_segment_kind, tcp_handshake_bucket_ms, tcp_client_rtt_bucket_ms,\n"
        "tcp_server_rtt_bucket_ms and tcp_response_bucket_ms. \"tcpbits definitions pmacct --for\n"
        "pmacctd\" lists these, and the primitives that give a connection's state.",
    .examples =
        "  tcpbits pmacctd --export udp:192.0.2.1:4739 -- -f /etc/pmacct/pmacctd.conf\n"
        "  tcpbits pmacctd -- -I capture.pcap -P print -c tcp_server,tcp_server_port,tcp_event\n",
    .setting_groups = TB_GROUP_METER | TB_GROUP_ENTERPRISE | TB_GROUP_PROBE | TB_GROUP_MODULE,
    .entries = entries,
    .run = run,
};
