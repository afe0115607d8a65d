/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "wire.h"

#include "base/bytes.h"
#include "config/load.h"

static void keep(void *records, const struct tb_record *record)
{
    g_array_append_vals(records, record, 1);
}

struct wire *wire_new(const char *settings)
{
    struct tb_settings parsed;
    tb_settings_init(&parsed);
    parsed.meter.active_timeout_us = 0;
    assert_true(tb_config_parse(&parsed, "settings", settings, strlen(settings), NULL));
    struct wire *wire = g_new0(struct wire, 1);
    wire->now_us = START_US;
    wire->records = g_array_new(false, false, sizeof(struct tb_record));
    wire->meter = tb_meter_new(&parsed.meter, keep, wire->records, NULL);
    tb_settings_clear(&parsed);
    return wire;
}

void wire_free(struct wire *wire)
{
    tb_meter_free(wire->meter);
    g_array_unref(wire->records);
    g_free(wire);
}

void wire_send(struct wire *wire, struct packet packet)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    append_hex(bytes, "000000000000 000000000000 8100 0000 0800");
    append_hex(bytes, "45000000 00000000 40060000 0a000000 0a000000");
    append_hex(bytes, "00000000 00000000 00000000 00000000 00000000");
    append_hex(bytes, packet.options ? packet.options : "");
    uint8_t *ip = bytes->data + 18, *tcp = ip + 20;
    unsigned header = bytes->len - 38;

    tb_put16(bytes->data + 14, packet.vlan);
    ip[1] = packet.ecn;
    tb_put16(ip + 2, (uint16_t)(20 + header + packet.size));
    tb_put16(ip + 4, packet.ident);
    tb_put16(ip + 6, packet.fragment);
    ip[packet.back ? 19 : 15] = 1;
    ip[packet.back ? 15 : 19] = 2;
    tb_put16(tcp + (packet.back ? 2 : 0), packet.port ? packet.port : 40000);
    tb_put16(tcp + (packet.back ? 0 : 2), 80);
    tb_put32(tcp + 4, packet.seq);
    tb_put32(tcp + 8, packet.ack);
    tb_put16(tcp + 12, (uint16_t)(header / 4 << 12 | packet.flags));
    tb_put16(tcp + 14, packet.zero_window ? 0 : 1000);

    struct tb_frame frame = {bytes->data, wire->now_us, bytes->len, bytes->len + packet.size, 1, 0};
    struct tb_segment segment;
    tb_meter_decode(wire->meter, &frame, 1, &segment);
    tb_meter_add(wire->meter, &segment, 1, &wire->state, true);
}

void wire_wait(struct wire *wire, int64_t microseconds)
{
    wire->now_us += microseconds;
    tb_meter_advance(wire->meter, wire->now_us);
}

void wire_handshake(struct wire *wire, uint16_t port)
{
    TO_SERVER(wire, .flags = SYN, .seq = 100, .port = port);
    wire_wait(wire, 1000);
    TO_CLIENT(wire, .flags = SYN | ACK, .seq = 500, .ack = 101, .port = port);
    wire_wait(wire, 1000);
    TO_SERVER(wire, .flags = ACK, .seq = 101, .ack = 501, .port = port);
}

void wire_finish(struct wire *wire, unsigned records)
{
    tb_meter_flush(wire->meter);
    assert_int_equal(wire->records->len, records);
}

static const uint64_t *values(const struct wire *wire, unsigned record, enum tb_element_id id)
{
    assert_true(record < wire->records->len);
    return g_array_index(wire->records, struct tb_record, record).value[id];
}

uint64_t wire_value(const struct wire *wire, unsigned record, enum tb_element_id id)
{
    return values(wire, record, id)[TB_FORWARD];
}

uint64_t wire_reverse(const struct wire *wire, unsigned record, enum tb_element_id id)
{
    return values(wire, record, id)[TB_REVERSE];
}

uint64_t wire_counter(const struct wire *wire, enum tb_element_id id)
{
    struct tb_counters counters;
    tb_meter_counters(wire->meter, &counters);
    return TB_COUNTER(&counters, id);
}
