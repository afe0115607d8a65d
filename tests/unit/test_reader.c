/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The reader, on messages in memory. Each test builds a good message and breaks one thing. */
#include "base/bytes.h"
#include "reader/reader.h"
#include "unit.h"

#include <inttypes.h>

/* Template 256 is a source port and flags; then a set with two of its records. */
#define TEMPLATE "0002 0010 0100 0002 0007 0002 0006 0002 "
#define DATA "0100 000c 0001 0012 0002 0010 "
#define RECORDS "[7=1 6=18][7=2 6=16]"

struct bench {
    struct tb_reader *reader;
    GString *seen; /* records as "[number=value ...]", problems as "<offset: cause>" */
    struct tb_origin origin;
    uint32_t domain;
    bool positions; /* add "@offset+length" to each field */
    bool quiet;
};

static void on_record(void *context, const struct tb_data_record *record)
{
    struct bench *bench = context;
    uint64_t checksum = 0;
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_value *value = &record->values[i];
        assert_in_range(value->offset, record->offset,
                        record->offset + record->length - value->length);
        for (size_t octet = 0; octet < value->length; octet++) /* for the sanitizer to check */
            checksum += value->data[octet];
        if (bench->quiet)
            continue;
        uint64_t number = checksum;
        tb_value_number(value, &number);
        g_string_append_printf(bench->seen, "%s%u=%" PRIu64, i ? " " : "[", value->wire.number,
                               number);
        if (bench->positions)
            g_string_append_printf(bench->seen, "@%u+%u", value->offset, value->length);
    }
    if (record->sampler && !bench->quiet)
        g_string_append_printf(bench->seen, " %" PRIu64 "/%" PRIu64, record->sampler->taken,
                               record->sampler->population);
    g_string_append(bench->seen, bench->quiet ? "" : "]");
}

static void on_problem(void *context, const struct tb_problem *problem)
{
    struct bench *bench = context;
    if (!bench->quiet)
        g_string_append_printf(bench->seen, "<%" PRIu64 ": %s>", problem->place.offset,
                               problem->cause);
}

static int set_up(void **state)
{
    struct bench *bench = g_new0(struct bench, 1);
    bench->seen = g_string_new(NULL);
    bench->reader = tb_reader_new(&(struct tb_reader_host){.enterprise = TB_DEFAULT_ENTERPRISE,
                                                           .wait_for_templates = true,
                                                           .record = on_record,
                                                           .problem = on_problem,
                                                           .context = bench});
    *state = bench;
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    tb_reader_free(bench->reader);
    g_string_free(bench->seen, true);
    g_free(bench);
    return 0;
}

static GByteArray *message_of(const struct bench *bench, unsigned version, const char *sets)
{
    GByteArray *bytes = g_byte_array_new();
    append_hex(bytes, version == 9 ? "0009 0001 00000000 00000000 00000000 00000000"
                                   : "000a 0000 00000000 00000000 00000000");
    tb_put32(bytes->data + bytes->len - 4, bench->domain);
    append_hex(bytes, sets);
    if (version != 9)
        tb_put16(bytes->data + 2, (uint16_t)bytes->len);
    return bytes;
}

/* The reader gets an exact copy, so that the sanitizer sees a read past the end. */
static const char *read_bytes(struct bench *bench, const uint8_t *bytes, uint32_t length)
{
    g_autofree uint8_t *copy = g_memdup2(bytes, length);
    g_string_truncate(bench->seen, 0);
    tb_reader_read(bench->reader,
                   &(struct tb_export){.bytes = copy, .length = length, .origin = bench->origin});
    return bench->seen->str;
}

static const char *read_version(struct bench *bench, unsigned version, const char *sets)
{
    g_autoptr(GByteArray) bytes = message_of(bench, version, sets);
    return read_bytes(bench, bytes->data, bytes->len);
}

#define IPFIX(sets) read_version(*state, 10, sets)
#define V9(sets) read_version(*state, 9, sets)

static void fields_come_with_their_positions(void **state)
{
    ((struct bench *)*state)->positions = true;
    assert_string_equal(
        IPFIX("0002 001c 0100 0004 0052 ffff 0006 0000 8004 0003 00007ed9 0053 ffff "
              "0100 0010 01 41 00fe41 ff0001 42 000000"),
        "[82=65@49+1 4=65089@50+3 83=66@56+1]");
}

static void v9_has_no_enterprise_bit_and_its_own_options_header(void **state)
{
    assert_string_equal(V9("0000 000c 0100 0001 e001 0002 0100 0008 0005 0006 0000"),
                        "[57345=5][57345=6]");
    assert_string_equal(V9("0001 0014 0101 0004 0004 0001 0000 0022 0004 0000 0101 0008 00000064"),
                        "[34=100]");
}

static void padding_is_no_record(void **state)
{
    assert_string_equal(IPFIX("0002 0018 0100 0002 0007 0002 0006 0002 00000000 00000000 "
                              "0100 000b 0001 0012 aabbcc"),
                        "[7=1 6=18]");
    assert_string_equal(
        IPFIX("0002 000c 0101 0001 0001 0008 0101 0013 0000000000000009 01020304050607"), "[1=9]");
}

static void exporters_share_nothing(void **state)
{
    struct bench *bench = *state;
    assert_string_equal(IPFIX(TEMPLATE DATA), RECORDS);
    assert_string_equal(V9(DATA), "");
    bench->domain = 1;
    assert_string_equal(IPFIX(DATA), "");
    bench->domain = 0;
    bench->origin.port[0] = 1;
    assert_string_equal(IPFIX(DATA), "");
    tb_reader_finish(bench->reader);
    assert_int_equal(tb_reader_totals(bench->reader)->problems[TB_PROBLEM_NO_TEMPLATE], 3);
}

static void withdrawing_all_spares_the_other_kind(void **state)
{
    IPFIX(TEMPLATE "0003 000e 0101 0001 0001 0095 0004");
    assert_string_equal(IPFIX("0002 0008 0002 0000 0101 0008 00000009"), "[149=9]");
    assert_contains(IPFIX(DATA), "no template 256");
    assert_contains(IPFIX("0003 0008 0003 0000 0101 0008 00000009"), "no template 257");
    assert_string_equal(IPFIX(TEMPLATE DATA), RECORDS);
}

static void a_template_may_change_its_kind(void **state)
{
    const struct tb_reader_totals *totals = tb_reader_totals(((struct bench *)*state)->reader);
    IPFIX(TEMPLATE "0003 000e 0100 0001 0001 0095 0008" DATA TEMPLATE DATA);
    assert_int_equal(totals->options_records, 1);
    assert_int_equal(totals->flow_records, 2);
}

static void a_bad_redefinition_removes_the_template(void **state)
{
    static const char *const cases[][2] = {
        {"0002 000c 0100 0002 0007 0002", "<20: template 256 runs past the end of its set>"},
        {"0002 000c 0100 0001 8007 0002", "runs past"},
        {"0002 000c 0100 0001 0007 0000", "records of 0 octets"},
        {"0002 0010 0100 0002 0007 f000 0008 f000", "longer than any message"},
        {"0003 000e 0100 0001 0000 0007 0002", "without a scope field"},
        {"0003 000e 0100 0001 0002 0007 0002", "more scope fields"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        assert_string_equal(IPFIX(TEMPLATE DATA), RECORDS);
        assert_contains(IPFIX(cases[i][0]), cases[i][1]);
        assert_contains(IPFIX(DATA), "no template 256");
    }
    assert_contains(IPFIX("0002 000c 00ff 0001 0007 0002"), "reserved ID");
    assert_contains(V9("0001 0010 0101 0003 0004 0001 0004 0000"), "no multiple of 4");
}

static void a_variable_length_stays_inside_its_set(void **state)
{
    IPFIX(TEMPLATE "0002 000c 0101 0001 0052 ffff");
    assert_string_equal(IPFIX("0101 0008 01 41 09 42" DATA),
                        "[82=65]<22: a variable-length field of template 257 runs past the end of "
                        "its set>" RECORDS);
    assert_contains(IPFIX("0101 0006 ff 00"), "runs past");
}

static void samplers_are_found_by_either_element(void **state)
{
    IPFIX(
        "0003 0016 0101 0003 0001 012e 0008 0131 0004 0132 0004 "
        "0101 0014 0000000000000001 00000002 00000006 "
        "0003 001a 0102 0004 0001 012e 0001 0131 0001 0135 0001 0136 0002 0102 0009 02 01 01 0100 "
        "0003 0012 0103 0002 0001 0030 0001 0032 0002 0103 000a 03 0064 04 0000");
    assert_string_equal(IPFIX("0002 000c 0100 0001 0030 0002 0100 000c 0001 0002 0003 0004"),
                        "[48=1 2/8][48=2 1/256][48=3 1/100][48=4]");
}

/* A message with one template of 16000 fields. */
static GByteArray *huge_template(const struct bench *bench)
{
    GByteArray *bytes = message_of(bench, 10, "0002 fa08 0100 3e80");
    for (unsigned i = 0; i < 16000; i++)
        append_hex(bytes, "0001 0001");
    tb_put16(bytes->data + 2, (uint16_t)bytes->len);
    return bytes;
}

static void the_longest_silent_exporter_makes_room(void **state)
{
    struct bench *bench = *state;
    const struct tb_reader_totals *totals = tb_reader_totals(bench->reader);
    g_autoptr(GByteArray) huge = huge_template(bench);
    bench->domain = 1;
    IPFIX(TEMPLATE);
    bench->domain = 2;
    IPFIX(TEMPLATE);
    for (uint32_t domain = 3;
         domain < 3 + TB_TEMPLATE_MEMORY / (16000 * sizeof(struct tb_value)) + 2; domain++) {
        tb_put32(huge->data + 12, domain);
        read_bytes(bench, huge->data, huge->len);
        assert_string_equal(IPFIX(DATA), RECORDS);
    }
    assert_true(totals->problems[TB_PROBLEM_LIMIT] > 0);
    bench->domain = 1;
    assert_string_equal(IPFIX(DATA), "");
}

static void one_exporter_cannot_pass_the_limit(void **state)
{
    struct bench *bench = *state;
    g_autoptr(GByteArray) huge = huge_template(bench);
    size_t most = TB_TEMPLATE_MEMORY / (16000 * sizeof(struct tb_value));
    tb_put16(huge->data + 20, 300);
    for (size_t i = 0; i <= most; i++) { /* a redefinition takes no more */
        tb_put16(huge->data + 24, (uint16_t)(1 + i));
        assert_string_equal(read_bytes(bench, huge->data, huge->len), "");
    }
    IPFIX(TEMPLATE);
    for (size_t i = 0; i <= most; i++) {
        tb_put16(huge->data + 20, (uint16_t)(300 + i));
        read_bytes(bench, huge->data, huge->len);
    }
    assert_contains(bench->seen->str, "fills the template memory");
    assert_string_equal(IPFIX(DATA), RECORDS);
}

static void waiting_data_is_bounded(void **state)
{
    struct bench *bench = *state;
    g_autoptr(GByteArray) data = huge_template(bench);
    tb_put16(data->data + 16, 256);
    uint64_t sent = TB_WAITING_MEMORY / 64000 + 5;
    for (uint64_t i = 0; i < sent; i++)
        read_bytes(bench, data->data, data->len);
    assert_contains(bench->seen->str, "already wait");
    bench->quiet = true;
    IPFIX("0002 000c 0100 0001 013b fa04");
    const struct tb_reader_totals *totals = tb_reader_totals(bench->reader);
    assert_int_equal(totals->early_sets, totals->flow_records);
    assert_int_equal(totals->early_sets + totals->problems[TB_PROBLEM_NO_TEMPLATE], sent);
}

static void damage_never_spoils_the_next_message(void **state)
{
    struct bench *bench = *state;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autoptr(GByteArray) good = message_of(
        bench, 10,
        TEMPLATE DATA
        "0003 0016 0101 0003 0002 015a 0004 012f 0002 0155 ffff 0101 000d 00007ed9 0004 02 4142");
    for (unsigned round = 0; round < 20000; round++) {
        g_autofree uint8_t *bytes = g_memdup2(good->data, good->len);
        bytes[1] = round % 4 ? 10 : 9;
        for (int i = g_rand_int_range(random, 1, 4); i > 0; i--)
            bytes[g_rand_int_range(random, 0, (int)good->len)] =
                (uint8_t)g_rand_int_range(random, -3, 24);
        read_bytes(bench, bytes, good->len - (round % 3 ? 0 : round % good->len));
        assert_true(g_str_has_suffix(IPFIX(TEMPLATE DATA), RECORDS));
    }
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(fields_come_with_their_positions),
        TEST(v9_has_no_enterprise_bit_and_its_own_options_header),
        TEST(padding_is_no_record),
        TEST(exporters_share_nothing),
        TEST(withdrawing_all_spares_the_other_kind),
        TEST(a_template_may_change_its_kind),
        TEST(a_bad_redefinition_removes_the_template),
        TEST(a_variable_length_stays_inside_its_set),
        TEST(samplers_are_found_by_either_element),
        TEST(the_longest_silent_exporter_makes_room),
        TEST(one_exporter_cannot_pass_the_limit),
        TEST(waiting_data_is_bounded),
        TEST(damage_never_spoils_the_next_message),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
