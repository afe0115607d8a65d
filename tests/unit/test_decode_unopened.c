/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Frames that give no segment: which of them are named, and what their payload is. */
#include "unit.h"

#include "packet/decode.h"
#include "packet/unopened.h"

/* clang-format off */
#define MACS "020000000002 020000000001"
#define IP(length, protocol) "4500" length "0000 0000 40" protocol "0000 0a000001 0a000002"
#define TCP "9c400050 00000001 00000000 5018ffff 00000000"
#define INNER IP("0028", "06") TCP
#define INNER6 "60000000 0014 06 40 20010db8000000000000000000000001 20010db8000000000000000000000002" TCP
#define OUTER(protocol) IP("0000", protocol) /* the length is then the frame's */
#define UDP(from, to) OUTER("11") from to "0000 0000"
#define WIFI(control) control "0000" MACS "020000000003"
#define SNAP "aaaa03 000000 0800"
#define NOISE "8d1f45c2a07760e3 45190bb4f2d86c31 9ae05507c6432b98 7e60d1a8340f95bc 21cb6e8f03d7a45a 5b0e"

enum { ETHERNET = 1, RAW = 101, IEEE_802_11 = 105, RADIOTAP = 127, PPI = 192 };

static const struct {
    const char *name; /* NULL for ordinary traffic */
    int link_type;
    const char *hex;
} not_tcp[] = {
    {"ethertype 0x88b5", ETHERNET, MACS "8100 0005 88b5" NOISE},
    {"MACsec (ethertype 0x88e5)", ETHERNET, MACS "88e5" NOISE},
    {"NSH (ethertype 0x894f)", ETHERNET, MACS "894f 0fc2 02fe 000001ff" NOISE},
    {"MPLS with neither IP nor Ethernet in it", ETHERNET, MACS "8847 00065140" NOISE},
    {"ESP (IP protocol 50)", RAW, OUTER("32") NOISE},
    {"ESP (IP protocol 50)", RAW, UDP("c000", "12b5") "08000000 00000700" MACS "0800" OUTER("32") NOISE},
    {"L2TPv3 (IP protocol 115)", RAW, OUTER("73") "00000009" NOISE},
    {"IP protocol 253", RAW, OUTER("fd") "00000000" INNER},
    {"GRE protocol type 0x6559", RAW, OUTER("2f") "0000 6559" NOISE},
    {"compressed or encrypted PPP (PPP protocol 0x00fd)", RAW, OUTER("2f") "2001 880b 002a0001 fd" NOISE},
    {"ESP in UDP (UDP port 4500)", RAW, UDP("1194", "c000") NOISE},
    {"WireGuard (UDP port 51820)", RAW, UDP("c000", "ca6c") "04000000" NOISE},
    {"OpenVPN (UDP port 1194)", RAW, UDP("c000", "04aa") "48000001" NOISE},
    {"MPLS in DTLS (UDP port 6636)", RAW, UDP("c000", "19ec") "17fefd00" NOISE},
    {"Teredo (UDP port 3544)", RAW, UDP("0dd8", "c000") INNER6},
    {"a tunnel on UDP port 250", RAW, UDP("c000", "00fa") "08000000 00000700" MACS "0800" INNER "000000000000"},
    {"TZSP (UDP port 37008)", RAW, UDP("c000", "9090") "0100 0005 01" NOISE},
    {"CAPWAP in DTLS", RAW, UDP("c000", "147f") "01000000 17fefd00" NOISE},
    {"encrypted 802.11", IEEE_802_11, WIFI("0841") "1000" NOISE},
    {"encrypted 802.11", RAW, OUTER("2f") "0000 8200" WIFI("0841") "1000" NOISE},

    {NULL, ETHERNET, MACS "0806 0001 0800" NOISE},
    {NULL, ETHERNET, MACS "88cc" NOISE},                                /* LLDP */
    {NULL, ETHERNET, MACS "0026 424203" NOISE},                         /* spanning tree */
    {NULL, ETHERNET, MACS "8864 1100 0001 000a c021 0901000800000000"}, /* an LCP echo */
    {NULL, ETHERNET, MACS "8847 00065140 10000007" NOISE},              /* BFD in a pseudowire */
    {NULL, ETHERNET, MACS "894f 2fc2 0201 000001ff" INNER},             /* NSH's OAM */
    {NULL, RAW, OUTER("01") "0b000000 00000000" INNER},                 /* quoted by ICMP */
    {NULL, RAW, OUTER("59") NOISE},                                     /* OSPF */
    {NULL, RAW, OUTER("84") NOISE},                                     /* SCTP */
    {NULL, RAW, OUTER("73") "00000000 c803" NOISE},                     /* L2TPv3's control */
    {NULL, RAW, OUTER("2f") "0000 9000" NOISE},                         /* Aruba's heartbeat */
    {NULL, RAW, UDP("c000", "01bb") "41" NOISE},                        /* QUIC */
    {NULL, RAW, UDP("01bb", "ca6c") "41" NOISE},                        /* the same, to WireGuard's port */
    {NULL, RAW, UDP("0035", "9090") "0100 8180 0001" NOISE},            /* DNS, to TZSP's port */
    {NULL, RAW, UDP("0035", "19eb") "1234 8180 0001" NOISE},            /* and to MPLS's */
    {NULL, RAW, UDP("0035", "1292") "1234 8180 0001" NOISE},            /* and to GRE's */
    {NULL, RAW, UDP("1194", "1194") "00000000" NOISE},                  /* IKE */
    {NULL, RAW, UDP("06a5", "06a5") "c802 0014" NOISE},                 /* L2TP's control */
    {NULL, RAW, UDP("c000", "147f") "00100008 00000000" NOISE},         /* CAPWAP's keep-alive */
    {NULL, RAW, UDP("c000", "147f") "001042c0 00010400" MACS "0800" INNER}, /* and a later fragment */
    {NULL, RAW, UDP("c000", "12b5") "08000000 00000700" MACS "0800" UDP("c000", "0035") NOISE},
    {NULL, IEEE_802_11, WIFI("8000") "1000" NOISE},                     /* a beacon */
    {NULL, IEEE_802_11, WIFI("4811") "1000"},                           /* no data */
    {NULL, IEEE_802_11, WIFI("0801") "1100" SNAP INNER},                /* a later fragment */
    {NULL, IEEE_802_11, "d400 0000 020000000002"},                      /* an acknowledgment */
};

/* Each is sound with 00 in place of its XX. */
static const struct {
    const char *fault;
    int link_type;
    const char *hex;
} damaged[] = {
    {"40", RADIOTAP, "0000 1900 030000a0 00000000 00000000 1122334455667788 XX" WIFI("0801") "1000" SNAP INNER},
    {"04", PPI, "0001 2800 69000000 0900 0100 00000000 0200 1400 1122334455667788 XX00 0000000000000000 0000"
        WIFI("0801") "1000" SNAP INNER},
    {"01", RAW, UDP("c000", "9090") "0100 0012 1101XX 01" WIFI("0801") "1000" SNAP INNER},
};
/* clang-format on */

static struct tb_frame frame_of(GByteArray *bytes, int link_type, const char *hex)
{
    append_hex(g_byte_array_set_size(bytes, 0), hex);
    return (struct tb_frame){
        .data = bytes->data, .captured = bytes->len, .length = bytes->len, .link_type = link_type};
}

static struct tb_segment decode(int link_type, const char *hex)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    struct tb_frame frame = frame_of(bytes, link_type, hex);
    struct tb_segment segment = {.unopened = UINT32_MAX};
    tb_decode(&frame, &(struct tb_decode_options){.tunnels = true}, &segment);
    return segment;
}

static void only_what_may_hold_tcp_is_named(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(not_tcp); i++) {
        struct tb_segment segment = decode(not_tcp[i].link_type, not_tcp[i].hex);
        char text[TB_UNOPENED_NAME_SIZE];
        const char *name = segment.unopened ? tb_unopened_name(segment.unopened, text) : NULL;
        if (segment.verdict != TB_IS_NOT_TCP || g_strcmp0(name, not_tcp[i].name) != 0)
            fail_msg("case %zu: verdict %d, named %s", i, segment.verdict, name ? name : "nothing");
    }
}

static void random_datagrams_are_not_taken_for_tunnels(void **state)
{
    (void)state;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    struct tb_frame frame = frame_of(bytes, RAW, UDP("c000", "01bb") NOISE NOISE NOISE);
    for (unsigned round = 0; round < 20000; round++) {
        for (unsigned at = 28; at < bytes->len; at++)
            bytes->data[at] = (uint8_t)g_rand_int(random);
        struct tb_segment segment;
        tb_decode(&frame, &(struct tb_decode_options){.tunnels = true}, &segment);
        assert_int_equal(segment.unopened, 0);
    }
}

static void a_frame_that_the_radio_found_damaged_is_malformed(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2 * G_N_ELEMENTS(damaged); i++) {
        g_autoptr(GString) hex = g_string_new(damaged[i / 2].hex);
        g_string_replace(hex, "XX", i % 2 ? damaged[i / 2].fault : "00", 1);
        assert_int_equal(decode(damaged[i / 2].link_type, hex->str).verdict,
                         i % 2 ? TB_IS_MALFORMED : TB_IS_SEGMENT);
    }
}

static void a_packet_without_8_octets_of_transport_is_a_runt(void **state)
{
    (void)state;
    assert_true(decode(RAW, OUTER("11") "c000 0035 0008 00").runt);
    assert_true(decode(RAW, OUTER("01") "0800 0000").runt);
    assert_false(decode(RAW, UDP("c000", "0035")).runt);
    assert_false(decode(ETHERNET, MACS "0806 0001").runt);
}

static void the_payload_is_that_of_the_innermost_udp_or_tcp(void **state)
{
    (void)state;
    static const struct {
        uint16_t source_port;
        bool tcp;
        const char *hex;
    } cases[] = {
        {40000, true, OUTER("06") TCP "000a0010 11223344"},
        {40000, true,
         OUTER("04") OUTER("06") "9c400050 00000001 00000000 6018ffff 00000000"
                                 "01010101 000a0010 11223344"},
        {4500, false, UDP("1194", "1283") "000a0010 11223344"},
        {1701, false, UDP("06a5", "1283") "000a0010 11223344"},
        {5247, false, UDP("147f", "1292") "000a0010 11223344"},
        {7, false, UDP("c000", "9090") "0100 0007 01" UDP("0007", "1283") "000a0010 11223344"},
    };
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct tb_frame frame = frame_of(bytes, RAW, cases[i].hex);
        frame.length += 100;
        struct tb_datagram datagram;
        assert_true(tb_decode_payload(&frame, NULL, &datagram));
        assert_int_equal(datagram.port[0], cases[i].source_port);
        assert_int_equal(datagram.tcp, cases[i].tcp);
        assert_int_equal(datagram.seq, cases[i].tcp ? 1 : 0);
        assert_ptr_equal(datagram.payload, bytes->data + bytes->len - 8);
        assert_int_equal(datagram.captured, 8);
        assert_int_equal(datagram.length, 108);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_what_may_hold_tcp_is_named),
        cmocka_unit_test(random_datagrams_are_not_taken_for_tunnels),
        cmocka_unit_test(a_frame_that_the_radio_found_damaged_is_malformed),
        cmocka_unit_test(a_packet_without_8_octets_of_transport_is_a_runt),
        cmocka_unit_test(the_payload_is_that_of_the_innermost_udp_or_tcp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
