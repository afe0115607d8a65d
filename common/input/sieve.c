/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/sieve.h"

#include "base/bytes.h"
#include "ipfix/wire.h"
#include "store/stored.h"

#include <fcntl.h>
#include <unistd.h>

/* A router exports a connection in pieces, which are paired if they lie at most this far apart. */
#define PLAIN_MARGIN_MS (3600 * INT64_C(1000))

void tb_sieve_init(struct tb_sieve *sieve)
{
    *sieve = (struct tb_sieve){
        .period = TB_ALL_TIME, .survey = tb_survey_new(), .coverage = tb_coverage_new()};
}

void tb_sieve_clear(struct tb_sieve *sieve)
{
    tb_survey_free(sieve->survey);
    tb_coverage_free(sieve->coverage);
}

static void count(struct tb_skipped *skipped, uint64_t records, int64_t first_ms, int64_t last_ms)
{
    if (records == 0)
        return;
    skipped->first_ms = skipped->records ? MIN(skipped->first_ms, first_ms) : first_ms;
    skipped->last_ms = MAX(skipped->last_ms, last_ms);
    skipped->records += records;
}

static bool was_exported_near(const struct tb_period *period, uint32_t from, uint32_t to,
                              int64_t margin_ms)
{
    return tb_period_overlaps(period, from * INT64_C(1000) - margin_ms,
                              to * INT64_C(1000) + 999 + margin_ms);
}

bool tb_sieve_skips(struct tb_sieve *sieve, const struct tb_source *source)
{
    const struct tb_period *period = &sieve->period;
    if (!source->regular || (period->since_ms == INT64_MIN && period->until_ms == INT64_MAX))
        return false;
    struct tb_span span;
    int fd = open(source->path, O_RDONLY | O_CLOEXEC);
    bool known = fd >= 0 && tb_stored_span(fd, &span);
    if (fd >= 0)
        close(fd);
    if (!known || (span.last_ms && tb_period_overlaps(period, span.first_ms, span.last_ms)) ||
        was_exported_near(period, span.stretch.from, span.stretch.to, TB_STATISTICS_MARGIN_MS))
        return false;
    count(&sieve->skipped, span.records, span.first_ms, span.last_ms);
    tb_coverage_add(sieve->coverage, source->path, &span.stretch);
    return true;
}

static enum tb_message_use judge(void *context, const uint8_t *bytes, size_t length)
{
    struct tb_sieve *sieve = context;
    struct tb_message_times times = tb_survey_add(sieve->survey, bytes, length);
    if (length < TB_IPFIX_HEADER || tb_get16(bytes) != TB_IPFIX_VERSION)
        return TB_MESSAGE_READ;
    uint32_t time = tb_get32(bytes + TB_IPFIX_TIME_AT);
    if (was_exported_near(&sieve->period, time, time, 0))
        return TB_MESSAGE_READ;
    int64_t margin_ms = times.plain ? PLAIN_MARGIN_MS : 0;
    if (!times.only_flows || times.records == 0 ||
        tb_period_overlaps(&sieve->period, times.first_ms - margin_ms, times.last_ms + margin_ms))
        return TB_MESSAGE_READ_ALONE;
    if (sieve->counting)
        count(&sieve->skipped, times.records, times.first_ms, times.last_ms);
    return TB_MESSAGE_SKIP;
}

bool tb_sieve_read(struct tb_sieve *sieve, struct tb_reader *reader, struct tb_source *source,
                   bool again, struct tb_export_file *file, GError **error)
{
    file->judge = judge;
    file->judge_context = sieve;
    sieve->counting = !again;
    tb_survey_next_file(sieve->survey);
    bool whole = tb_read_messages(reader, source->input, file, error);
    g_autoptr(GArray) stretches = tb_survey_stretches(sieve->survey);
    for (unsigned i = 0; i < stretches->len && !again; i++)
        tb_coverage_add(sieve->coverage, strcmp(source->path, "-") ? source->path : source->name,
                        &g_array_index(stretches, struct tb_stretch, i));
    return whole;
}
