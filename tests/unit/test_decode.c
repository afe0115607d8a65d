/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every encapsulation around one segment: port 40000 to 80, SYN with AE, 100 octets of payload. */
#include "unit.h"

#include "packet/decode.h"

/* clang-format off */
#define MACS "020000000002 020000000001"
#define TCP "9c400050 00000001 00000000 5102ffff 00000000"
#define IPV4_HEADER(length, protocol) "4500" length "0000 0000 40" protocol "0000 0a000001 0a000002"
#define IPV6_HEADER(length, next) "60000000" length next "40" \
    "20010db8000000000000000000000001 20010db8000000000000000000000002"
#define IPV4 IPV4_HEADER("008c", "06") TCP
#define IPV6 IPV6_HEADER("0078", "06") TCP
#define ETHERNET MACS "0800" IPV4
#define OUTER(protocol) IPV4_HEADER("0400", protocol)
#define UDP(port) OUTER("11") "c000" port "03ec 0000"
#define TWICE(text) text text

enum { RAW = 101, PAYLOAD = 100 };

static const struct {
    const char *name;
    int link_type;
    bool tunnel;
    const char *hex;
} framings[] = {
    {"Ethernet", 1, false, ETHERNET},
    {"three VLAN tags", 1, false, MACS "88a8 0005 9100 0006 8100 0007 86dd" IPV6},
    {"LLC/SNAP", 1, false, MACS "0094 aaaa03 000000 0800" IPV4},
    {"MPLS", 1, false, MACS "8847 00064040 00065140" IPV6},
    {"pseudowire", 1, true, MACS "8847 00065140 00000000" ETHERNET},
    {"PPPoE", 1, false, MACS "8864 1100 0001 008e 0021" IPV4},
    {"PPPoE with padding in the IP length", 51, false, "1100 0001 008e 0021" IPV4_HEADER("0092", "06") TCP},
    {"PPP", 9, false, "ff03 0057" IPV6},
    {"compressed PPP", 9, false, "21" IPV4},
    {"PPP in HDLC", 50, false, "ff03 0281 00065140" IPV4},
    {"Cisco HDLC as PPP", 50, false, "0f00 0800" IPV4},
    {"Cisco HDLC", 104, false, "8f00 86dd" IPV6},
    {"SLL", 113, false, "0000 0001 0006 0200000000010000 8100 0005 0800" IPV4},
    {"SLL2", 276, false, "0800 0000 00000002 0001 00 06 0200000000010000" IPV4},
    {"NFLOG", 239, false, "02000000 0500 0a00 00000000 9000 0900" IPV4},
    {"big-endian NFLOG", 239, false, "0a000000 0008 0001 86dd0100 00a4 0009" IPV6},
    {"raw", 12, false, IPV6},
    {"BSD loopback", 0, false, "1e000000" IPV6},
    {"OpenBSD loopback", 108, false, "00000002" IPV4},
    {"IPv4 options", RAW, false, "46000090 00000000 40060000 0a000001 0a000002 01010100" TCP},
    {"IPv4 length 0", 1, false, MACS "0800" IPV4_HEADER("0000", "06") TCP},
    {"IPv4 with AH", RAW, false, IPV4_HEADER("0098", "33") "0601 0000 00000001 00000001" TCP},
    {"IPv6 length 0", RAW, false, IPV6_HEADER("0000", "06") TCP},
    {"jumbogram", RAW, false, IPV6_HEADER("0000", "00") "0600 c204 00000080" TCP},
    {"IPv6 extensions", RAW, false, IPV6_HEADER("00a0", "00") "2b00 0104 00000000"
        "2c01 0000 00000000 0000000000000000" "3c00 0000 00000007" "0600 0104 00000000" TCP},
    {"IP in IP", RAW, true, OUTER("04") IPV4},
    {"6 in 4", RAW, true, OUTER("29") IPV6},
    {"8 tunnels", RAW, true, TWICE(TWICE(TWICE(OUTER("04")))) IPV4},
    {"GRE", RAW, true, OUTER("2f") "b000 0800 00000000 00000007 00000001" IPV4},
    {"bridged GRE", RAW, true, OUTER("2f") "0000 6558" ETHERNET},
    {"PPTP", RAW, true, OUTER("2f") "3081 880b 00900001 00000001 00000001 ff03 0021" IPV4},
    {"ERSPAN I", RAW, true, OUTER("2f") "0000 88be" ETHERNET},
    {"ERSPAN II", RAW, true, OUTER("2f") "1000 88be 00000001 10000001 00000000" ETHERNET},
    {"ERSPAN III", RAW, true, OUTER("2f") "1000 22eb 00000001 20000001 00000000 00000001 0000000000000000" ETHERNET},
    {"VXLAN", RAW, true, UDP("12b5") "08000000 00000700" ETHERNET},
    {"VXLAN-GPE", RAW, true, UDP("12b6") "0c000002 00000700" IPV6},
    {"Geneve", RAW, true, UDP("17c1") "0200 6558 00000700 0000000100000000" ETHERNET},
    {"GTP-U", RAW, true, UDP("0868") "30ff008c 00000001" IPV4},
    {"GTP-U extensions", RAW, true, UDP("0868") "34ff0098 00000001 00000085 01100185 01100100" IPV4},
};

static const struct {
    enum tb_verdict verdict;
    int link_type;
    const char *hex;
} others[] = {
    {TB_IS_UNKNOWN_LINK, 147, IPV4},
    {TB_IS_NOT_TCP, 1, MACS "0806 0001"},
    {TB_IS_NOT_TCP, 1, MACS "0026 424203 0000000000"},
    {TB_IS_NOT_TCP, RAW, OUTER("01") "03030000 00000000" IPV4}, /* quoted in ICMP */
    {TB_IS_NOT_TCP, RAW, UDP("17c1") "000a 0800 00000001" IPV4}, /* IPFIX, not Geneve */
    {TB_IS_NOT_TCP, RAW, UDP("0035") "08000000 00000700" ETHERNET},
    {TB_IS_NOT_TCP, RAW, "45000400 00000010 40040000 0a000001 0a000002" IPV4}, /* a tunnel's fragment */
    {TB_IS_LATER_FRAGMENT, RAW, IPV6_HEADER("0080", "2c") "0600 0008 00000007" TCP},
    {TB_IS_TRUNCATED, RAW, "4500001c 00002000 40060000 0a000001 0a000002 9c400050 00000001"},
    {TB_IS_MALFORMED, 1, MACS "0800" IPV6},
    {TB_IS_MALFORMED, RAW, IPV4_HEADER("0010", "06") TCP},
    {TB_IS_MALFORMED, RAW, IPV4_HEADER("0024", "06") TCP},
    {TB_IS_MALFORMED, RAW, IPV4_HEADER("0028", "06") "9c400050 00000001 00000000 4002ffff 00000000"},
    {TB_IS_MALFORMED, RAW, IPV4_HEADER("0028", "06") "9c400050 00000001 00000000 6002ffff 00000000"},
    {TB_IS_TOO_DEEP, RAW, TWICE(TWICE(TWICE(OUTER("04")))) OUTER("04") IPV4},
};
/* clang-format on */

/* From a buffer of exactly the captured size, so that ASan sees any read past it. */
static struct tb_segment decode(int link_type, const char *hex, uint32_t cut,
                                struct tb_decode_options options)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    append_hex(bytes, hex);
    uint32_t captured = bytes->len - MIN(cut, bytes->len);
    g_autofree uint8_t *data = g_memdup2(bytes->data, captured);
    struct tb_frame frame = {data, 0, captured, bytes->len + PAYLOAD, link_type, 0};
    struct tb_segment segment = {0};
    tb_decode(&frame, &options, &segment);
    return segment;
}

static void every_framing_gives_the_segment_until_its_flags_are_cut(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(framings); i++) {
        for (uint32_t cut = 0; cut < strlen(framings[i].hex) / 2; cut++) {
            struct tb_segment segment =
                decode(framings[i].link_type, framings[i].hex, cut,
                       (struct tb_decode_options){.tunnels = true, .key_vlan = true});
            bool right = segment.verdict == TB_IS_SEGMENT && segment.payload == PAYLOAD &&
                         segment.flags == 0x102 && segment.key.port[segment.sender] == 40000;
            bool given_up = segment.verdict == TB_IS_TRUNCATED || segment.verdict == TB_IS_NOT_TCP;
            if (cut <= 20 - TB_TCP_MINIMUM ? !right : !given_up)
                fail_msg("%s, cut by %u: verdict %d", framings[i].name, cut, segment.verdict);
        }
    }
}

static void tunnels_can_be_turned_off(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(framings); i++)
        assert_int_equal(
            decode(framings[i].link_type, framings[i].hex, 0, (struct tb_decode_options){0})
                .verdict,
            framings[i].tunnel ? TB_IS_NOT_TCP : TB_IS_SEGMENT);
}

static void what_is_no_segment_has_its_cause(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(others); i++) {
        struct tb_segment segment = decode(others[i].link_type, others[i].hex, 0,
                                           (struct tb_decode_options){.tunnels = true});
        if (segment.verdict != others[i].verdict)
            fail_msg("case %zu: verdict %d", i, segment.verdict);
    }
}

static void padding_is_no_payload(void **state)
{
    (void)state;
    struct tb_segment segment = decode(1, MACS "0800" IPV4_HEADER("0028", "06") TCP "000000000000",
                                       0, (struct tb_decode_options){0});
    assert_int_equal(segment.payload, 0);
    assert_int_equal(segment.ip_length, 40);
}

static void tunnel_ids_are_in_the_key_only_on_request(void **state)
{
    (void)state;
    static const char *const pairs[][2] = {
        {UDP("12b5") "08000000 00000700" ETHERNET, UDP("12b5") "08000000 00000800" ETHERNET},
        {UDP("17c1") "0000 6558 00000700" ETHERNET, UDP("17c1") "0000 6558 00000800" ETHERNET},
        {OUTER("61") "3000" MACS "88e7 00000007" ETHERNET,
         OUTER("61") "3000" MACS "88e7 00000008" ETHERNET},
        {OUTER("2f") "2000 0800 00000007" IPV4, OUTER("2f") "2000 0800 00000008" IPV4},
    };
    for (size_t i = 0; i < 2 * G_N_ELEMENTS(pairs); i++) {
        struct tb_decode_options options = {.tunnels = true, .key_vlan = i % 2};
        struct tb_segment one = decode(RAW, pairs[i / 2][0], 0, options);
        struct tb_segment other = decode(RAW, pairs[i / 2][1], 0, options);
        assert_int_equal(tb_key_equal(&one.key, &other.key), !options.key_vlan);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_framing_gives_the_segment_until_its_flags_are_cut),
        cmocka_unit_test(tunnels_can_be_turned_off),
        cmocka_unit_test(what_is_no_segment_has_its_cause),
        cmocka_unit_test(padding_is_no_payload),
        cmocka_unit_test(tunnel_ids_are_in_the_key_only_on_request),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
