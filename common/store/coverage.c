/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "store/coverage.h"

#include "store/stored.h"

#include <fcntl.h>
#include <unistd.h>

/* Records come this late by the default timers, so a shorter silence at an end means nothing. */
#define EDGE_SLACK_MS (300 * INT64_C(1000))

/* Further probes are not followed, which bounds the work on a folder of unrelated files. */
enum {
    MOST_PROBES = 4096
};

struct entry {
    struct tb_stretch stretch;
    const char *path;
    const char *series; /* these two are equal by address */
    const char *folder;
    bool last_of_series;
};

struct tb_coverage {
    GArray *entries;
    GStringChunk *names;
};

struct tb_coverage *tb_coverage_new(void)
{
    struct tb_coverage *coverage = g_new(struct tb_coverage, 1);
    coverage->entries = g_array_new(false, false, sizeof(struct entry));
    coverage->names = g_string_chunk_new(256);
    return coverage;
}

void tb_coverage_free(struct tb_coverage *coverage)
{
    g_array_unref(coverage->entries);
    g_string_chunk_free(coverage->names);
    g_free(coverage);
}

char *tb_series_name(const char *path)
{
    const char *slash = strrchr(path, '/'), *ending = strchr(slash ? slash : path, '.');
    GString *name = g_string_new(NULL);
    for (const char *at = path; *at && at != ending;) {
        size_t digits = strspn(at, "0123456789");
        if (digits < 2)
            g_string_append_c(name, *at);
        at += MAX(digits, 1);
    }
    return g_string_free(name, false);
}

void tb_coverage_add(struct tb_coverage *coverage, const char *path,
                     const struct tb_stretch *stretch)
{
    g_autofree char *name = tb_series_name(path), *folder = g_path_get_dirname(path);
    g_autofree char *series = g_strdup_printf("%u %s", stretch->domain, name);
    struct entry entry = {.stretch = *stretch,
                          .path = path,
                          .series = g_string_chunk_insert_const(coverage->names, series),
                          .folder = g_string_chunk_insert_const(coverage->names, folder)};
    g_array_append_val(coverage->entries, entry);
}

static int by_time(const void *a, const void *b)
{
    const struct tb_stretch *first = a, *second = b;
    if (first->from != second->from)
        return first->from < second->from ? -1 : 1;
    return (first->to > second->to) - (first->to < second->to);
}

/* How well `next` fits as the stretch after `last`; 0 if it is another probe's. Files do not name
 * their probe, so this goes by what the writer said, then by the names, and then by the folder. */
static int fit(const struct entry *last, const struct entry *next)
{
    if (last->stretch.to > next->stretch.from)
        return 0;
    bool named_alike = last->series == next->series;
    if (next->stretch.continues && next->stretch.since == last->stretch.to &&
        next->stretch.domain == last->stretch.domain)
        return named_alike ? 4 : last->last_of_series ? 3 : 0;
    return named_alike ? 2 : last->last_of_series && last->folder == next->folder;
}

/* The place in `probes` of the one that `next` belongs to, or NULL. */
static void **probe_of(GPtrArray *probes, const struct entry *next)
{
    void **best = NULL;
    int best_fit = 0;
    for (unsigned i = 0; i < probes->len; i++) {
        const struct entry *last = probes->pdata[i];
        int this_fit = fit(last, next);
        if (this_fit > best_fit || (best && this_fit == best_fit &&
                                    last->stretch.to > ((struct entry *)*best)->stretch.to)) {
            best = &probes->pdata[i];
            best_fit = this_fit;
        }
    }
    return best;
}

static void add_silence(GArray *silences, enum tb_silence_kind kind, const struct entry *entry,
                        int64_t from_ms, int64_t to_ms)
{
    struct tb_silence silence = {kind, entry->path, entry->stretch.domain, from_ms, to_ms};
    g_array_append_val(silences, silence);
}

static void add_gap(GArray *silences, const struct entry *last, const struct entry *next,
                    const struct tb_period *period)
{
    int64_t from_ms = last->stretch.to * INT64_C(1000), to_ms = next->stretch.since * INT64_C(1000);
    if (to_ms > from_ms && tb_period_overlaps(period, from_ms + 1000, to_ms - 1))
        add_silence(silences, TB_SILENCE_GAP, last, from_ms, to_ms);
    else if (to_ms == from_ms && !next->stretch.continues &&
             tb_period_overlaps(period, from_ms, to_ms))
        add_silence(silences, TB_SILENCE_RESTART, last, from_ms, to_ms);
}

static bool is_running(const struct entry *last)
{
    int fd = g_file_test(last->path, G_FILE_TEST_IS_REGULAR)
                 ? open(last->path, O_RDONLY | O_CLOEXEC)
                 : -1;
    bool running = fd >= 0 && tb_stored_is_locked(fd);
    if (fd >= 0)
        close(fd);
    return running;
}

static void add_edges(GArray *silences, const struct entry *first, const GPtrArray *probes,
                      const struct tb_period *period, int64_t now_ms)
{
    int64_t began_ms = first->stretch.since * INT64_C(1000), end_ms = MIN(period->until_ms, now_ms);
    if (period->since_ms != INT64_MIN && period->since_ms < began_ms - EDGE_SLACK_MS)
        add_silence(silences, TB_SILENCE_BEFORE, first, period->since_ms, began_ms);
    if (period->since_ms == INT64_MIN && period->until_ms == INT64_MAX)
        return;
    for (unsigned i = 0; i < probes->len; i++) {
        const struct entry *last = probes->pdata[i];
        int64_t ended_ms = last->stretch.to * INT64_C(1000);
        if (ended_ms + EDGE_SLACK_MS < end_ms && !is_running(last))
            add_silence(silences, TB_SILENCE_AFTER, last, ended_ms, end_ms);
    }
}

static int by_start(const void *a, const void *b)
{
    const struct tb_silence *first = a, *second = b;
    return (first->from_ms > second->from_ms) - (first->from_ms < second->from_ms);
}

GArray *tb_coverage_silences(struct tb_coverage *coverage, const struct tb_period *period,
                             int64_t now_ms)
{
    GArray *silences = g_array_new(false, false, sizeof(struct tb_silence));
    g_autoptr(GHashTable) series = g_hash_table_new(NULL, NULL);
    g_autoptr(GPtrArray) probes = g_ptr_array_new(); /* the latest entry of each */
    g_array_sort(coverage->entries, by_time);
    struct entry *entries = (struct entry *)(void *)coverage->entries->data, *first = entries;
    for (unsigned i = coverage->entries->len; i-- > 0;)
        entries[i].last_of_series = g_hash_table_add(series, (void *)entries[i].series);

    for (unsigned i = 0; i < coverage->entries->len; i++) {
        void **probe = probe_of(probes, &entries[i]);
        if (probe) {
            add_gap(silences, *probe, &entries[i], period);
            *probe = &entries[i];
        } else if (probes->len < MOST_PROBES) {
            g_ptr_array_add(probes, &entries[i]);
        }
        if (entries[i].stretch.since < first->stretch.since)
            first = &entries[i];
    }
    if (probes->len > 0)
        add_edges(silences, first, probes, period, now_ms);
    g_array_sort(silences, by_start);
    return silences;
}
