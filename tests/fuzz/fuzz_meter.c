/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frame decoder, the tracker and the encoder. The input is one octet of settings and then
 * frames, each after 6 octets: two of link type, the time step, two that count the octets not
 * captured, and the octets captured. */
#include "fuzz.h"

#include "base/bytes.h"
#include "elements/bits.h"
#include "ipfix/encoder.h"
#include "meter/meter.h"
#include "packet/unopened.h"

struct books {
    struct tb_encoder encoder;
    struct tb_builder builder;
    struct tb_builder announcer; /* as in an outlet, since a template may outgrow the least MTU */
    uint64_t packets;
    uint64_t last_records;
};

static void on_message(void *books, const struct tb_message *message)
{
    REQUIRE(message->length <= 528);
    ((struct books *)books)->packets += message->traffic.packets;
}

static void on_template(void *books, const struct tb_message *message)
{
    REQUIRE(message->length <= tb_encoder_longest_template(&((struct books *)books)->encoder));
}

static void on_record(void *context, const struct tb_record *record)
{
    struct books *books = context;
    const uint64_t(*value)[2] = record->value;
    bool periodic = value[TB_FLOW_END_REASON][0] == TB_END_PERIODIC;
    REQUIRE(periodic == !!(value[TB_TRACKING_BITS][0] & TB_TRACK_TMR));
    REQUIRE(value[TB_FLOW_START_MS][0] <= value[TB_FLOW_END_MS][0]);
    for (unsigned side = 0; side < 2; side++) {
        REQUIRE(value[TB_RETRANSMITS][side] <= value[TB_OUT_OF_ORDER][side]);
        REQUIRE(value[TB_OUT_OF_ORDER][side] <= value[TB_PACKETS][side]);
    }
    books->last_records += !periodic;
    tb_encode_flow(&books->encoder, &books->builder, record);
}

static void check_decoding(const struct tb_frame *frame, const struct tb_segment *segment)
{
    char name[TB_UNOPENED_NAME_SIZE];
    if (segment->verdict == TB_IS_NOT_TCP && segment->unopened)
        REQUIRE(strlen(tb_unopened_name(segment->unopened, name)) + 1 < sizeof name);
    struct tb_datagram datagram;
    if (frame->captured > 0 && tb_decode_payload(frame, NULL, &datagram)) {
        REQUIRE(datagram.captured <= datagram.length);
        REQUIRE(datagram.payload + datagram.captured <= frame->data + frame->captured);
    }
}

static void feed(struct tb_meter *meter, const uint8_t *data, size_t size)
{
    enum {
        HEADER = 6,
        /* The tracker's short cut is only for connections that an earlier batch began. */
        BATCH = 3
    };
    struct tb_segment segments[BATCH];
    struct tb_packet_state states[BATCH];
    size_t count = 0;
    int64_t time_us = 1000 * G_USEC_PER_SEC;
    for (size_t at = 0; at + HEADER <= size; at += HEADER + data[at + 5]) {
        int64_t step = data[at + 2] - 100;
        time_us = MAX(time_us + step * step * step * 16, 0);
        uint32_t captured = (uint32_t)MIN(data[at + 5], size - at - HEADER);
        g_autofree uint8_t *copy = g_memdup2(data + at + HEADER, captured);
        struct tb_frame frame = {
            copy, time_us, captured, captured + tb_get16(data + at + 3), tb_get16(data + at) % 512,
            0};
        tb_meter_decode(meter, &frame, 1, &segments[count]);
        check_decoding(&frame, &segments[count++]);
        if (count == BATCH) {
            tb_meter_add(meter, segments, count, states, true);
            count = 0;
        }
    }
    tb_meter_add(meter, segments, count, NULL, false);
    tb_meter_flush(meter);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* Meters are kept, and flushed after each input: making one costs more than the run. */
    static struct tb_meter *meters[16];
    static struct books books;
    if (size == 0)
        return 0;
    if (!books.builder.message) {
        tb_encoder_init(&books.encoder, &(struct tb_encoding){.enterprise = 1});
        tb_builder_init(&books.builder, 528, 1, on_message, &books);
        tb_builder_init(&books.announcer, tb_encoder_longest_template(&books.encoder), 1,
                        on_template, &books);
        books.encoder.announcer = &books.announcer;
    }
    unsigned choice = data[0] % G_N_ELEMENTS(meters);
    struct tb_meter_config config = {.idle_timeout_us = 30000000,
                                     .handshake_timeout_us = 4000000,
                                     .linger_us = 1000000,
                                     .active_timeout_us = 6000000,
                                     .dedup_window_us = 10000,
                                     .max_connections = 4,
                                     .tunnels = !(choice & 1),
                                     .key_vlan = choice & 2,
                                     .dedup = choice & 4,
                                     .sample_connections = choice & 8 ? 2 : 1};
    if (!meters[choice])
        meters[choice] = tb_meter_new(&config, on_record, &books, NULL);

    struct tb_counters before, after;
    books.packets = books.last_records = 0;
    tb_meter_counters(meters[choice], &before);
    feed(meters[choice], data + 1, size - 1);
    tb_builder_flush(&books.builder);
    tb_meter_counters(meters[choice], &after);

    uint64_t ignored = 0;
    for (enum tb_element_id id = TB_COUNTERS_BEGIN; id < TB_COUNTERS_END; id++)
        ignored += tb_elements[id].cause ? TB_COUNTER(&after, id) : 0;
    REQUIRE(ignored == after.ignored.packets);
    REQUIRE(TB_COUNTER(&after, TB_SEEN) == TB_COUNTER(&after, TB_METERED) + ignored);
    REQUIRE(books.packets == TB_COUNTER(&after, TB_METERED) - TB_COUNTER(&before, TB_METERED));
    REQUIRE(books.last_records ==
            TB_COUNTER(&after, TB_CONNECTIONS) - TB_COUNTER(&before, TB_CONNECTIONS));
    return 0;
}
