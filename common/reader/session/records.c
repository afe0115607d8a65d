/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/records.h"

#include "reader/session/announced.h"
#include "reader/session/list_decoder.h"
#include "reader/session/types.h"
#include "reader/wire/fields.h"
#include "reader/wire/framing.h"

#include <string.h>

static bool take_record(struct tb_octet_span *rest, struct tb_template *template)
{
    return rest->length >= template->shortest &&
           tb_take_fields(rest, template->values, template->count);
}

/* Where the template's records are to be copied to, or NULL. Points its values there. */
static uint8_t *prepare_copying(const struct tb_session *session, struct tb_template *template)
{
    uint8_t *copy = session->all->record_copy;
    if (!copy || template->has_variable_fields || template->has_lists ||
        template->shortest > TB_LONGEST_MESSAGE)
        return NULL;
    if (template->values[0].data != copy)
        tb_take_fields(&(struct tb_octet_span){copy, template->shortest, 0}, template->values,
                       template->count);
    return copy;
}

static bool copy_record(struct tb_octet_span *rest, const struct tb_template *template,
                        uint8_t *copy)
{
    const uint8_t *bytes = tb_span_take(rest, template->shortest);
    if (bytes)
        memcpy(copy, bytes, template->shortest);
    return bytes;
}

static void learn(struct tb_session *session, const struct tb_data_record *record)
{
    tb_learn_type(session, record);
    tb_learn_announced(session, record);
    if (session->device)
        tb_learn_announced(session->device, record);
}

bool tb_read_records(struct tb_session *session, struct tb_template *template,
                     const struct tb_set *set, tb_data_record_fn *hand_out, void *context)
{
    uint8_t *copy = NULL;
    if (set->length >= template->shortest) { /* so that the work is bounded by the data */
        tb_name_fields(session, template);
        copy = prepare_copying(session, template);
    }
    bool ipfix = session->id.version == TB_IPFIX_VERSION;
    struct tb_data_record record = {.exporter = &set->exporter,
                                    .tag = set->tag,
                                    .padded = copy,
                                    .export_time = set->export_time,
                                    .uptime_ms = set->uptime_ms,
                                    .boot_ms = ipfix ? session->boot_ms : set->boot_ms,
                                    .has_boot_time = !ipfix || session->has_boot_time,
                                    .one_in = set->v5_interval,
                                    .late = set->late};
    tb_template_describe(template, &record);

    struct tb_list_decoder lists = {.session = session};
    struct tb_octet_span rest = {set->bytes, set->length, set->offset};
    for (struct tb_octet_span start = rest;
         copy ? copy_record(&rest, template, copy) : take_record(&rest, template); start = rest) {
        record.place = tb_place_after(set->place, start.offset - set->offset);
        record.bytes = start.bytes;
        record.offset = start.offset;
        record.length = rest.offset - start.offset;
        if (record.options)
            learn(session, &record);
        else if (session->id.version != TB_V5_VERSION)
            tb_apply_sampling(session, &record);
        record.from_tcpbits = session->from_tcpbits;
        record.newest_element = session->newest_element;
        if (template->has_lists)
            tb_decode_lists(&lists, &record, template->values);
        hand_out(context, &record);
        tb_forget_lists(&lists);
    }

    /* Whatever is shorter than a record is padding, and need not be zeros (RFC 7011, 9.1). */
    if (rest.length >= template->shortest && !set->cut)
        tb_complain(&session->all->problems, TB_PROBLEM_MALFORMED,
                    tb_place_after(set->place, rest.offset - set->offset),
                    "a variable-length field of template %u runs past the end of its set",
                    template->id);
    return rest.length < template->shortest && !set->cut;
}

bool tb_set_fits(const struct tb_set *set, struct tb_template *template)
{
    enum {
        ALIGNMENT = 4
    };
    struct tb_octet_span rest = {set->bytes, set->length, set->offset};
    while (take_record(&rest, template))
        continue;
    return rest.length < set->length && rest.length < ALIGNMENT;
}
