/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "store/survey.h"

#include "base/bytes.h"
#include "elements/elements.h"
#include "ipfix/wire.h"
#include "reader/wire/framing.h"

enum {
    ABSENT = UINT16_MAX,
    MOST_TEMPLATES = 1 << 16,
    /* Without a span or a flowId, a file may have begun this long after the one before. */
    ROTATION_SLACK_S = 300
};

#define LAST_MS UINT64_C(253402300799999) /* the end of the year 9999 */

struct template
{
    uint64_t key; /* the domain and the ID */
    uint32_t length;
    uint16_t start_at, end_at, flow_id_at; /* or ABSENT */
    bool options, variable, tracked;
};

struct run {
    struct tb_stretch stretch;
    uint64_t least_id; /* flowId counts up from the microsecond of the run's first packet */
    int64_t first_ms;  /* the earliest start */
    bool has_span;     /* which has said whether the run continues */
    bool tracked;      /* it is our meter's */
};

struct tb_survey {
    GHashTable *templates;
    const struct template *latest;
    GArray *runs;
    struct tb_span span;
    bool opaque; /* the span does not tell all */
};

struct tb_survey *tb_survey_new(void)
{
    struct tb_survey *survey = g_new0(struct tb_survey, 1);
    survey->templates = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    survey->runs = g_array_new(false, false, sizeof(struct run));
    return survey;
}

void tb_survey_free(struct tb_survey *survey)
{
    g_hash_table_unref(survey->templates);
    g_array_unref(survey->runs);
    g_free(survey);
}

void tb_survey_next_file(struct tb_survey *survey)
{
    g_array_set_size(survey->runs, 0);
    survey->span = (struct tb_span){0};
    survey->opaque = false;
}

static void forget_templates(struct tb_survey *survey)
{
    g_hash_table_remove_all(survey->templates);
    survey->latest = NULL;
    survey->opaque = true;
}

/* The domain is spread over both halves, since older versions of GLib hash only the low one. */
static uint64_t key_of(uint32_t domain, uint16_t id)
{
    return (uint64_t)domain << 32 | (uint32_t)(domain * 0x9e3779b1u + id);
}

static void add_field(struct template *template, uint16_t number, uint16_t length,
                      uint32_t enterprise)
{
    uint16_t *offset = number == tb_elements[TB_FLOW_START_MS].number ? &template->start_at
                       : number == tb_elements[TB_FLOW_END_MS].number ? &template->end_at
                       : number == tb_elements[TB_FLOW_ID].number     ? &template->flow_id_at
                                                                      : NULL;
    if (offset && *offset == ABSENT && !enterprise) {
        template->variable |= length != 8 || template->length >= ABSENT;
        *offset = (uint16_t) template->length;
    }
    template->tracked |= enterprise &&enterprise != TB_REVERSE_ENTERPRISE &&length == 2 &&
                         number == tb_elements[TB_TRACKING_BITS].number;
    template->variable |= length == TB_VARIABLE;
    template->length += length;
}

/* Returns the end of the field specifiers, or NULL if they run past `end`. */
static const uint8_t *read_fields(struct template *template, const uint8_t *at, const uint8_t *end,
                                  unsigned count)
{
    while (count-- > 0) {
        bool has_enterprise = end - at >= 4 && (tb_get16(at) & TB_ENTERPRISE_BIT);
        if (end - at < (has_enterprise ? 8 : 4))
            return NULL;
        add_field(template, tb_get16(at) & (TB_ENTERPRISE_BIT - 1), tb_get16(at + 2),
                  has_enterprise ? tb_get32(at + 4) : 0);
        at += has_enterprise ? 8 : 4;
    }
    return at;
}

/* A withdrawal is rare, and is treated like damage. */
static void read_templates(struct tb_survey *survey, struct run *run, bool options,
                           const uint8_t *at, const uint8_t *end)
{
    const int header = options ? 6 : 4;
    survey->latest = NULL;
    while (end - at >= 4 && !tb_all_zero(at, (size_t)(end - at))) {
        struct template template = {.key = key_of(run->stretch.domain, tb_get16(at)),
                                    .start_at = ABSENT,
                                    .end_at = ABSENT,
                                    .flow_id_at = ABSENT,
                                    .options = options};
        at = end - at >= header ? read_fields(&template, at + header, end, tb_get16(at + 2)) : NULL;
        if (!at || template.length == 0 || g_hash_table_size(survey->templates) >= MOST_TEMPLATES) {
            forget_templates(survey);
            return;
        }
        template.tracked &= template.flow_id_at != ABSENT;
        run->tracked |= template.tracked;
        g_hash_table_add(survey->templates, g_memdup2(&template, sizeof template));
    }
}

static void read_records(struct tb_survey *survey, struct run *run, struct tb_message_times *times,
                         const uint8_t *set, const uint8_t *end)
{
    uint64_t key = key_of(run->stretch.domain, tb_get16(set));
    if (!survey->latest || survey->latest->key != key)
        survey->latest = g_hash_table_lookup(survey->templates, &key);
    const struct template *template = survey->latest;
    bool timed = template && !template->variable && template->start_at != ABSENT &&
                 template->end_at != ABSENT;
    times->only_flows &= timed && !template->options;
    survey->opaque |= !template || !(template->options || (timed && template->tracked));
    if (!timed)
        return;
    times->plain |= !template->tracked;
    run->tracked |= template->tracked;
    /* The options records of shed attempts have times too. */
    for (const uint8_t *at = set + TB_SET_HEADER; (size_t)(end - at) >= template->length;
         at += template->length) {
        uint64_t start_ms = MIN(tb_get64(at + template->start_at), LAST_MS);
        uint64_t end_ms = CLAMP(tb_get64(at + template->end_at), start_ms, LAST_MS);
        times->first_ms = MIN(times->first_ms, (int64_t)start_ms);
        times->last_ms = MAX(times->last_ms, (int64_t)end_ms);
        times->records += !template->options;
        if (template->tracked && !template->variable)
            run->least_id = MIN(run->least_id, tb_get64(at + template->flow_id_at));
    }
}

/* Our meter begins each file, and each run in a file, with sequence number 0 and an options
 * template. */
static struct run *run_for(struct tb_survey *survey, const uint8_t *bytes, size_t length)
{
    uint32_t domain = tb_get32(bytes + TB_IPFIX_DOMAIN_AT),
             time = tb_get32(bytes + TB_IPFIX_TIME_AT);
    bool begins = tb_get32(bytes + TB_IPFIX_SEQUENCE_AT) == 0 &&
                  tb_get16(bytes + TB_IPFIX_HEADER) == TB_SET_OPTIONS_TEMPLATES;
    struct run *run = NULL;
    for (unsigned i = survey->runs->len; i-- > 0 && !run;)
        if (g_array_index(survey->runs, struct run, i).stretch.domain == domain)
            run = &g_array_index(survey->runs, struct run, i);
    if (survey->runs->len >= TB_MOST_STRETCHES) {
        survey->opaque = true;
        return run ? run : &g_array_index(survey->runs, struct run, 0);
    }
    if (run && !begins)
        return run;

    struct tb_span span;
    struct run fresh = {.stretch = {.domain = domain, .from = time, .to = time},
                        .least_id = UINT64_MAX,
                        .first_ms = INT64_MAX,
                        .has_span = tb_span_decode(bytes, length, &span)};
    if (fresh.has_span && span.stretch.continues) {
        fresh.stretch.since = span.stretch.since;
        fresh.stretch.continues = true;
    }
    fresh.tracked = fresh.has_span;
    survey->opaque |= !run && survey->runs->len > 0;
    g_array_append_val(survey->runs, fresh);
    return &g_array_index(survey->runs, struct run, survey->runs->len - 1);
}

static void add_to_span(struct tb_span *span, const struct tb_message_times *times)
{
    span->records += times->records;
    if (times->first_ms > times->last_ms)
        return;
    span->first_ms = span->last_ms ? MIN(span->first_ms, times->first_ms) : times->first_ms;
    span->last_ms = MAX(MAX(span->last_ms, times->last_ms), 1);
}

struct tb_message_times tb_survey_add(struct tb_survey *survey, const uint8_t *bytes, size_t length)
{
    struct tb_message_times times = {.first_ms = INT64_MAX, .last_ms = INT64_MIN};
    survey->span.octets += length;
    if (length < TB_IPFIX_HEADER || tb_get16(bytes) != TB_IPFIX_VERSION ||
        tb_sound_message(bytes, length) != length) {
        forget_templates(survey);
        return times;
    }
    struct run *run = run_for(survey, bytes, length);
    times.only_flows = true;
    const uint8_t *set = bytes + TB_IPFIX_HEADER, *end;
    for (; bytes + length - set >= TB_SET_HEADER && tb_get16(set + 2) >= TB_SET_HEADER; set = end) {
        uint16_t id = tb_get16(set);
        end = set + MIN(tb_get16(set + 2), bytes + length - set);
        if (id == TB_SET_TEMPLATES || id == TB_SET_OPTIONS_TEMPLATES) {
            times.only_flows = false;
            read_templates(survey, run, id == TB_SET_OPTIONS_TEMPLATES, set + TB_SET_HEADER, end);
        } else {
            read_records(survey, run, &times, set, end);
        }
    }
    uint32_t time = tb_get32(bytes + TB_IPFIX_TIME_AT);
    run->stretch.from = MIN(run->stretch.from, time);
    run->stretch.to = MAX(run->stretch.to, time);
    run->first_ms = MIN(run->first_ms, times.first_ms);
    add_to_span(&survey->span, &times);
    return times;
}

/* Where no span says whether the run continues, as in the files of 0.1.0 and 0.2.0, the flowIds
 * tell when it began. */
static struct tb_stretch stretch_of(const struct run *run, bool first_in_file)
{
    struct tb_stretch stretch = run->stretch;
    if (stretch.continues)
        return stretch;
    stretch.since = (uint32_t)MIN(run->first_ms / 1000, stretch.from);
    uint64_t began = run->least_id / G_USEC_PER_SEC;
    if (run->least_id == UINT64_MAX && first_in_file)
        began = stretch.from - MIN(stretch.from, ROTATION_SLACK_S);
    if (!run->has_span && began < stretch.since) {
        stretch.since = (uint32_t)MAX(began, 1);
        stretch.continues = true;
    }
    return stretch;
}

GArray *tb_survey_stretches(const struct tb_survey *survey)
{
    GArray *stretches = g_array_new(false, false, sizeof(struct tb_stretch));
    for (unsigned i = 0; i < survey->runs->len; i++) {
        const struct run *run = &g_array_index(survey->runs, struct run, i);
        struct tb_stretch stretch = stretch_of(run, i == 0);
        if (run->tracked)
            g_array_append_val(stretches, stretch);
    }
    return stretches;
}

bool tb_survey_span(const struct tb_survey *survey, struct tb_span *span)
{
    bool ours = survey->runs->len > 0;
    *span = survey->span;
    for (unsigned i = 0; i < survey->runs->len; i++) {
        const struct run *run = &g_array_index(survey->runs, struct run, i);
        if (i == 0)
            span->stretch = stretch_of(run, true);
        span->stretch.from = MIN(span->stretch.from, run->stretch.from);
        span->stretch.to = MAX(span->stretch.to, run->stretch.to);
        ours &= run->tracked;
    }
    return ours && !survey->opaque;
}
