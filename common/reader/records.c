/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/records.h"

#include "base/bytes.h"
#include "reader/announced.h"
#include "reader/framing.h"

enum {
    LONG_LENGTH = 255, /* as a length prefix: the length is in the next two octets */
    ALIGNMENT = 4      /* routers pad up to this with whatever was in their buffer */
};

/* Points the template's values at the record at `*at`, and moves past it. */
static bool locate_fields(struct tb_template *template, const struct tb_set *set, uint32_t *at)
{
    uint32_t next = *at;
    for (struct tb_value *value = template->values; value < template->values + template->count;
         value++) {
        if (value->variable) {
            if (next == set->length)
                return false;
            value->length = set->bytes[next++];
            if (value->length == LONG_LENGTH) {
                if (set->length - next < 2)
                    return false;
                value->length = tb_get16(set->bytes + next);
                next += 2;
            }
        }
        if (set->length - next < value->length)
            return false;
        value->data = set->bytes + next;
        value->offset = set->offset + next;
        next += value->length;
    }
    *at = next;
    return true;
}

void tb_read_records(struct tb_session *session, struct tb_template *template,
                     const struct tb_set *set, tb_data_record_fn *hand_out, void *context)
{
    if (template->types_version != session->types_version && set->length >= template->shortest)
        tb_name_fields(session, template);
    struct tb_data_record record = {.values = template->values,
                                    .count = template->count,
                                    .index = &template->index,
                                    .exporter = &session->id,
                                    .tag = set->tag,
                                    .template_record = template->wire,
                                    .template_serial = template->serial,
                                    .template_length = template->wire_length,
                                    .export_time = set->export_time,
                                    .uptime_ms = set->uptime_ms,
                                    .template_id = template->id,
                                    .options = template->options,
                                    .late = set->late};
    uint32_t at = 0;
    for (uint32_t start = 0;
         set->length - at >= template->shortest && locate_fields(template, set, &at); start = at) {
        record.place = tb_place_after(set->place, start);
        record.bytes = set->bytes + start;
        record.offset = set->offset + start;
        record.length = at - start;
        if (record.options)
            tb_learn(session, &record);
        else
            record.sampler = tb_named_sampler(session, &record);
        record.from_tcpbits = session->from_tcpbits;
        hand_out(context, &record);
    }

    uint32_t left = set->length - at;
    if (set->cut)
        return;
    if (left >= template->shortest)
        tb_complain(&session->all->problems, TB_PROBLEM_MALFORMED, tb_place_after(set->place, at),
                    "a variable-length field of template %u runs past the end of its set",
                    template->id);
    else if (left >= ALIGNMENT && !tb_all_zero(set->bytes + at, left))
        tb_complain(&session->all->problems, TB_PROBLEM_MALFORMED, tb_place_after(set->place, at),
                    "the set ends in %u octets that are no padding, and a record of "
                    "template %u needs %u",
                    left, template->id, template->shortest);
}
