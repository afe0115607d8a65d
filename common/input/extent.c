/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/extent.h"

#include "reader/carriers/file.h"
#include "reader/times.h"
#include "store/stored.h"

#include <fcntl.h>
#include <unistd.h>

static void extend(struct tb_period *extent, int64_t ms)
{
    extent->since_ms = MIN(extent->since_ms, ms);
    extent->until_ms = MAX(extent->until_ms, ms + 1);
}

static bool extend_by_span(struct tb_period *extent, const char *path)
{
    struct tb_span span;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool known = fd >= 0 && tb_stored_span(fd, &span);
    if (fd >= 0)
        close(fd);
    if (known && span.last_ms) {
        extend(extent, span.first_ms);
        extend(extent, MIN(span.last_ms, INT64_MAX - 1));
    }
    return known;
}

/* No flow ends after it was exported, whatever one damaged record says. */
static void on_record(void *extent, const struct tb_data_record *record)
{
    uint64_t export_ms = record->export_time * UINT64_C(1000), ms = export_ms;
    if (record->options)
        return;
    tb_record_time(record, TB_FLOW_ENDED, &ms);
    extend(extent, (int64_t)(export_ms && ms > export_ms + 1000 ? export_ms : ms & INT64_MAX / 2));
}

static void ignore_problem(void *context, const struct tb_problem *problem)
{
    (void)context;
    (void)problem;
}

bool tb_sources_extent(const GPtrArray *sources, struct tb_period *extent)
{
    *extent = (struct tb_period){INT64_MAX, INT64_MIN};
    struct tb_reader *reader = tb_reader_new(&(struct tb_reader_host){
        .record = on_record, .problem = ignore_problem, .context = extent});
    for (size_t i = 0; i < sources->len; i++) {
        g_autoptr(GError) error = NULL;
        struct tb_source *source = sources->pdata[i];
        if (!source->regular || extend_by_span(extent, source->path))
            continue;
        bool stop = false;
        enum tb_content content = tb_source_open(source, &error);
        if (content == TB_CONTENT_MESSAGES)
            tb_read_messages(reader, source->input, &(struct tb_export_file){.stop = &stop},
                             &error);
        while (content == TB_CONTENT_CAPTURE &&
               tb_source_next_in_file(source, &error) == TB_READ_ITEM)
            extend(extent, source->frame.time_us / 1000);
        tb_source_close(source);
    }
    tb_reader_free(reader);
    return extent->since_ms < extent->until_ms;
}
