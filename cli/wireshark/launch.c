/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wireshark/launch.h"

#include "command.h"
#include "feed.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>

#define PROFILE "tcpbits"
#define PROFILE_IN_PREFIX "share/wireshark/profiles/" PROFILE

enum {
    POLL_MS = 100
};

char *find_wireshark(const char *chosen, GError **error)
{
    char *path = g_find_program_in_path(chosen ? chosen : "wireshark");
    if (!path)
        tb_fail(error, "cannot find %s; install Wireshark, or write a capture for it with -w FILE",
                chosen ? chosen : "wireshark");
    return path;
}

static bool is_folder(const char *path)
{
    return path && g_file_test(path, G_FILE_TEST_IS_DIR);
}

/* The folder at this path from a program's own, after links are followed; NULL if there is none. */
static char *folder_beside(const char *program, const char *relative)
{
    g_autofree char *real = realpath(program, NULL);
    g_autofree char *folder = real ? g_path_get_dirname(real) : NULL;
    g_autofree char *path = folder ? g_canonicalize_filename(relative, folder) : NULL;
    return is_folder(path) ? g_steal_pointer(&path) : NULL;
}

/* Wireshark's own rule for where a user's profiles are. */
static char *personal_profile(void)
{
    const char *chosen = g_getenv("WIRESHARK_CONFIG_DIR");
    g_autofree char *usual = g_build_filename(g_get_user_config_dir(), "wireshark", NULL);
    g_autofree char *old = g_build_filename(g_get_home_dir(), ".wireshark", NULL);
    const char *folder = chosen ? chosen : !is_folder(usual) && is_folder(old) ? old : usual;
    return g_build_filename(folder, "profiles", PROFILE, NULL);
}

static bool copy_folder(const char *from, const char *to, GError **error)
{
    g_autoptr(GDir) folder = g_dir_open(from, 0, error);
    if (!folder)
        return false;
    if (g_mkdir_with_parents(to, 0755) != 0)
        return tb_fail(error, "cannot create %s: %s", to, g_strerror(errno));
    for (const char *name; (name = g_dir_read_name(folder));) {
        g_autofree char *source = g_build_filename(from, name, NULL);
        g_autofree char *copy = g_build_filename(to, name, NULL);
        g_autofree char *text = NULL;
        gsize length;
        if (!g_file_get_contents(source, &text, &length, error) ||
            !g_file_set_contents(copy, text, (gssize)length, error))
            return false;
    }
    return true;
}

/* Wireshark refuses to start with a profile that it cannot find. It looks among the user's and
 * under its own prefix, so ours is copied if tcpbits is somewhere else. */
static bool provide_profile(const char *program)
{
    g_autofree char *personal = personal_profile();
    g_autofree char *global = folder_beside(program, "../" PROFILE_IN_PREFIX);
    if (global || is_folder(personal))
        return true;
    g_autofree char *ours = folder_beside("/proc/self/exe", "wireshark-profile");
    if (!ours)
        ours = folder_beside("/proc/self/exe", "../" PROFILE_IN_PREFIX);
    g_autoptr(GError) error = NULL;
    if (!ours) {
        command_log(TB_WARNING,
                    "Wireshark has no tcpbits profile; is tcpbits-wireshark installed?");
        return false;
    }
    if (!copy_folder(ours, personal, &error)) {
        tb_log(command_log, TB_WARNING, "cannot give Wireshark its profile: %s", error->message);
        return false;
    }
    tb_log(command_log, TB_INFO, "copied the tcpbits profile to %s", personal);
    return true;
}

bool start_wireshark(const char *program, const char *path, FILE **pipe, GPid *pid, GError **error)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    g_strv_builder_add(words, program);
    if (provide_profile(program)) {
        g_strv_builder_add(words, "-C");
        g_strv_builder_add(words, PROFILE);
    }
    g_strv_builder_add(words, path ? "-r" : "-ki");
    g_strv_builder_add(words, path ? path : "-");
    g_auto(GStrv) arguments = g_strv_builder_end(words);

    /* In a build tree, the plugin is beside the command. */
    g_auto(GStrv) environment = g_get_environ();
    g_autofree char *plugins = folder_beside("/proc/self/exe", "wireshark");
    if (plugins)
        environment = g_environ_setenv(environment, "WIRESHARK_PLUGIN_DIR", plugins, false);

    int input = -1;
    if (!g_spawn_async_with_pipes(NULL, arguments, environment, G_SPAWN_DO_NOT_REAP_CHILD, NULL,
                                  NULL, pid, path ? NULL : &input, NULL, NULL, error))
        return false;
    if (!path && !(*pipe = fdopen(input, "w")))
        return tb_fail(error, "cannot write to Wireshark: %s", g_strerror(errno));
    return true;
}

bool await_wireshark(GPid pid, GError **error)
{
    int status = 0;
    for (bool told = false; waitpid(pid, &status, WNOHANG) == 0; poll(NULL, 0, POLL_MS))
        if (feed_is_stopping() && !told)
            told = kill(pid, SIGTERM) == 0;
    if (feed_is_stopping() || (WIFEXITED(status) && WEXITSTATUS(status) == 0))
        return true;
    if (WIFEXITED(status))
        return tb_fail(error, "Wireshark exited with status %d", WEXITSTATUS(status));
    return tb_fail(error, "Wireshark was ended by a signal: %s", g_strsignal(WTERMSIG(status)));
}
