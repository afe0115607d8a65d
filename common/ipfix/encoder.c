/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "ipfix/encoder.h"

#include "base/bytes.h"
#include "ipfix/options.h"

#include <glib.h>

enum {
    ADDRESS_FIELDS = 2
};

#define FLOW(id, name, registry, number, type, length, ...)                                        \
    _Static_assert(((length) & ((length)-1)) == 0 &&                                               \
                       ((length) <= 8 || TB_TYPE_##type == TB_TYPE_IPV6),                          \
                   "no step can write " name);
#define COUNTER TB_ROW_SKIP
#define OTHER TB_ROW_SKIP
#include "elements/rows.h"

static void add_step(struct tb_flow_template *template, struct tb_field field)
{
    /* A count saturates in its field. Flags lose the bits that do not fit. */
    bool saturates = tb_elements[field.id].semantics != TB_SEMANTICS_FLAGS && field.length < 8;
    int width = __builtin_ctz(field.length);
    template->steps[width][template->step_counts[width]++] = (struct tb_step){
        .value = (uint16_t)(2 * field.id + field.direction),
        .offset = (uint16_t) template->length,
        .most = saturates ? UINT32_MAX >> (32 - 8 * field.length) : UINT32_MAX,
    };
}

static void prepare(struct tb_flow_template *template, const struct tb_encoding *encoding,
                    bool samples, bool ipv6)
{
    struct tb_layout all, *layout = &template->layout;
    tb_layout_init(&all, &encoding->format, ipv6);
    template->id = (samples ? TB_TEMPLATE_IPV4_SAMPLES : TB_TEMPLATE_IPV4) + ipv6;
    for (size_t i = 0; i < all.count; i++) {
        struct tb_field field = all.fields[i];
        if (tb_elements[field.id].sampled && !samples)
            continue;
        if (i >= ADDRESS_FIELDS)
            add_step(template, field);
        layout->fields[layout->count++] = field;
        template->length += field.length;
    }
}

void tb_encoder_init(struct tb_encoder *encoder, const struct tb_encoding *encoding)
{
    *encoder = (struct tb_encoder){.encoding = *encoding};
    for (unsigned samples = 0; samples < 2; samples++)
        for (unsigned ipv6 = 0; ipv6 < 2; ipv6++)
            prepare(&encoder->flow[samples][ipv6], encoding, samples, ipv6);
}

void tb_encode_preamble(const struct tb_encoder *encoder, struct tb_builder *builder)
{
    tb_encode_types(&encoder->encoding, builder);
    tb_builder_flush(builder); /* FastNetMon reads no further in a message than a type record */
    for (unsigned samples = 0; samples < 2; samples++) {
        for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
            const struct tb_flow_template *template = &encoder->flow[samples][ipv6];
            tb_encode_template(&encoder->encoding, builder, template->id, template->layout.fields,
                               template->layout.count, 0);
        }
    }
    tb_encode_options_templates(&encoder->encoding, builder);
    tb_builder_flush(builder);
}

/* Writes the fields of 2 to the power of `width` octets. */
static inline void put_fields(const struct tb_flow_template *template, unsigned width,
                              const struct tb_record *record, uint8_t *out)
{
    const struct tb_step *step = template->steps[width];
    for (const struct tb_step *end = step + template->step_counts[width]; step < end; step++) {
        uint64_t value;
        memcpy(&value, (const uint8_t *)record->value + step->value * sizeof value, sizeof value);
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
}

void tb_encode_flow(const struct tb_encoder *encoder, struct tb_builder *builder,
                    const struct tb_record *record)
{
    const struct tb_flow_template *template = &encoder->flow[record->has_samples][record->ipv6];
    uint8_t *out = tb_builder_add(builder, (uint16_t) template->id, template->length);
    /* Of an IPv4 address, what is too much is overwritten by the fields that follow. */
    memcpy(out, record->address[0], 16);
    memcpy(out + (record->ipv6 ? 16 : 4), record->address[1], 16);
#pragma GCC unroll 4
    for (unsigned width = 0; width < TB_STEP_WIDTHS; width++)
        put_fields(template, width, record, out);
    tb_traffic_add(&builder->message->traffic, record, &encoder->encoding.format);
}
