/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "ipfix/encoder.h"

#include "base/bytes.h"
#include "ipfix/options.h"

#include <glib.h>

enum {
    ADDRESS_FIELDS = 2
};

static void prepare(struct tb_flow_template *template, const struct tb_encoding *encoding,
                    bool ipv6)
{
    struct tb_layout *layout = &template->layout;
    tb_layout_init(layout, &encoding->format, ipv6);
    for (size_t i = ADDRESS_FIELDS; i < layout->count; i++) {
        struct tb_field field = layout->fields[i];
        /* A count saturates in its field. Flags lose the bits that do not fit. */
        bool flags = tb_elements[field.id].semantics == TB_SEMANTICS_FLAGS;
        template->steps[template->step_count++] = (struct tb_step){
            .most = flags ? UINT64_MAX : UINT64_MAX >> (64 - 8 * field.length),
            .value = (uint16_t)(2 * field.id + field.direction),
            .length = field.length,
        };
    }
    for (size_t i = 0; i < layout->count; i++)
        template->length += layout->fields[i].length;
}

void tb_encoder_init(struct tb_encoder *encoder, const struct tb_encoding *encoding)
{
    *encoder = (struct tb_encoder){.encoding = *encoding};
    prepare(&encoder->flow[0], encoding, false);
    prepare(&encoder->flow[1], encoding, true);
}

void tb_encode_preamble(const struct tb_encoder *encoder, struct tb_builder *builder)
{
    tb_encode_types(&encoder->encoding, builder);
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        const struct tb_layout *layout = &encoder->flow[ipv6].layout;
        tb_encode_template(&encoder->encoding, builder, TB_TEMPLATE_IPV4 + ipv6, layout->fields,
                           layout->count, 0);
    }
    tb_encode_options_templates(&encoder->encoding, builder);
    tb_builder_flush(builder);
}

void tb_encode_flow(const struct tb_encoder *encoder, struct tb_builder *builder,
                    const struct tb_record *record)
{
    const struct tb_flow_template *template = &encoder->flow[record->ipv6];
    uint8_t *at = tb_builder_add(builder, record->ipv6 ? TB_TEMPLATE_IPV6 : TB_TEMPLATE_IPV4,
                                 template->length);
    for (unsigned i = 0; i < ADDRESS_FIELDS; i++) {
        memcpy(at, record->address[i], 16); /* what is too much, the next field overwrites */
        at += record->ipv6 ? 16 : 4;
    }
    const struct tb_step *step = template->steps, *last = step + template->step_count;
    for (; step < last; step++) {
        uint64_t value;
        memcpy(&value, (const uint8_t *)record->value + step->value * sizeof value, sizeof value);
        unsigned length = step->length;
        tb_put_uint(at, MIN(value, step->most), length);
        at += length;
    }

    struct tb_message *message = builder->message;
    message->flows++;
    for (unsigned direction = 0; direction < (encoder->encoding.format.per_direction ? 1 : 2);
         direction++) {
        message->packets += record->value[TB_PACKETS][direction];
        message->octets += record->value[TB_OCTETS][direction];
    }
}
