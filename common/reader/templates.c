/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/templates.h"

#include "base/bytes.h"
#include "reader/announced.h"
#include "reader/framing.h"

enum {
    TEMPLATE_HEADER = 4,
    OPTIONS_HEADER = 6,
    SPECIFIER = 4,
    ENTERPRISE_NUMBER = 4
};

struct parser {
    struct tb_session *session;
    const struct tb_set *set;
    uint32_t at;
    bool options;
    bool v9;

    /* The template record being read. */
    struct tb_place place;
    uint16_t id;
    unsigned field_count;
    unsigned scope_count;
    struct tb_template *defined; /* by that record, if it was sound */
};

static size_t template_size(size_t field_count)
{
    return sizeof(struct tb_template) + field_count * sizeof(struct tb_value);
}

static size_t template_memory(const struct tb_template *template)
{
    return template_size(template->count) + template->wire_length + TB_ENTRY_OVERHEAD;
}

static void forget(const struct parser *parser)
{
    const struct tb_template *template = tb_session_template(parser->session, parser->id);
    if (!template)
        return;
    tb_session_release(parser->session, template_memory(template));
    g_hash_table_remove(parser->session->templates[template->options],
                        GUINT_TO_POINTER(parser->id));
}

/* RFC 7011, section 8.1: the set's own ID stands for all templates of its kind. */
static void withdraw(const struct parser *parser)
{
    parser->session->withdrew = true;
    if (parser->id != parser->set->id) {
        forget(parser);
        return;
    }
    GHashTableIter all;
    gpointer template;
    g_hash_table_iter_init(&all, parser->session->templates[parser->options]);
    while (g_hash_table_iter_next(&all, NULL, &template))
        tb_session_release(parser->session, template_memory(template));
    g_hash_table_remove_all(parser->session->templates[parser->options]);
}

/* The exporter meant to replace the template, so the old one would misread what follows. */
static bool reject(const struct parser *parser, const char *cause)
{
    tb_complain(&parser->session->all->problems, TB_PROBLEM_MALFORMED, parser->place,
                "template %u %s", parser->id, cause);
    parser->session->withdrew |= parser->id >= TB_SET_FIRST_DATA;
    forget(parser);
    return false;
}

static bool overrun(const struct parser *parser)
{
    return !parser->set->cut && reject(parser, "runs past the end of its set");
}

static const uint8_t *take(struct parser *parser, uint32_t size)
{
    if (parser->set->length - parser->at < size)
        return NULL;
    parser->at += size;
    return parser->set->bytes + parser->at - size;
}

/* What an options template's header has after the first four octets. */
static bool read_scope(struct parser *parser)
{
    const uint8_t *rest = take(parser, OPTIONS_HEADER - TEMPLATE_HEADER);
    if (!rest)
        return overrun(parser);
    if (!parser->v9) {
        parser->scope_count = tb_get16(rest);
        return true;
    }
    unsigned scope_octets = parser->field_count, other_octets = tb_get16(rest);
    if (scope_octets % SPECIFIER || other_octets % SPECIFIER)
        return reject(parser, "has a scope or options length that is no multiple of 4");
    parser->scope_count = scope_octets / SPECIFIER;
    parser->field_count = (scope_octets + other_octets) / SPECIFIER;
    return true;
}

/* Leaving out the fields of length 0 also bounds the work for each octet of data. */
static bool read_fields(struct parser *parser, struct tb_template *template)
{
    for (unsigned i = 0; i < parser->field_count; i++) {
        const uint8_t *specifier = take(parser, SPECIFIER);
        if (!specifier)
            return false;
        struct tb_value value = {.wire.number = tb_get16(specifier),
                                 .length = tb_get16(specifier + 2),
                                 .scope = i < parser->scope_count};
        if (!parser->v9 && (value.wire.number & TB_ENTERPRISE_BIT)) {
            const uint8_t *enterprise = take(parser, ENTERPRISE_NUMBER);
            if (!enterprise)
                return false;
            value.wire.number ^= TB_ENTERPRISE_BIT;
            value.wire.enterprise = tb_get32(enterprise);
        }
        value.variable = value.length == TB_VARIABLE; /* not in RFC 3954, but v9 routers do it */
        template->shortest += value.variable ? 1 : value.length;
        if (value.length > 0)
            template->values[template->count++] = value;
    }
    return true;
}

static const char *fault_of(const struct parser *parser, const struct tb_template *template)
{
    if (parser->id < TB_SET_FIRST_DATA)
        return "has a reserved ID; the lowest is 256";
    if (parser->scope_count > parser->field_count)
        return "has more scope fields than fields";
    if (parser->options && !parser->v9 && parser->scope_count == 0)
        return "is an options template without a scope field";
    if (template->shortest == 0)
        return "describes records of 0 octets";
    if (template->shortest > TB_LONGEST_MESSAGE)
        return "describes records that are longer than any message";
    return NULL;
}

static bool same_definition(const struct tb_template *a, const struct tb_template *b)
{
    return a->options == b->options && a->wire_length == b->wire_length &&
           memcmp(a->wire, b->wire, a->wire_length) == 0;
}

/* NULL if there is no room. */
static struct tb_template *define(const struct parser *parser, const struct tb_template *parsed)
{
    struct tb_session *session = parser->session;
    struct tb_template *template = tb_session_template(session, parser->id);
    if (template && same_definition(template, parsed))
        return template;
    forget(parser);
    if (!tb_session_reserve(session, template_memory(parsed), parser->place)) {
        session->withdrew = true;
        return NULL;
    }
    size_t size = template_size(parsed->count);
    template = memcpy(g_malloc(size + parsed->wire_length), parsed, size);
    template->wire = memcpy((uint8_t *)template + size, parsed->wire, parsed->wire_length);
    template->serial = ++session->all->templates_defined;
    tb_name_fields(session, template);
    g_hash_table_insert(session->templates[parser->options], GUINT_TO_POINTER(parser->id),
                        template);
    return template;
}

/* False if the next template record cannot be found. */
static bool read_template(struct parser *parser)
{
    parser->place = tb_place_after(parser->set->place, parser->at);
    const uint8_t *header = take(parser, TEMPLATE_HEADER);
    if (!header || tb_all_zero(header, parser->set->length - parser->at + TEMPLATE_HEADER))
        return false; /* padding */
    parser->id = tb_get16(header);
    parser->field_count = tb_get16(header + 2);
    parser->scope_count = 0;
    if (parser->id < TB_SET_FIRST_DATA && parser->field_count == 0 &&
        (parser->v9 || parser->id != parser->set->id))
        return reject(parser, "has a reserved ID and no fields");
    if (parser->field_count == 0 && !parser->v9) {
        withdraw(parser);
        return true;
    }
    if (parser->options && !read_scope(parser))
        return false;
    if (parser->field_count > (parser->set->length - parser->at) / SPECIFIER)
        return overrun(parser);

    g_autofree struct tb_template *template = g_malloc0(template_size(parser->field_count));
    if (!read_fields(parser, template))
        return overrun(parser);
    template->wire = header;
    template->wire_length = (uint16_t)(parser->set->bytes + parser->at - header);
    template->id = parser->id;
    template->options = parser->options;
    const char *fault = fault_of(parser, template);
    if (fault)
        reject(parser, fault);
    else
        parser->defined = define(parser, template);
    return true;
}

struct tb_template *tb_read_template(struct tb_session *session, const struct tb_set *set,
                                     uint32_t *at)
{
    uint16_t version = session->id.version;
    struct parser parser = {.session = session,
                            .set = set,
                            .at = *at,
                            .options = tb_set_kind(version, set->id) == TB_SET_IS_OPTIONS_TEMPLATES,
                            .v9 = version == TB_V9_VERSION};
    while (!parser.defined && read_template(&parser))
        continue;
    *at = parser.at;
    return parser.defined;
}
