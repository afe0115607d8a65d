/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fields.h"

#include "reader/successor.h"

struct field_ids hf;
struct subtree_ids ett;
struct expert_ids ei;

/* Wireshark keeps pointers into all that is registered, until it exits. */
#define FOREVER(...) wmem_strdup_printf(wmem_epan_scope(), __VA_ARGS__)

struct look {
    enum ftenum type;
    int display;
    const void *strings;
    uint64_t mask;
};

static void add(GArray *all, int *id, const char *name, const char *filter, struct look look,
                const char *blurb)
{
    *id = UNREGISTERED;
    hf_register_info field = {
        id, {name, filter, look.type, look.display, look.strings, look.mask, blurb, HFILL}};
    g_array_append_val(all, field);
}

static struct look flag(uint16_t mask)
{
    return (struct look){FT_BOOLEAN, 16, TFS(&tfs_set_notset), mask};
}

bool is_labelled(enum tb_element_id id, enum tb_direction direction)
{
    /* A row without a number is a primitive of pmacctd, and is never exported. */
    if (id == TB_UNKNOWN_ELEMENT || direction >= tb_element_directions(id) ||
        tb_elements[id].number == 0)
        return false;
    const struct tb_element *element = &tb_elements[id];
    return element->number && (element->registry == TB_OURS || element->primitive);
}

static const val64_string *value_names(const struct tb_element *element)
{
    wmem_array_t *names = wmem_array_new(wmem_epan_scope(), sizeof(val64_string));
    for (uint64_t value = 0; value <= UINT8_MAX; value++)
        if (element->value_name(value))
            wmem_array_append(names, &(val64_string){value, element->value_name(value)}, 1);
    wmem_array_append(names, &(val64_string){0}, 1);
    return wmem_array_get_raw(names);
}

static const unit_name_string *unit_names(enum tb_units units)
{
    static const unit_name_string packets = {" packet", " packets"}, flows = {" flow", " flows"};
    static const unit_name_string microseconds = {" µs", NULL}, milliseconds = {" ms", NULL};
    static const unit_name_string square_milliseconds = {" ms²", NULL};
    switch (units) {
    case TB_UNITS_OCTETS:
        return &units_octet_octets;
    case TB_UNITS_PACKETS:
        return &packets;
    case TB_UNITS_FLOWS:
        return &flows;
    case TB_UNITS_SECONDS:
        return &units_second_seconds;
    case TB_UNITS_MILLISECONDS:
        return &milliseconds;
    case TB_UNITS_MICROSECONDS:
        return &microseconds;
    case TB_UNITS_SQUARE_MILLISECONDS:
        return &square_milliseconds;
    default:
        return NULL;
    }
}

/* Every integer is 64 bits wide, because an exporter may send it in up to 8 octets. */
static struct look look_of(const struct tb_element *element)
{
    switch (element->type) {
    case TB_TYPE_STRING:
        return (struct look){.type = FT_STRING};
    case TB_TYPE_IPV4:
        return (struct look){.type = FT_IPv4};
    case TB_TYPE_IPV6:
        return (struct look){.type = FT_IPv6};
    case TB_TYPE_MAC:
    case TB_TYPE_OCTETS:
        return (struct look){.type = FT_BYTES};
    default:
        break;
    }
    const unit_name_string *units = unit_names(element->units);
    if (element->value_name)
        return (struct look){FT_UINT64, BASE_DEC | BASE_VAL64_STRING, value_names(element), 0};
    if (element->semantics == TB_SEMANTICS_FLAGS)
        return (struct look){FT_UINT64, BASE_HEX, NULL, 0};
    return (struct look){FT_UINT64, BASE_DEC | (units ? BASE_UNIT_STRING : 0), units, 0};
}

/* The element's key, less the "tcp_" that the protocol's name makes redundant. */
static const char *filter_of(enum tb_element_id id, enum tb_direction direction)
{
    g_autofree char *key = tb_element_key(id, direction);
    const char *rest = direction == TB_REVERSE ? key + strlen("reverse_") : key;
    return FOREVER("tcpbits.%s%s", direction == TB_REVERSE ? "reverse_" : "",
                   g_str_has_prefix(rest, "tcp_") ? rest + strlen("tcp_") : rest);
}

static void add_element(GArray *all, enum tb_element_id id, enum tb_direction direction,
                        const char *filter, struct look look)
{
    add(all, &hf.element[id][direction], tb_element_name(id, direction), filter, look,
        tb_elements[id].description);
}

static void add_control(GArray *all, enum tb_direction direction)
{
    const char *filter = direction == TB_REVERSE ? "tcpbits.reverse_control" : "tcpbits.control";
    add_element(all, TB_CONTROL_BITS, direction, filter,
                (struct look){FT_UINT16, BASE_HEX, NULL, 0});
    add(all, &hf.control_reserved[direction], "Offsets 0 to 3, ignored",
        FOREVER("%s.reserved", filter),
        (struct look){FT_UINT16, BASE_HEX, NULL, UINT16_MAX ^ TB_TCP_FLAGS},
        "Where TCP has its header length; must be sent as zero");
    add(all, &hf.control_not_exported[direction], "Not exported",
        FOREVER("%s.not_exported", filter), (struct look){.type = FT_NONE},
        "One octet cannot say whether this bit was set");
    for (size_t i = 0; i < TB_CONTROL_BIT_COUNT; i++) {
        const struct tb_bit *bit = &tb_control_bits[i];
        const char *bit_filter = FOREVER("%s.%s", filter, bit->key);
        if (bit->mask == TB_TCP_AE)
            add(all, &hf.control_nonce[direction], FOREVER("Offset %u, NS", bit->offset),
                bit_filter, flag(bit->mask), "ECN nonce sum, as in RFC 7125; now historic");
        add(all, &hf.control_bit[direction][i], FOREVER("Offset %u, %s", bit->offset, bit->label),
            bit_filter, flag(bit->mask), bit->meaning);
    }
}

static void add_tracking(GArray *all)
{
    static value_string reasons[(TB_TRACK_REASON >> TB_TRACK_REASON_SHIFT) + 2];
    for (unsigned reason = 0; reason + 1 < G_N_ELEMENTS(reasons); reason++)
        reasons[reason] = (value_string){reason, tb_tracking_reason_name(reason)};

    add_element(all, TB_TRACKING_BITS, TB_FORWARD, "tcpbits.tracking",
                (struct look){FT_UINT16, BASE_DEC_HEX, NULL, 0});
    for (size_t i = 0; i < TB_TRACKING_BIT_COUNT; i++) {
        const struct tb_bit *bit = &tb_tracking_bits[i];
        add(all, &hf.tracking_bit[i],
            FOREVER("Bit %u, offset %u, %s", 15u - bit->offset, bit->offset, bit->label),
            FOREVER("tcpbits.tracking.%s", bit->key), flag(bit->mask), bit->meaning);
    }
    add(all, &hf.end_reason, "Bits 5 and 4, offsets 10 and 11, END REASON",
        "tcpbits.tracking.end_reason",
        (struct look){FT_UINT16, BASE_DEC, VALS(reasons), TB_TRACK_REASON}, NULL);
    add(all, &hf.state, "State", "tcpbits.tracking.state", (struct look){.type = FT_STRING},
        "What the bits say about the connection");
}

static void add_word_bits(GArray *all, enum tb_element_id id, const struct tb_word_bits *bits,
                          struct word_bit_ids *ids)
{
    const char *filter = filter_of(id, TB_FORWARD);
    add_element(all, id, TB_FORWARD, filter, look_of(&tb_elements[id]));
    for (unsigned offset = 0; offset < bits->count; offset++) {
        const struct tb_word_bit *bit = &bits->bit[offset];
        add(all, &ids->bit[offset], FOREVER("Offset %u, %s", offset, bit->word),
            g_strdelimit(FOREVER("%s.%s", filter, bit->word), "-", '_'),
            (struct look){FT_BOOLEAN, (int)bits->width, TFS(&tfs_set_notset),
                          tb_offset_mask(bits, offset)},
            bit->meaning);
    }
    add(all, &ids->unassigned,
        FOREVER("Offsets %u to %u, unassigned", bits->count, bits->width - 1),
        FOREVER("%s.unassigned", filter),
        (struct look){bits->width == 8 ? FT_UINT8 : FT_UINT16, BASE_HEX, NULL,
                      tb_unassigned_mask(bits)},
        "A later release may define them");
}

static void add_forwarding(GArray *all)
{
    static value_string statuses[TB_FORWARDING_STATUSES + 1];
    static value_string reasons[TB_FORWARDING_STATUSES][TB_FORWARDING_REASON_MASK + 2];
    add_element(all, TB_FORWARDING_STATUS, TB_FORWARD, "tcpbits.forwarding",
                (struct look){FT_UINT64, BASE_DEC, NULL, 0});
    /* Dropped comes first, because a filter in 4.0 knows only the first field's names. */
    static const unsigned order[TB_FORWARDING_STATUSES] = {2, 0, 1, 3};
    for (size_t i = 0; i < G_N_ELEMENTS(order); i++) {
        unsigned status = order[i], first = status << TB_FORWARDING_STATUS_SHIFT;
        statuses[status] = (value_string){status, tb_forwarding_status_name(first)};
        for (unsigned reason = 0; reason <= TB_FORWARDING_REASON_MASK; reason++) {
            const char *name = tb_forwarding_reason_name(first | reason);
            reasons[status][reason] = (value_string){reason, name ? name : "Unassigned"};
        }
        add(all, &hf.forwarding_reason[status], "Reason", "tcpbits.forwarding.reason",
            (struct look){FT_UINT8, BASE_DEC, VALS(reasons[status]), TB_FORWARDING_REASON_MASK},
            "Its meaning depends on the status");
    }
    add(all, &hf.forwarding_status, "Status", "tcpbits.forwarding.status",
        (struct look){FT_UINT8, BASE_DEC, VALS(statuses), TB_FORWARDING_STATUS_MASK},
        "What the router did with the packets");
    add(all, &hf.forwarding_text, "In words", "tcpbits.forwarding.text",
        (struct look){.type = FT_STRING}, "The status, and its reason if the router gave one");
}

static void add_endpoint(GArray *all, struct endpoint_ids *ids, const char *name,
                         const char *filter, const char *blurb)
{
    add(all, &ids->text, name, filter, (struct look){.type = FT_STRING},
        FOREVER("%s, as text; filter on its ip, ipv6 and port", blurb));
    add(all, &ids->ip, FOREVER("%s address", name), FOREVER("%s.ip", filter),
        (struct look){.type = FT_IPv4}, NULL);
    add(all, &ids->ipv6, FOREVER("%s address", name), FOREVER("%s.ipv6", filter),
        (struct look){.type = FT_IPv6}, NULL);
    add(all, &ids->port, FOREVER("%s port", name), FOREVER("%s.port", filter),
        (struct look){.type = FT_UINT16, .display = BASE_DEC}, NULL);
}

static void add_figures(GArray *all)
{
    static const unit_name_string percent_sign = {"%", NULL};
    const struct look packets = {FT_UINT64, BASE_DEC, NULL, 0};
    const struct look percent = {FT_DOUBLE, BASE_NONE | BASE_UNIT_STRING, &percent_sign, 0};
    add(all, &hf.lost_client_side, "Segments lost on the client's side", "tcpbits.lost.client_side",
        packets, "Of both directions, between the tap and the client");
    add(all, &hf.lost_server_side, "Segments lost on the server's side", "tcpbits.lost.server_side",
        packets, "Of both directions, between the tap and the server");
    add(all, &hf.loss_client_side, "Loss on the client's side", "tcpbits.loss.client_side", percent,
        "Percent of the worse direction's data segments, between the tap and the client");
    add(all, &hf.loss_server_side, "Loss on the server's side", "tcpbits.loss.server_side", percent,
        "Percent of the worse direction's data segments, between the tap and the server");
    add(all, &hf.server_time, "Server time", "tcpbits.server_time_us",
        (struct look){FT_UINT64, BASE_DEC | BASE_UNIT_STRING, unit_names(TB_UNITS_MICROSECONDS), 0},
        "The mean response time, less the shortest round trip to the server");
}

/* Wireshark sorts a column as numbers only if the field's own unit is the one that it shows. */
static void add_times(GArray *all)
{
    const struct look ms = {FT_DOUBLE, BASE_NONE | BASE_UNIT_STRING,
                            unit_names(TB_UNITS_MILLISECONDS), 0};
    add(all, &hf.client_leg_ms, "Client leg", "tcpbits.client_leg_ms", ms,
        "The shortest round trip between the tap and the client, unless that is only a bound");
    add(all, &hf.server_leg_ms, "Server leg", "tcpbits.server_leg_ms", ms,
        "The shortest round trip between the tap and the server, unless that is only a bound");
    add(all, &hf.response_ms, "Response time", "tcpbits.response_ms", ms,
        "The mean time from a request to its answer");
    add(all, &hf.server_time_ms, "Server time", "tcpbits.server_time_ms", ms,
        "The mean response time, less the server leg");
    add(all, &hf.slowest_answer_ms, "Slowest answer", "tcpbits.slowest_answer_ms", ms,
        "The longest response time, less the server leg");
}

static void add_derived(GArray *all)
{
    const struct look text = {.type = FT_STRING};
    add(all, &hf.record, "Record", "tcpbits.record", (struct look){.type = FT_NONE}, NULL);
    add(all, &hf.item, "List item", "tcpbits.item", (struct look){.type = FT_NONE},
        "An item of an RFC 6313 list");
    add_endpoint(all, &hf.client, "Client", "tcpbits.client", "Who opened the connection");
    add_endpoint(all, &hf.server, "Server", "tcpbits.server", "The service that it was opened to");
    add(all, &hf.not_measured, "Not measured", "tcpbits.not_measured", text,
        "An element whose 0 is no measurement");
    add(all, &hf.successor, "Successor", "tcpbits.successor", text,
        "The element that replaces a deprecated one");
    add(all, &hf.sampler_rate, "Sampling rate", "tcpbits.sampler.rate",
        (struct look){.type = FT_DOUBLE}, "The flow's packets were sampled at one in this many");
    add(all, &hf.sampler_frame, "Announced in frame", "tcpbits.sampler.frame",
        (struct look){.type = FT_FRAMENUM}, "Where the sampler's options record is");
    add(all, &hf.note, "Note", "tcpbits.note", text,
        "For a column: why the row stands out, or is empty");
    add(all, &hf.problem, "Problem", "tcpbits.problem", text,
        "What went wrong in the connection; \"tcpbits explain problem\" lists the words");
    add(all, &hf.symptom, "Symptom", "tcpbits.symptom", text,
        "An attack that leaves records like this one; one record proves nothing");
}

static void register_header_fields(int protocol)
{
    g_autoptr(GArray) all = g_array_new(false, false, sizeof(hf_register_info));
    add_control(all, TB_FORWARD);
    add_control(all, TB_REVERSE);
    add_tracking(all);
    add_word_bits(all, TB_PROBLEM_BITS, &tb_problem_bits, &hf.problem_bits);
    add_word_bits(all, TB_DIALOGUE_BITS, &tb_dialogue_bits, &hf.dialogue_bits);
    add_forwarding(all);
    add_derived(all);
    add_figures(all);
    add_times(all);
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        if (is_drawn(id))
            continue;
        for (unsigned direction = 0; direction < tb_element_directions(id); direction++)
            if (is_labelled(id, direction) || tb_is_successor(id))
                add_element(all, id, direction, filter_of(id, direction),
                            look_of(&tb_elements[id]));
    }
    proto_register_field_array(
        protocol, wmem_memdup(wmem_epan_scope(), all->data, all->len * sizeof(hf_register_info)),
        (int)all->len);
}

static void register_subtrees(void)
{
    static int *const subtrees[] = {
        &ett.protocol,   &ett.record,   &ett.item,       &ett.endpoint,   &ett.control[0],
        &ett.control[1], &ett.tracking, &ett.end_reason, &ett.forwarding, &ett.cisco,
        &ett.successor,  &ett.sampler,  &ett.problems,   &ett.dialogue,
    };
    _Static_assert(G_N_ELEMENTS(subtrees) == sizeof ett / sizeof(int), "each is listed");
    for (size_t i = 0; i < G_N_ELEMENTS(subtrees); i++)
        *subtrees[i] = UNREGISTERED;
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
}

static void register_experts(int protocol)
{
    static ei_register_info experts[] = {
        {&ei.reserved_bits,
         {"tcpbits.expert.reserved_bits", PI_PROTOCOL, PI_NOTE,
          "Offsets 0 to 3 of tcpControlBits are not zero, and are ignored", EXPFILL}},
        {&ei.unassigned_bits,
         {"tcpbits.expert.unassigned_bits", PI_PROTOCOL, PI_NOTE,
          "An unassigned TCP flag bit is set", EXPFILL}},
        {&ei.impossible,
         {"tcpbits.expert.impossible", PI_PROTOCOL, PI_NOTE, "Impossible tracking bits", EXPFILL}},
        {&ei.length,
         {"tcpbits.expert.length", PI_PROTOCOL, PI_WARN,
          "The field's length does not fit its element", EXPFILL}},
        {&ei.symptom,
         {"tcpbits.expert.symptom", PI_SECURITY, PI_WARN, "Symptom of an attack", EXPFILL}},
        {&ei.problem,
         {"tcpbits.expert.problem", PI_SEQUENCE, PI_WARN, "The connection had a problem", EXPFILL}},
        {&ei.malformed,
         {"tcpbits.expert.malformed", PI_MALFORMED, PI_ERROR, "Malformed export", EXPFILL}},
        {&ei.limit,
         {"tcpbits.expert.limit", PI_UNDECODED, PI_WARN, "The template memory is full", EXPFILL}},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(experts); i++)
        *experts[i].ids = (expert_field){UNREGISTERED, UNREGISTERED};
    expert_register_field_array(expert_register_protocol(protocol), experts, G_N_ELEMENTS(experts));
}

void fields_register(int protocol)
{
    register_header_fields(protocol);
    register_subtrees();
    register_experts(protocol);
}
