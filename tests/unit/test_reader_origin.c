/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a record says of where it came from: its octets, its template and its buffer. */
#include "reader/reader.h"
#include "unit.h"

#define PORT_TEMPLATE "000a 001c 00000000 00000000 00000000 0002 000c 0100 0001 0007 0002"
#define FLAGS_TEMPLATE "000a 001c 00000000 00000000 00000000 0002 000c 0100 0001 0006 0002"
#define DATA "000a 0016 00000000 00000000 00000000 0100 0006 0012"

struct seen {
    struct tb_data_record record; /* the last; its pointers are dead */
    uint8_t bytes[2];
    uint8_t template_record[8];
    unsigned records;
};

static void on_record(void *context, const struct tb_data_record *record)
{
    struct seen *seen = context;
    assert_int_equal(record->length, sizeof seen->bytes);
    assert_int_equal(record->template_length, sizeof seen->template_record);
    memcpy(seen->bytes, record->bytes, record->length);
    memcpy(seen->template_record, record->template_record, record->template_length);
    seen->record = *record;
    seen->records++;
}

static void on_problem(void *context G_GNUC_UNUSED, const struct tb_problem *problem)
{
    fail_msg("%s", problem->cause);
}

static struct tb_reader *reader_for(struct seen *seen)
{
    return tb_reader_new(&(struct tb_reader_host){
        .wait_for_templates = true, .record = on_record, .problem = on_problem, .context = seen});
}

static void read_hex(struct tb_reader *reader, const char *hex, void *tag)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    append_hex(bytes, hex);
    tb_reader_read(reader,
                   &(struct tb_export){.bytes = bytes->data, .length = bytes->len, .tag = tag});
}

static void the_serial_changes_only_with_the_template(void **state G_GNUC_UNUSED)
{
    struct seen seen = {0};
    struct tb_reader *reader = reader_for(&seen);
    read_hex(reader, PORT_TEMPLATE DATA, NULL);
    assert_memory_equal(seen.bytes, "\0\x12", 2);
    assert_memory_equal(seen.template_record, "\1\0\0\1\0\7\0\2", 8);
    uint64_t serial = seen.record.template_serial;
    read_hex(reader, PORT_TEMPLATE DATA, NULL);
    assert_int_equal(seen.record.template_serial, serial);
    read_hex(reader, FLAGS_TEMPLATE DATA, NULL);
    assert_int_not_equal(seen.record.template_serial, serial);
    assert_int_equal(seen.records, 3);
    tb_reader_free(reader);
}

static void early_data_keeps_its_tag_and_takes_the_first_template(void **state G_GNUC_UNUSED)
{
    struct seen seen = {0};
    struct tb_reader *reader = reader_for(&seen);
    int early, later;
    read_hex(reader, DATA, &early);
    read_hex(reader, PORT_TEMPLATE FLAGS_TEMPLATE, &later);
    assert_int_equal(seen.records, 1);
    assert_int_equal(seen.template_record[5], 7);
    assert_true(seen.record.tag == &early && seen.record.late);
    read_hex(reader, DATA, &later);
    assert_true(seen.record.tag == &later && !seen.record.late);
    tb_reader_free(reader);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_serial_changes_only_with_the_template),
        cmocka_unit_test(early_data_keeps_its_tag_and_takes_the_first_template),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
