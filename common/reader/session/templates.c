/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/templates.h"

#include "base/bytes.h"
#include "reader/session/types.h"
#include "reader/wire/fields.h"
#include "reader/wire/framing.h"

#include <netinet/in.h>

enum {
    TEMPLATE_HEADER = 4,
    OPTIONS_HEADER = 6,
    SPECIFIER = 4
};

struct parser {
    struct tb_session *session;
    const struct tb_set *set;
    struct tb_octet_span rest; /* of the set */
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

static void forget(struct tb_session *session, uint16_t id)
{
    const struct tb_template *template = tb_session_template(session, id);
    if (!template)
        return;
    tb_session_release(session, template_memory(template));
    g_hash_table_remove(session->templates[template->options], GUINT_TO_POINTER(id));
}

static void retire(const struct parser *parser, uint16_t id)
{
    forget(parser->session, id);
    tb_session_entry(parser->session, parser->session->withdrawn, id, sizeof(uint64_t),
                     parser->place);
}

/* RFC 7011 has a collector ignore a withdrawal that came over UDP (section 8.4), and one of a
 * template that it does not have (8.1). The set's own ID stands for all templates of its kind. */
static void withdraw(const struct parser *parser)
{
    if (parser->session->id.origin.protocol == IPPROTO_UDP)
        return;
    if (parser->id != parser->set->id) {
        if (tb_session_template(parser->session, parser->id))
            retire(parser, parser->id);
        return;
    }
    g_autoptr(GList) ids = g_hash_table_get_keys(parser->session->templates[parser->options]);
    for (const GList *id = ids; id; id = id->next)
        retire(parser, (uint16_t)GPOINTER_TO_UINT(id->data));
}

/* The exporter meant to replace the template, so the old one would misread what follows. */
static bool reject(const struct parser *parser, const char *cause)
{
    tb_complain(&parser->session->all->problems, TB_PROBLEM_MALFORMED, parser->place,
                "template %u %s", parser->id, cause);
    if (parser->id >= TB_SET_FIRST_DATA)
        retire(parser, parser->id);
    return false;
}

static bool overrun(const struct parser *parser)
{
    return !parser->set->cut && reject(parser, "runs past the end of its set");
}

/* What an options template's header has after the first four octets. */
static bool read_scope(struct parser *parser)
{
    const uint8_t *rest = tb_span_take(&parser->rest, OPTIONS_HEADER - TEMPLATE_HEADER);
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
        struct tb_value value;
        if (!tb_take_specifier(&parser->rest, parser->v9, &value))
            return false;
        value.scope = i < parser->scope_count;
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
static struct tb_template *define(struct tb_session *session, const struct tb_template *parsed,
                                  struct tb_place place)
{
    struct tb_template *template = tb_session_template(session, parsed->id);
    if (template && same_definition(template, parsed))
        return template;
    forget(session, parsed->id);
    if (!tb_session_reserve(session, template_memory(parsed), place))
        return NULL;
    size_t size = template_size(parsed->count);
    template = memcpy(g_malloc(size + parsed->wire_length), parsed, size);
    template->wire = memcpy((uint8_t *)template + size, parsed->wire, parsed->wire_length);
    template->serial = ++session->all->templates_defined;
    tb_name_fields(session, template);
    g_hash_table_insert(session->templates[parsed->options], GUINT_TO_POINTER(parsed->id),
                        template);
    return template;
}

/* False if the next template record cannot be found. */
static bool read_template(struct parser *parser)
{
    parser->place = tb_place_after(parser->set->place, parser->rest.offset);
    const uint8_t *header = tb_span_take(&parser->rest, TEMPLATE_HEADER);
    if (!header || tb_all_zero(header, parser->rest.length + TEMPLATE_HEADER))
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
    if (parser->field_count > parser->rest.length / SPECIFIER)
        return overrun(parser);

    g_autofree struct tb_template *template = g_malloc0(template_size(parser->field_count));
    if (!read_fields(parser, template))
        return overrun(parser);
    template->wire = header;
    template->wire_length = (uint16_t)(parser->rest.bytes - header);
    template->id = parser->id;
    template->options = parser->options;
    const char *fault = fault_of(parser, template);
    if (fault) {
        reject(parser, fault);
        return true;
    }
    if (parser->session->device)
        define(parser->session->device, template, parser->place);
    parser->defined = define(parser->session, template, parser->place);
    return true;
}

struct tb_template *tb_read_template(struct tb_session *session, const struct tb_set *set,
                                     uint32_t *at)
{
    uint16_t version = session->id.version;
    struct parser parser = {.session = session,
                            .set = set,
                            .rest = {set->bytes + *at, set->length - *at, *at},
                            .options = tb_set_kind(version, set->id) == TB_SET_IS_OPTIONS_TEMPLATES,
                            .v9 = version == TB_V9_VERSION};
    while (!parser.defined && read_template(&parser))
        continue;
    *at = parser.rest.offset;
    return parser.defined;
}
