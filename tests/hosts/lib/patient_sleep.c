/* Preloaded into pmacct's daemons by tools.py, so that tests hold on a slow or busy machine.
 *
 * pmacct's core sleeps for a fixed time before it reads a savefile, for its plugins to start, and
 * again before it stops them, for them to take the last buffer. A plugin that needs longer stores
 * nothing. Here each sleep also lasts until every plugin waits for input. Nothing else changes. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    MAX_PLUGINS = 64,
    LOOK_INTERVAL_NS = 20 * 1000 * 1000,
    MAX_LOOKS = 3000,
    IDLE_LOOKS = 3, /* in a row, since a plugin may also block briefly on its log */
};

static pid_t plugins[MAX_PLUGINS];
static size_t plugin_count;

pid_t fork(void)
{
    pid_t (*next)(void);
    *(void **)&next = dlsym(RTLD_NEXT, "fork");
    pid_t pid = next();
    if (pid == 0)
        plugin_count = 0;
    else if (pid > 0 && plugin_count < MAX_PLUGINS)
        plugins[plugin_count++] = pid;
    return pid;
}

/* A process that sleeps or has ended is not busy. */
static bool is_busy(pid_t pid)
{
    char path[32], status[128] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", (int)pid);
    int file = open(path, O_RDONLY);
    if (file < 0)
        return false;
    ssize_t length = read(file, status, sizeof status - 1);
    close(file);
    const char *name_end = length > 0 ? strrchr(status, ')') : NULL;
    return name_end && !strchr("SZX", name_end[2]);
}

static void await_plugins(void)
{
    for (int look = 0, idle = 0; look < MAX_LOOKS && idle < IDLE_LOOKS; look++) {
        nanosleep(&(struct timespec){.tv_nsec = LOOK_INTERVAL_NS}, NULL);
        idle++;
        for (size_t i = 0; i < plugin_count; i++)
            if (is_busy(plugins[i]))
                idle = 0;
    }
}

unsigned sleep(unsigned seconds)
{
    struct timespec left = {.tv_sec = seconds};
    if (nanosleep(&left, &left) != 0)
        return (unsigned)left.tv_sec;
    int saved = errno;
    if (plugin_count > 0)
        await_plugins();
    errno = saved;
    return 0;
}
