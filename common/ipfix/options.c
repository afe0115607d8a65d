/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each record is listed once, as elements with their values. Its template is that list without the
 * values. */
#include "ipfix/options.h"

#include "base/bytes.h"

#include <glib.h>

/* nfdump ignores the enterprise in an options template. It would take one of our counters with such
 * a number for a sampling rate, an application, an interface or the time of boot. */
#define NFDUMP_MISREADS(n)                                                                         \
    ((n) == 34 || (n) == 35 || ((n) >= 48 && (n) <= 50) || (n) == 83 ||                            \
     ((n) >= 94 && (n) <= 96) || (n) == 160 || (n) == 234 || (n) == 236)
#define FLOW TB_ROW_SKIP
#define COUNTER(id, name, registry, number, ...)                                                   \
    _Static_assert(!NFDUMP_MISREADS(number), "nfdump would misread " name);
#define OTHER TB_ROW_SKIP
#include "elements/rows.h"

struct item {
    enum tb_element_id id;
    uint16_t length; /* 0 for the element's own */
    uint64_t number;
    const char *text;      /* in place of the number; shorter than 255 octets */
    const uint8_t *octets; /* or these, of the element's length */
};

struct writer {
    const struct tb_encoding *encoding;
    struct tb_builder *builder;
    bool templates; /* write templates in place of records */
};

/* clang-format off */
#define NUMBER(element, value) {.id = (element), .number = (uint64_t)(value)}
#define TEXT(element, value) {.id = (element), .text = (value)}
#define OCTETS(element, value) {.id = (element), .octets = (value)}
#define FIXED_TEXT(element, size, value) {.id = (element), .length = (uint16_t)(size), .text = (value)}
/* clang-format on */

/* Returns the end of the field. Text of a fixed length is filled up with zeros. */
static uint8_t *put_item(uint8_t *at, const struct item *item, uint16_t length)
{
    if (item->text && length == TB_VARIABLE) {
        *at = (uint8_t)strlen(item->text);
        return mempcpy(at + 1, item->text, *at);
    }
    if (item->text)
        strncpy((char *)at, item->text, length);
    else if (item->octets)
        memcpy(at, item->octets, length);
    else
        tb_put_uint(at, item->number, length);
    return at + length;
}

static void write_options(const struct writer *writer, enum tb_template_id id, size_t scope_count,
                          const struct item *items, size_t count)
{
    struct tb_field fields[TB_ELEMENTS];
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t length = items[i].length ? items[i].length : tb_elements[items[i].id].length;
        fields[i] = (struct tb_field){items[i].id, TB_FORWARD, length};
        size += items[i].text && length == TB_VARIABLE ? 1 + strlen(items[i].text) : length;
    }
    if (writer->templates) {
        tb_encode_template(writer->encoding, writer->builder, id, fields, count, scope_count);
    } else {
        uint8_t *at = tb_builder_add(writer->builder, (uint16_t)id, (uint32_t)size);
        for (size_t i = 0; i < count; i++)
            at = put_item(at, &items[i], fields[i].length);
    }
    /* nfdump reads only the first options template of a set. See also type_padding(). */
    tb_builder_end_set(writer->builder);
}

/* Whether some template has the element, and so it needs a type record. */
static bool is_ours_and_sent(enum tb_element_id id)
{
    return tb_elements[id].registry == TB_OURS &&
           (id < TB_COUNTERS_END || id == TB_SHED_RECORDS || id == TB_SHED_ATTEMPTS);
}

/* nfacctd 1.7 counts the options records of a set by dividing its size by that of their fixed
 * fields, and then reports a wrong sequence number. So each type record has a set of its own, and
 * enough padding that its text is the smaller half. Text of a fixed length would do as well, but
 * libfixbuf does not take that in a type record. */
static size_t type_padding(void)
{
    size_t longest = 0;
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++)
        for (unsigned direction = 0; direction < tb_element_directions(id); direction++)
            if (is_ours_and_sent(id))
                longest = MAX(longest, strlen(tb_element_name(id, direction)) +
                                           strlen(tb_elements[id].description));
    return longest;
}

static void write_type(const struct writer *writer, enum tb_element_id id,
                       enum tb_direction direction)
{
    const struct tb_element *element = &tb_elements[id];
    struct tb_wire_id wire = tb_element_wire_id(id, direction, writer->encoding->enterprise);
    const struct item items[] = {
        NUMBER(TB_TYPE_ENTERPRISE, wire.enterprise),
        NUMBER(TB_TYPE_NUMBER, wire.number),
        NUMBER(TB_TYPE_DATA_TYPE, element->type),
        NUMBER(TB_TYPE_SEMANTICS, element->semantics),
        NUMBER(TB_TYPE_UNITS, element->units < TB_UNITS_UNREGISTERED ? element->units : 0),
        NUMBER(TB_TYPE_RANGE_BEGIN, 0), /* 0 to 0: the type's whole range */
        NUMBER(TB_TYPE_RANGE_END, 0),
        TEXT(TB_TYPE_NAME, tb_element_name(id, direction)),
        TEXT(TB_TYPE_DESCRIPTION, element->description),
        FIXED_TEXT(TB_PADDING, type_padding(), ""),
    };
    write_options(writer, TB_TEMPLATE_TYPES, 2, items, G_N_ELEMENTS(items));
}

/* Choosing by hash is a random choice, but the rate goes out as "1, then skip N - 1": that is the
 * only current form by which collectors scale their counts. */
static void write_sampler(const struct writer *writer)
{
    enum {
        DEFAULT_SELECTOR = 0, /* the one that nfdump 1.7.5 applies to records that name none */
        SAMPLER = 1,
        SYSTEMATIC_COUNT_BASED = 1,
        CISCO_RANDOM = 2
    };
    static const char name[] = "tcpbits connection hash";
    uint32_t one_in = writer->encoding->sample_connections;
    const struct item current[] = {
        NUMBER(TB_SELECTOR_ID, DEFAULT_SELECTOR),
        NUMBER(TB_SELECTOR_ALGORITHM, SYSTEMATIC_COUNT_BASED),
        NUMBER(TB_SAMPLING_PACKET_INTERVAL, 1),
        NUMBER(TB_SAMPLING_PACKET_SPACE, one_in - 1),
        FIXED_TEXT(TB_SELECTOR_NAME, strlen(name), name),
    };
    const struct item cisco[] = {
        NUMBER(TB_OBSERVATION_DOMAIN, writer->encoding->domain),
        NUMBER(TB_SAMPLING_INTERVAL, one_in),
        NUMBER(TB_SAMPLING_ALGORITHM, CISCO_RANDOM),
        NUMBER(TB_ENGINE_TYPE, 0),
        NUMBER(TB_ENGINE_ID, 0),
        NUMBER(TB_SAMPLER_ID, SAMPLER),
        NUMBER(TB_SAMPLER_MODE, CISCO_RANDOM),
        NUMBER(TB_SAMPLER_INTERVAL, one_in),
        FIXED_TEXT(TB_SAMPLER_NAME, strlen(name), name),
    };
    /* nfdump 1.7.1 ignores a rate that comes with its algorithm, so the rate also goes alone, for
     * the whole domain. Flow records name no sampler, or it would not be applied to them. */
    const struct item current_rate[] = {cisco[0], current[2], current[3]};
    const struct item cisco_rate[] = {cisco[0], cisco[1]};

    /* A rate of 1 is announced too: akvorado drops the flows of an exporter that gives none. */
    if (writer->encoding->cisco_sampling) {
        write_options(writer, TB_TEMPLATE_SAMPLER, 1, cisco, G_N_ELEMENTS(cisco));
        write_options(writer, TB_TEMPLATE_RATE, 1, cisco_rate, G_N_ELEMENTS(cisco_rate));
    } else {
        write_options(writer, TB_TEMPLATE_SAMPLER, 1, current, G_N_ELEMENTS(current));
        write_options(writer, TB_TEMPLATE_RATE, 1, current_rate, G_N_ELEMENTS(current_rate));
    }
}

static void write_statistics(const struct writer *writer, const struct tb_counters *counters,
                             const struct tb_delivery *delivery)
{
    uint32_t domain = writer->encoding->domain;
    const struct item metering[] = {
        NUMBER(TB_OBSERVATION_DOMAIN, domain),
        NUMBER(TB_EXPORTED_MESSAGES, delivery->messages),
        NUMBER(TB_EXPORTED_FLOWS, delivery->flows),
        NUMBER(TB_EXPORTED_OCTETS, delivery->octets),
    };
    write_options(writer, TB_TEMPLATE_METERING, 1, metering, G_N_ELEMENTS(metering));

    enum {
        STANDARD = 5
    };
    struct item reliability[STANDARD + G_N_ELEMENTS(counters->value)] = {
        NUMBER(TB_OBSERVATION_DOMAIN, domain),
        NUMBER(TB_IGNORED_PACKETS, counters->ignored.packets),
        NUMBER(TB_IGNORED_OCTETS, counters->ignored.octets),
        NUMBER(TB_OBSERVATION_TIME_MS, counters->ignored.first_us / 1000),
        NUMBER(TB_OBSERVATION_TIME_MS, counters->ignored.last_us / 1000),
    };
    for (unsigned i = 0; i < G_N_ELEMENTS(counters->value); i++)
        reliability[STANDARD + i] = (struct item)NUMBER(TB_COUNTERS_BEGIN + i, counters->value[i]);
    write_options(writer, TB_TEMPLATE_METERING_RELIABILITY, 1, reliability,
                  G_N_ELEMENTS(reliability));

    const struct item exporting[] = {
        NUMBER(TB_EXPORTING_PROCESS, domain), /* each domain has one exporter */
        NUMBER(TB_NOT_SENT_FLOWS, delivery->dropped_flows),
        NUMBER(TB_NOT_SENT_PACKETS, delivery->dropped.packets),
        NUMBER(TB_NOT_SENT_OCTETS, delivery->dropped.octets),
        NUMBER(TB_OBSERVATION_TIME_MS, delivery->dropped.first_us / 1000),
        NUMBER(TB_OBSERVATION_TIME_MS, delivery->dropped.last_us / 1000),
        NUMBER(TB_SHED_RECORDS, delivery->shed_flows),
    };
    write_options(writer, TB_TEMPLATE_EXPORTING_RELIABILITY, 1, exporting, G_N_ELEMENTS(exporting));
}

static void write_shed(const struct writer *writer, const struct tb_shed_service *service)
{
    const struct item items[] = {
        OCTETS(service->ipv6 ? TB_DESTINATION_IPV6 : TB_DESTINATION_IPV4, service->address),
        NUMBER(TB_DESTINATION_PORT, service->port),
        NUMBER(TB_SHED_ATTEMPTS, service->attempts),
        NUMBER(TB_FLOW_START_MS, service->first_ms),
        NUMBER(TB_FLOW_END_MS, service->last_ms),
    };
    write_options(writer, TB_TEMPLATE_IPV4_SHED + service->ipv6, 2, items, G_N_ELEMENTS(items));
}

void tb_encode_types(const struct tb_encoding *encoding, struct tb_builder *builder)
{
    struct writer writer = {encoding, builder, .templates = true};
    write_type(&writer, TB_TRACKING_BITS, TB_FORWARD);
    writer.templates = false;
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++)
        if (is_ours_and_sent(id))
            for (unsigned direction = 0; direction < tb_element_directions(id); direction++)
                write_type(&writer, id, direction);
}

void tb_encode_options_templates(const struct tb_encoding *encoding, struct tb_builder *builder)
{
    struct writer writer = {encoding, builder, .templates = true};
    write_statistics(&writer, &(struct tb_counters){0}, &(struct tb_delivery){0});
    write_shed(&writer, &(struct tb_shed_service){.ipv6 = false});
    write_shed(&writer, &(struct tb_shed_service){.ipv6 = true});
    write_sampler(&writer);
    writer.templates = false;
    write_sampler(&writer);
}

void tb_encode_statistics(const struct tb_encoding *encoding, struct tb_builder *builder,
                          const struct tb_counters *counters, const struct tb_delivery *delivery)
{
    write_statistics(&(struct writer){encoding, builder, .templates = false}, counters, delivery);
}

void tb_encode_shed(const struct tb_encoding *encoding, struct tb_builder *builder,
                    const struct tb_shed_service *services, size_t count)
{
    for (size_t i = 0; i < count; i++)
        write_shed(&(struct writer){encoding, builder, .templates = false}, &services[i]);
}
