/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "frames.h"

#include "fields.h"
#include "flow/flow.h"
#include "locate.h"
#include "reader/list.h"
#include "reader/sampler.h"

#include <netinet/in.h>

static struct {
    struct tb_reader *reader;
    wmem_map_t *messages; /* by frame number: the first of that frame */
    wmem_map_t *layouts;
    const struct tb_sampler *last_sampler; /* most records share the one before theirs */
    struct kept_message *message;          /* the one being read */
    uint32_t frame;                        /* that it is in */
    bool all_flows;
} state;

/* Of IANA's elements, Wireshark needs help with the flags and with Cisco's. The others are labelled
 * only in a record that has one of those, or one of ours. */
static bool needs_labels(const struct tb_data_record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_value *value = &record->values[i];
        if (!is_labelled(value->id, value->direction))
            continue;
        const struct tb_element *element = &tb_elements[value->id];
        if (element->registry == TB_OURS || element->cisco ||
            element->semantics == TB_SEMANTICS_FLAGS)
            return true;
    }
    return false;
}

/* Our own exporter samples whole connections, and leaves each record's counts as they were. */
static double rate_to_show(const struct tb_data_record *record)
{
    if (record->sampler)
        return tb_sampler_one_in(record->sampler);
    return record->one_in > 1 && !record->from_tcpbits ? record->one_in : 0;
}

static size_t layout_size(size_t count)
{
    return sizeof(struct kept_layout) + count * sizeof(struct kept_field);
}

static unsigned layout_hash(const void *layout)
{
    return wmem_strong_hash(layout, layout_size(((const struct kept_layout *)layout)->count));
}

static gboolean layout_equal(const void *one, const void *other)
{
    const struct kept_layout *a = one, *b = other;
    return a->count == b->count && memcmp(a, b, layout_size(a->count)) == 0;
}

static const struct kept_layout *keep_layout(const struct tb_data_record *record)
{
    g_autofree struct kept_layout *layout = g_malloc0(layout_size(record->count));
    for (const struct tb_value *value = record->values; value < record->values + record->count;
         value++)
        if (value->id != TB_UNKNOWN_ELEMENT)
            layout->fields[layout->count++] =
                (struct kept_field){(uint16_t)(value->offset - record->offset), value->length,
                                    (uint8_t)value->id, (uint8_t)value->direction};
    struct kept_layout *kept = wmem_map_lookup(state.layouts, layout);
    if (!kept) {
        kept = wmem_memdup(wmem_file_scope(), layout, layout_size(layout->count));
        wmem_map_insert(state.layouts, kept, kept);
    }
    return kept;
}

static const struct tb_sampler *keep_sampler(const struct tb_sampler *sampler)
{
    if (!sampler)
        return NULL;
    if (!state.last_sampler || memcmp(state.last_sampler, sampler, sizeof *sampler) != 0)
        state.last_sampler = wmem_memdup(wmem_file_scope(), sampler, sizeof *sampler);
    return state.last_sampler;
}

static void describe_transfer(struct kept_record *kept, const struct tb_flow *flow)
{
    struct tb_transfer transfer = {0};
    tb_transfer_init(&transfer, flow, &tb_default_thresholds);
    struct tb_path_loss loss;
    if (tb_flow_loss(flow, &transfer, &loss))
        kept->loss = wmem_memdup(wmem_file_scope(), &loss, sizeof loss);
    if (transfer.problems.bits)
        kept->problems =
            wmem_memdup(wmem_file_scope(), &transfer.problems, sizeof transfer.problems);
    uint16_t bits = (uint16_t)tb_flow_value(flow, TB_TRACKING_BITS);
    kept->knows_client_leg = tb_transfer_knows_client_leg(&transfer, bits);
    kept->knows_server_leg = tb_transfer_knows_server_leg(&transfer, bits);
    struct tb_timings server_time = tb_transfer_server_time(&transfer, bits);
    kept->has_server_time = server_time.count > 0;
    kept->server_time_us = (uint32_t)tb_timings_mean(&server_time);
}

static void describe_flow(struct kept_record *kept, const struct tb_data_record *record)
{
    struct tb_flow flow;
    tb_flow_from_export(&flow, record);
    kept->ipv6 = flow.record.ipv6;
    kept->from_server = tb_flow_from_server(&flow);
    kept->tcp = tb_flow_is_tcp(&flow);
    kept->symptoms = (uint16_t)tb_symptoms(&flow, &tb_default_thresholds);
    describe_transfer(kept, &flow);
    if (kept->tcp)
        kept->outcome = (uint8_t)tb_flow_outcome(&flow);
}

/* Only a record that waited for its template can belong before the last one. */
static void insert(struct kept_message *message, struct kept_record *kept)
{
    struct kept_record *last = message->last_record;
    struct kept_record **place =
        last && last->offset <= kept->offset ? &last->next : &message->records;
    while (*place && (*place)->offset <= kept->offset)
        place = &(*place)->next;
    kept->next = *place;
    *place = message->last_record = kept;
}

/* Keeps a record or an item of a list, with the items of its own lists. NULL if none of them needs
 * labels, unless it is `wanted` anyway. The reader bounds the depth. */
static struct kept_record *keep_record(const struct tb_data_record *record, bool wanted)
{
    struct kept_record *items = NULL, **next = &items;
    for (const struct tb_value *value = record->values; value < record->values + record->count;
         value++) {
        for (size_t i = 0; value->list && i < value->list->count; i++) {
            if (!(*next = keep_record(&value->list->items[i], false)))
                continue;
            (*next)->list_type = (uint8_t)value->type;
            next = &(*next)->next;
        }
    }
    if (!wanted && !items && !needs_labels(record))
        return NULL;
    struct kept_record *kept = wmem_new(wmem_file_scope(), struct kept_record);
    *kept = (struct kept_record){.items = items,
                                 .layout = keep_layout(record),
                                 .offset = record->offset,
                                 .length = record->length,
                                 .options = record->options};
    return kept;
}

static void on_record(void *context _U_, const struct tb_data_record *record)
{
    double one_in = rate_to_show(record);
    struct kept_record *kept =
        keep_record(record, !record->options && (state.all_flows || one_in > 0));
    if (!kept)
        return;
    if (!record->options) {
        kept->sampler = keep_sampler(record->sampler);
        kept->one_in = one_in;
        describe_flow(kept, record);
    }
    insert(record->tag, kept);
}

static struct kept_message *messages_of(uint64_t frame)
{
    return wmem_map_lookup(state.messages, GUINT_TO_POINTER((unsigned)frame));
}

static void on_problem(void *context _U_, const struct tb_problem *problem)
{
    /* A set that waited for its template has its faults in an earlier frame. */
    struct kept_message *message = messages_of(problem->place.frame);
    if (!message || problem->place.frame == state.frame)
        message = state.message;
    /* Wireshark has said these already, and they are no fault of the exporter's. */
    if (!message || problem->kind == TB_PROBLEM_NO_TEMPLATE ||
        (problem->kind == TB_PROBLEM_CUT_OFF && message->cut))
        return;
    struct kept_problem **place = &message->problems;
    while (*place)
        place = &(*place)->next;
    *place = wmem_new(wmem_file_scope(), struct kept_problem);
    **place = (struct kept_problem){.cause = wmem_strdup(wmem_file_scope(), problem->cause),
                                    .offset = (uint32_t)problem->place.offset,
                                    .kind = problem->kind};
}

void frames_open(uint32_t enterprise, bool all_flows)
{
    frames_close();
    state.reader = tb_reader_new(&(struct tb_reader_host){.enterprise = enterprise,
                                                          .wait_for_templates = true,
                                                          .record = on_record,
                                                          .problem = on_problem});
    state.messages = wmem_map_new(wmem_file_scope(), g_direct_hash, g_direct_equal);
    state.layouts = wmem_map_new(wmem_file_scope(), layout_hash, layout_equal);
    state.all_flows = all_flows;
}

void frames_close(void)
{
    g_clear_pointer(&state.reader, tb_reader_free);
    memset(&state, 0, sizeof state);
}

static uint8_t ip_protocol(port_type type)
{
    switch (type) {
    case PT_UDP:
        return IPPROTO_UDP;
    case PT_TCP:
        return IPPROTO_TCP;
    case PT_SCTP:
        return IPPROTO_SCTP;
    default:
        return 0;
    }
}

static struct tb_origin origin_of(const packet_info *pinfo)
{
    struct tb_origin origin = {.port = {(uint16_t)pinfo->srcport, (uint16_t)pinfo->destport},
                               .protocol = ip_protocol(pinfo->ptype)};
    const address *ends[] = {&pinfo->net_src, &pinfo->net_dst};
    for (size_t i = 0; i < G_N_ELEMENTS(ends); i++) {
        if (ends[i]->type != AT_IPv4 && ends[i]->type != AT_IPv6)
            continue;
        origin.ip_version = ends[i]->type == AT_IPv4 ? 4 : 6;
        memcpy(origin.address[i], ends[i]->data, (size_t)ends[i]->len);
    }
    return origin;
}

static uint32_t digest_of(tvbuff_t *source, int start, int length)
{
    return wmem_strong_hash(tvb_get_ptr(source, start, length), (size_t)length);
}

static struct kept_message *read_message(const packet_info *pinfo, const struct located *export)
{
    state.frame = pinfo->num;
    state.message = wmem_new(wmem_file_scope(), struct kept_message);
    *state.message =
        (struct kept_message){.digest = digest_of(export->source, export->start, export->length),
                              .start = export->start,
                              .length = export->length,
                              .cut = export->cut};
    tb_reader_read(
        state.reader,
        &(struct tb_export){.bytes = tvb_get_ptr(export->source, export->start, export->length),
                            .length = (uint32_t) export->length,
                            .cut = export->cut,
                            .origin = origin_of(pinfo),
                            .place.frame = pinfo->num,
                            .tag = state.message});
    return state.message;
}

const struct kept_message *frames_messages(packet_info *pinfo)
{
    if (!state.reader)
        return NULL;
    if (PINFO_FD_VISITED(pinfo))
        return messages_of(pinfo->num);

    wmem_array_t *exports = locate_exports(pinfo);
    struct kept_message *first = NULL, **next = &first;
    for (unsigned i = 0; exports && i < wmem_array_get_count(exports); i++) {
        *next = read_message(pinfo, wmem_array_index(exports, i));
        next = &(*next)->next;
    }
    if (first)
        wmem_map_insert(state.messages, GUINT_TO_POINTER(pinfo->num), first);
    else if (pinfo->num == state.frame) /* a read filter dropped the frame that had this number */
        wmem_map_remove(state.messages, GUINT_TO_POINTER(pinfo->num));
    return first;
}

/* Data sources have no lasting names, and a later pass may have others than the first. */
tvbuff_t *frames_octets(packet_info *pinfo, const struct kept_message *message)
{
    for (const GSList *link = pinfo->data_src; link; link = link->next) {
        tvbuff_t *source = get_data_source_tvb(link->data);
        if (tvb_bytes_exist(source, message->start, message->length) &&
            digest_of(source, message->start, message->length) == message->digest)
            return tvb_new_subset_length(source, message->start, message->length);
    }
    return NULL;
}

const struct tb_data_record *frames_record(packet_info *pinfo, tvbuff_t *message,
                                           const struct kept_record *kept)
{
    const uint8_t *bytes = tvb_get_ptr(message, 0, -1);
    size_t count = kept->layout->count;
    struct tb_value *values = wmem_alloc_array(pinfo->pool, struct tb_value, count);
    for (size_t i = 0; i < count; i++) {
        const struct kept_field *field = &kept->layout->fields[i];
        values[i] = (struct tb_value){.data = bytes + kept->offset + field->offset,
                                      .offset = kept->offset + field->offset,
                                      .length = field->length,
                                      .type = tb_elements[field->id].type,
                                      .id = field->id,
                                      .direction = field->direction};
    }
    struct tb_field_index *index = wmem_new(pinfo->pool, struct tb_field_index);
    tb_field_index_init(index, values, count);

    struct tb_data_record *record = wmem_new(pinfo->pool, struct tb_data_record);
    *record = (struct tb_data_record){.values = values,
                                      .count = count,
                                      .index = index,
                                      .sampler = kept->sampler,
                                      .one_in = kept->one_in,
                                      .offset = kept->offset,
                                      .length = kept->length,
                                      .options = kept->options};
    return record;
}
