/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "lifecycle.h"

#include "config/load.h"
#include "files.h"
#include "log.h"
#include "pmacct/program.h"
#include "signals.h"
#include "stamp.h"
#include "usage.h"

#include <dlfcn.h>
#include <errno.h>
#include <unistd.h>

static struct tb_settings settings;
static struct tb_pmacct_config pmacct_config;
static bool active;
static pthread_t main_thread;

static struct tb_probe *probe;
static pid_t core_pid;
static uint64_t (*read_drops)(void);

static bool is_pmacctd(void)
{
    g_autofree char *path = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *program = g_path_get_basename(path ? path : "");
    return g_str_has_prefix(program, "pmacctd") ||
           strcmp(program_invocation_short_name, "pmacctd") == 0;
}

/* So that the programs which pmacct starts, such as triggers, never load the module. */
static void leave_environment(void)
{
    Dl_info self;
    const char *list = getenv("LD_PRELOAD");
    if (list && dladdr(&settings, &self)) {
        g_autofree char *own_name = g_path_get_basename(self.dli_fname);
        g_auto(GStrv) entries = g_strsplit_set(list, ": ", -1);
        g_autoptr(GString) others = g_string_new(NULL);
        for (char **entry = entries; *entry; entry++)
            if (**entry && !g_str_has_suffix(*entry, own_name))
                g_string_append_printf(others, "%s%s", others->len ? ":" : "", *entry);
        if (others->len)
            setenv("LD_PRELOAD", others->str, true);
        else
            unsetenv("LD_PRELOAD");
    }
    unsetenv(TB_CONFIG_VARIABLE);
    unsetenv(TB_OPTIONS_VARIABLE);
}

/* Runs before pmacctd's main(), while an error can still reach whoever started it. glibc
 * gives a constructor the arguments of main(). */
__attribute__((constructor)) static void load(int count, char **arguments)
{
    (void)count;
    if (!is_pmacctd())
        return;
    g_autoptr(GError) error = NULL;
    const char *path = getenv(TB_CONFIG_VARIABLE);
    tb_settings_init(&settings);
    module_log_init(NULL);
    tb_pmacct_config_read(&pmacct_config, arguments);
    if (!tb_pmacct_check_program("/proc/self/exe", arguments[0], &error) ||
        !tb_config_load(&settings, path && path[0] ? path : NULL, getenv(TB_OPTIONS_VARIABLE),
                        &error) ||
        !files_guard(&pmacct_config, &settings, &error) || !tb_settings_check(&settings, &error)) {
        if (error)
            module_log(TB_FATAL, error->message);
        exit(EXIT_FAILURE);
    }
    module_log_init(settings.log_file);
    usage_find(&pmacct_config, &settings);
    leave_environment();
    main_thread = pthread_self();
    active = true;
}

const struct tb_settings *module_settings(void)
{
    return active && pthread_equal(pthread_self(), main_thread) ? &settings : NULL;
}

const struct tb_pmacct_config *module_pmacct_config(void)
{
    return &pmacct_config;
}

struct tb_probe *module_probe(void)
{
    return probe;
}

static void hurry(void)
{
    tb_probe_hurry(probe);
}

static void finish(void)
{
    if (getpid() != core_pid)
        return;
    signals_silence();
    tb_probe_add_kernel_drops(probe, read_drops());
    tb_probe_finish(probe);
}

struct tb_probe *module_start(bool live, bool on_any, uint64_t (*new_drops)(void))
{
    core_pid = getpid();
    read_drops = new_drops;
    bool dedup_for_any = on_any && !tb_settings_given(&settings, &settings.meter.dedup);
    settings.meter.dedup |= dedup_for_any;

    /* No handler may exit from the middle of this. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    g_autoptr(GError) error = NULL;
    struct tb_probe_host host = {.log = module_log, .live = live, .delay_us = KERNEL_DELAY_US};
    probe = tb_probe_new(&settings, &host, &error);
    if (probe) {
        signals_wrap(hurry);
        atexit(finish);
        /* This runs first. Should a second exit() interrupt it, that one still finds finish(). */
        atexit(signals_silence);
        tb_log(module_log, TB_INFO, "version %s: metering; primitives %s, export targets: %u",
               TB_VERSION, stamp_is_used() ? "on" : "off", settings.export.targets->len);
        if (dedup_for_any)
            module_log(TB_INFO, "dedup is on, because \"any\" shows a forwarded packet twice");
    } else {
        tb_log(module_log, TB_FATAL, "not metering: %s", error->message);
        if (live && settings.fanout) /* pmacctd would count the other processes' packets too */
            exit(EXIT_FAILURE);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return probe;
}
