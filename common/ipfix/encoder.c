/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "ipfix/encoder.h"

#include "base/bytes.h"
#include "ipfix/options.h"
#include "ipfix/wire.h"

#include <glib.h>

enum {
    ADDRESS_FIELDS = 2,
    WITHOUT_SAMPLES = 0, /* places in a family */
    USUAL = 1
};

#define FLOW(id, name, registry, number, type, length, ...)                                        \
    _Static_assert(((length) & ((length)-1)) == 0 &&                                               \
                       ((length) <= 8 || TB_TYPE_##type == TB_TYPE_IPV6),                          \
                   "no step can write " name);
#define COUNTER TB_ROW_SKIP
#define OTHER TB_ROW_SKIP
#include "elements/rows.h"

static uint16_t value_index(struct tb_field field)
{
    return (uint16_t)(2 * field.id + field.direction);
}

static inline uint64_t value_at(const struct tb_record *record, uint16_t index)
{
    uint64_t value;
    memcpy(&value, (const uint8_t *)record->value + index * sizeof value, sizeof value);
    return value;
}

static struct tb_step step_for(struct tb_field field, uint32_t offset)
{
    /* A count saturates in its field. Flags lose the bits that do not fit. */
    bool saturates = tb_elements[field.id].semantics != TB_SEMANTICS_FLAGS && field.length < 8;
    return (struct tb_step){
        .value = value_index(field),
        .offset = (uint16_t)offset,
        .most = saturates ? UINT32_MAX >> (32 - 8 * field.length) : UINT32_MAX,
    };
}

static void layout_without(const struct tb_layout *all, uint64_t left_out, struct tb_layout *layout)
{
    layout->count = 0;
    for (size_t i = 0; i < all->count; i++)
        if (!(tb_group_of_field(all->fields[i]) & left_out))
            layout->fields[layout->count++] = all->fields[i];
}

/* The ID is a hash of the groups, and not the order of first use. So after a restart, or in a file
 * that is continued, it is unlikely to mean something else than the collector knows it for. */
static uint16_t template_id(const struct tb_template_family *family, uint64_t left_out)
{
    enum {
        PRIME = 32003
    };
    if (family->count == WITHOUT_SAMPLES)
        return (uint16_t)(TB_TEMPLATE_IPV4 + family->ipv6);
    for (uint64_t key = left_out;; key++) {
        uint16_t id = (uint16_t)(TB_TEMPLATE_FIRST_WITH_SAMPLES + 2 * (key % PRIME) + family->ipv6);
        bool taken = false;
        for (size_t i = 0; i < family->count; i++)
            taken |= family->templates[i].id == id;
        if (!taken)
            return id;
    }
}

static const struct tb_flow_template *add_template(struct tb_template_family *family,
                                                   uint64_t left_out)
{
    struct tb_flow_template *template = &family->templates[family->count];
    *template =
        (struct tb_flow_template){.left_out = left_out, .id = template_id(family, left_out)};
    family->count++;
    struct tb_layout layout;
    layout_without(&family->layout, left_out, &layout);
    struct tb_step *step = template->steps;
    for (unsigned width = 0; width < TB_STEP_WIDTHS; width++) {
        template->length = 0;
        for (size_t i = 0; i < layout.count; i++) {
            if (i >= ADDRESS_FIELDS && layout.fields[i].length == 1u << width) {
                *step++ = step_for(layout.fields[i], template->length);
                template->step_counts[width]++;
            }
            template->length += layout.fields[i].length;
        }
    }
    return template;
}

static void list_grouped(struct tb_encoder *encoder, const struct tb_layout *layout,
                         uint64_t groups)
{
    for (const struct tb_field *field = layout->fields; field < layout->fields + layout->count;
         field++)
        if (tb_group_of_field(*field) & groups)
            encoder->grouped[encoder->grouped_count++] =
                (struct tb_grouped_field){tb_group_of_field(*field), value_index(*field)};
}

void tb_encoder_init(struct tb_encoder *encoder, const struct tb_encoding *encoding)
{
    memset(encoder, 0, sizeof *encoder);
    encoder->encoding = *encoding;
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        encoder->families[ipv6].ipv6 = ipv6;
        tb_layout_init(&encoder->families[ipv6].layout, &encoding->format, ipv6);
    }
    const struct tb_layout *layout = &encoder->families[0].layout;
    tb_group_sizes_init(&encoder->grouping, layout);
    uint64_t unusual = tb_groups_to_leave_out(&encoder->grouping, UINT64_MAX);
    list_grouped(encoder, layout, unusual);
    encoder->unusual_count = encoder->grouped_count;
    list_grouped(encoder, layout, ~unusual);
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        add_template(&encoder->families[ipv6], TB_SAMPLE_GROUPS);
        add_template(&encoder->families[ipv6], unusual);
    }
}

uint32_t tb_encoder_longest_template(const struct tb_encoder *encoder)
{
    const struct tb_layout *layout = &encoder->families[0].layout;
    uint32_t length = TB_IPFIX_HEADER + TB_SET_HEADER + 4;
    for (const struct tb_field *field = layout->fields; field < layout->fields + layout->count;
         field++)
        length +=
            tb_element_wire_id(field->id, field->direction, encoder->encoding.enterprise).enterprise
                ? 8
                : 4;
    return length;
}

static void announce(const struct tb_encoder *encoder, struct tb_builder *builder,
                     const struct tb_template_family *family,
                     const struct tb_flow_template *template)
{
    struct tb_layout layout;
    layout_without(&family->layout, template->left_out, &layout);
    tb_encode_template(&encoder->encoding, builder, template->id, layout.fields, layout.count, 0);
}

void tb_encode_preamble(const struct tb_encoder *encoder, struct tb_builder *builder)
{
    tb_encode_types(&encoder->encoding, builder);
    tb_builder_flush(builder); /* FastNetMon reads no further in a message than a type record */
    for (const struct tb_template_family *family = encoder->families;
         family < encoder->families + 2; family++)
        for (size_t i = 0; i < family->count; i++)
            announce(encoder, builder, family, &family->templates[i]);
    tb_encode_options_templates(&encoder->encoding, builder);
    tb_builder_flush(builder);
}

static uint64_t zero_groups(const struct tb_encoder *encoder, const struct tb_record *record)
{
    uint64_t used = 0;
    for (size_t i = 0; i < encoder->grouped_count; i++)
        if (value_at(record, encoder->grouped[i].value))
            used |= encoder->grouped[i].group;
    return ~used;
}

static const struct tb_flow_template *template_without(const struct tb_template_family *family,
                                                       uint64_t left_out)
{
    for (size_t i = 0; i < family->count; i++)
        if (family->templates[i].left_out == left_out)
            return &family->templates[i];
    return NULL;
}

/* The first that leaves out something, but nothing that the record has. */
static const struct tb_flow_template *template_that_holds(const struct tb_template_family *family,
                                                          uint64_t zero)
{
    for (size_t i = 0; i < family->count; i++)
        if (family->templates[i].left_out && !(family->templates[i].left_out & ~zero))
            return &family->templates[i];
    return NULL;
}

/* The last place of a family is kept for the template with every field, which holds any record. */
G_GNUC_NO_INLINE static const struct tb_flow_template *
unusual_template(struct tb_encoder *encoder, struct tb_builder *builder,
                 const struct tb_record *record)
{
    struct tb_template_family *family = &encoder->families[record->ipv6];
    uint64_t zero = zero_groups(encoder, record);
    uint64_t left_out = tb_groups_to_leave_out(&encoder->grouping, zero);
    const struct tb_flow_template *template = template_without(family, left_out);
    if (!template && family->count >= TB_FLOW_TEMPLATES - 1) {
        left_out = 0;
        template = template_that_holds(family, zero);
        if (!template)
            template = template_without(family, left_out);
    }
    if (template)
        return template;
    template = add_template(family, left_out);
    announce(encoder, encoder->announcer ? encoder->announcer : builder, family, template);
    if (encoder->announcer)
        tb_builder_flush(encoder->announcer);
    return template;
}

static inline const struct tb_flow_template *
template_for(struct tb_encoder *encoder, struct tb_builder *builder, const struct tb_record *record)
{
    const struct tb_flow_template *templates = encoder->families[record->ipv6].templates;
    if (!record->has_samples)
        return &templates[WITHOUT_SAMPLES];
    uint64_t unusual = 0;
    for (size_t i = 0; i < encoder->unusual_count; i++)
        unusual |= value_at(record, encoder->grouped[i].value);
    return unusual ? unusual_template(encoder, builder, record) : &templates[USUAL];
}

/* Writes `count` fields of 2 to the power of `width` octets, and returns the next step. */
static inline const struct tb_step *put_fields(const struct tb_step *step, size_t count,
                                               unsigned width, const struct tb_record *record,
                                               uint8_t *out)
{
    for (const struct tb_step *end = step + count; step < end; step++) {
        uint64_t value = value_at(record, step->value);
        uint32_t narrow = (uint32_t)MIN(value, step->most);
        if (width == 3)
            tb_put64(out + step->offset, value);
        else if (width == 2)
            tb_put32(out + step->offset, narrow);
        else if (width == 1)
            tb_put16(out + step->offset, (uint16_t)narrow);
        else
            out[step->offset] = (uint8_t)narrow;
    }
    return step;
}

void tb_encode_flow(struct tb_encoder *encoder, struct tb_builder *builder,
                    const struct tb_record *record)
{
    const struct tb_flow_template *template = template_for(encoder, builder, record);
    uint8_t *out = tb_builder_add(builder, template->id, template->length);
    /* Of an IPv4 address, what is too much is overwritten by the fields that follow. */
    memcpy(out, record->address[0], 16);
    memcpy(out + (record->ipv6 ? 16 : 4), record->address[1], 16);
    const struct tb_step *step = template->steps;
#pragma GCC unroll 4
    for (unsigned width = 0; width < TB_STEP_WIDTHS; width++)
        step = put_fields(step, template->step_counts[width], width, record, out);
    tb_traffic_add(&builder->message->traffic, record, &encoder->encoding.format);
}
