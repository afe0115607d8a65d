/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpbits expire */
#include "base/printable.h"
#include "command.h"
#include "expire/change.h"
#include "store/compress.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

static gboolean dry_run;
static char *default_keep;

static const GOptionEntry entries[] = {
    {"dry-run", 'n', 0, G_OPTION_ARG_NONE, &dry_run, "Say what would be done, and change nothing",
     NULL},
    {"default-keep", 0, 0, G_OPTION_ARG_STRING, &default_keep,
     "The value of keep if neither an option nor the config file gives one", "AGE"},
    {0},
};

struct expiry {
    struct tb_store_limits limits;
    GPtrArray *files;
    bool failed;
};

/* Is given a finished file of records. */
typedef void action_fn(const struct expiry *expiry, struct stored *file,
                       const struct opened *opened, GError **error);

static void act_on(struct expiry *expiry, struct stored *file, action_fn *action)
{
    g_autoptr(GError) error = NULL;
    struct opened opened;
    if (!file->gone && stored_open(file, &opened, &error)) {
        stored_examine(file, opened.fd);
        if (file->has_records && action && stored_is_finished(file, opened.fd))
            action(expiry, file, &opened, &error);
        opened_close(&opened);
    }
    if (error) {
        command_fail("%s", error->message);
        expiry->failed = true;
    }
}

static void tell(const char *done, const char *planned, const char *path, const char *detail)
{
    g_autofree char *shown = tb_printable(path);
    printf("%s %s: %s\n", dry_run ? planned : done, shown, detail);
    fflush(stdout);
}

static void delete_file(struct stored *file, const struct opened *opened, const char *reason,
                        GError **error)
{
    file->gone = dry_run;
    if (dry_run || stored_delete(file, opened, error))
        tell("deleted", "would delete", file->path, reason);
    g_prefix_error(error, "cannot delete %s: ", file->path);
}

static bool is_too_old(const struct expiry *expiry, int64_t time)
{
    return time < (g_get_real_time() - expiry->limits.keep_us) / G_USEC_PER_SEC;
}

static void delete_if_old(const struct expiry *expiry, struct stored *file,
                          const struct opened *opened, GError **error)
{
    if (is_too_old(expiry, MAX(file->exported, file->status.st_mtime)))
        delete_file(file, opened, "older than keep", error);
}

static void delete_for_room(const struct expiry *expiry, struct stored *file,
                            const struct opened *opened, GError **error)
{
    (void)expiry;
    delete_file(file, opened, "the oldest, in a store over max-size", error);
}

/* A dry run compresses too, into nothing, so that it knows what max-size would delete. */
static void compress(const struct expiry *expiry, struct stored *file, const struct opened *opened,
                     GError **error)
{
    (void)expiry;
    if (file->compressed)
        return;
    g_autofree char *path = g_strdup(file->path);
    uint64_t before = (uint64_t)file->status.st_size;
    bool done = dry_run || stored_compress(file, opened, error);
    int64_t after =
        dry_run ? tb_compress(opened->fd, before, -1, file->has_span ? &file->span : NULL, error)
                : file->status.st_size;
    if (done && after >= 0) {
        g_autofree char *detail =
            g_strdup_printf("%" PRIu64 " to %" PRId64 " octets", before, after);
        tell("compressed", "would compress", path, detail);
        file->planned_saving = dry_run ? (int64_t)before - after : 0;
    }
    g_prefix_error(error, "cannot compress %s: ", path);
}

static int oldest_first(const void *a, const void *b)
{
    const struct stored *first = *(struct stored *const *)a, *second = *(struct stored *const *)b;
    if (first->exported != second->exported)
        return first->exported < second->exported ? -1 : 1;
    int64_t first_ns = stored_changed_ns(first), second_ns = stored_changed_ns(second);
    return (first_ns > second_ns) - (first_ns < second_ns);
}

static uint64_t size_of(const struct stored *file)
{
    return file->has_records && !file->gone
               ? (uint64_t)(file->status.st_size - file->planned_saving)
               : 0;
}

static void keep_within_size(struct expiry *expiry, const char *store)
{
    GPtrArray *files = expiry->files;
    uint64_t total = 0;
    for (size_t i = 0; i < files->len; i++) {
        act_on(expiry, files->pdata[i], NULL);
        total += size_of(files->pdata[i]);
    }
    g_ptr_array_sort(files, oldest_first);
    for (size_t i = 0; i < files->len && total > expiry->limits.max_size; i++) {
        struct stored *file = files->pdata[i];
        uint64_t size = size_of(file);
        if (size == 0)
            continue;
        bool failed_before = expiry->failed;
        expiry->failed = false;
        act_on(expiry, file, delete_for_room);
        if (expiry->failed) /* newer records must not go in its place */
            return;
        expiry->failed = failed_before;
        total -= file->gone ? size : 0;
    }
    if (total > expiry->limits.max_size)
        tb_log(command_log, TB_WARNING,
               "%s stays over max-size: files that are still being written hold %" PRIu64 " octets",
               store, total);
}

static void list(struct expiry *expiry, const char *store)
{
    g_autoptr(GPtrArray) failures = g_ptr_array_new_with_free_func(g_free);
    bool first = !expiry->files;
    g_clear_pointer(&expiry->files, g_ptr_array_unref);
    expiry->files = stored_list(store, !dry_run, failures);
    for (size_t i = 0; i < failures->len && first; i++)
        command_fail("%s", (char *)failures->pdata[i]);
    expiry->failed |= failures->len > 0;
}

/* Old files go first, which makes room to compress the others. */
static void expire(struct expiry *expiry, const char *store)
{
    list(expiry, store);
    for (size_t i = 0; i < expiry->files->len && expiry->limits.keep_us; i++) {
        struct stored *file = expiry->files->pdata[i];
        if (is_too_old(expiry, file->status.st_mtime))
            act_on(expiry, file, delete_if_old);
    }
    for (size_t i = 0; i < expiry->files->len && expiry->limits.compress; i++)
        act_on(expiry, expiry->files->pdata[i], compress);
    if (expiry->limits.max_size && expiry->limits.compress && !dry_run)
        list(expiry, store); /* another run may have compressed some */
    if (expiry->limits.max_size)
        keep_within_size(expiry, store);
    g_clear_pointer(&expiry->files, g_ptr_array_unref);
}

static int run(const struct invocation *invocation)
{
    const struct tb_settings *settings = &invocation->settings;
    struct expiry expiry = {.limits = settings->store};
    g_autoptr(GError) error = NULL;
    int64_t default_us = 0;
    if (invocation->operand_count != 1)
        return command_usage("give one folder of records");
    if (default_keep && !tb_parse_age(default_keep, &default_us, &error))
        return command_usage("--default-keep: %s", error->message);
    if (!tb_settings_given(settings, &settings->store.keep_us))
        expiry.limits.keep_us = default_us;
    if (!invocation->config && !default_keep && invocation->options->len == 0)
        return command_usage("give --compress, --keep or --max-size; nothing is done without them");
    signal(SIGIO, SIG_IGN); /* comes if a writer meets the lease in stored_is_finished() */
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    expire(&expiry, invocation->operands[0]);
    return expiry.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command expire_command = {
    .name = "expire",
    .synopsis = "[--compress] [--keep AGE] [--max-size SIZE] [--dry-run] DIR",
    .summary = "Keep a folder of records in bounds\n"
               "It touches only finished IPFIX files in DIR and below, and follows no link.",
    .examples = "  tcpbits expire --compress --keep 7d /var/lib/tcpbits\n"
                "  tcpbits expire --max-size 20G --dry-run /var/lib/tcpbits\n",
    .setting_groups = TB_GROUP_STORE,
    .entries = entries,
    .run = run,
};
