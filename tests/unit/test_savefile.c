/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The capture formats' corners. tests/hosts has the files that Wireshark's tools write. */
#include "unit.h"

#include "capture/savefile.h"

#include <inttypes.h>
#include <sys/mman.h>
#include <unistd.h>

/* clang-format off */
#define SECTION "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c"
#define INTERFACE "00000001 00000014 00650000 00000002 00000014"
#define PACKET(time) "00000006 00000024 00000000" time "00000001 00000009 aa000000 00000024"
#define PCAP "a1b2c3d4 00020004 00000000 00000000 0000ffff 10000001"

/* A file, and what it reads as: "link type@microseconds:captured/length" for each frame. */
static const char *const cases[][2] = {
    {PCAP "80000000 00000005 00000001 00000009 aa", "1@2147483648000005:1/9 "},
    {PCAP "00000000 00000000 7fffffff 00000009", "over the limit of 16 MiB"},
    {PCAP "00000000 00000000 00000002 00000009 aa", "cut off at offset 41, after 0 whole"},
    {"a1b2c3d4 0002", "cut off"},
    {SECTION INTERFACE "00000bad 0000000c 0000000c" PACKET("00000001 00000000"), "101@4294967296:1/9 "},
    /* Units of 2^-10 s, and an offset of 5 s. */
    {SECTION "00000001 00000028 00010000 00000000 00090001 8a000000 000e0008 0000000000000005 00000028"
     PACKET("00000000 00000600"), "1@6500000:1/9 "},
    {SECTION INTERFACE PACKET("00000000 00000007") "00000003 00000014 00000009 aabb0000 00000014",
     "101@7:1/9 101@7:2/9 "},
    {SECTION INTERFACE PACKET("ffffffff ffffffff"), "101@1152921504606846976:1/9 "},
    /* A second section, in the other byte order. */
    {SECTION INTERFACE "0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffffffffffff 1c000000"
     "01000000 14000000 71000000 00000000 14000000"
     "02000000 20000000 00000000 00000000 07000000 00000000 09000000 20000000", "113@7:0/9 "},
    {SECTION INTERFACE SECTION PACKET("00000000 00000000"), "unknown interface 0"},
    {SECTION "00000001 00000000 00000000", "offset 28, after 0 packets: a block has the impossible length 0"},
    {SECTION "00000001 7ffffff0 00000000", "over the limit"},
    {SECTION "00000bad 0000000c 00000010", "two lengths differ"},
    {SECTION INTERFACE "00000006 00000020 00000000 00000000 00000000 00000001 00000009 00000020",
     "longer than its block"},
};
/* clang-format on */

static char *read_all(const char *hex)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    append_hex(bytes, hex);
    int fd = memfd_create("capture", 0);
    assert_int_equal(write(fd, bytes->data, bytes->len), bytes->len);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);

    g_autoptr(GError) error = NULL;
    GString *text = g_string_new(NULL);
    struct tb_input *input = tb_input_open(path, &error);
    struct tb_savefile *savefile = tb_savefile_new(input, &error);
    struct tb_frame frame;
    while (savefile && tb_savefile_next(savefile, &frame, &error) == TB_READ_ITEM)
        g_string_append_printf(text, "%d@%" PRId64 ":%u/%u ", frame.link_type, frame.time_us,
                               frame.captured, frame.length);
    g_string_append(text, error ? error->message : "end");
    g_clear_pointer(&savefile, tb_savefile_close);
    tb_input_close(input);
    close(fd);
    return g_string_free(text, false);
}

static void each_file_reads_as_stated(void **state)
{
    (void)state;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *text = read_all(cases[i][0]);
        assert_contains(text, cases[i][1]);
        assert_int_equal(g_str_has_suffix(text, " end"), strchr(cases[i][1], '@') != NULL);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_file_reads_as_stated)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
