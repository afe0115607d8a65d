/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The flow reader: each input as a buffer of messages, and as a file or capture of them. */
#include "fuzz.h"

#include "input/inputs.h"
#include "reader/list.h"
#include "reader/meaning.h"
#include "reader/times.h"

static void check_record(const struct tb_data_record *record, unsigned depth)
{
    uint64_t ms;
    char text[TB_MEANING_SIZE];
    fuzz_touch(record->bytes, record->length);
    fuzz_touch(record->template_record, record->template_length);
    tb_record_time(record, TB_FLOW_BEGAN, &ms);
    tb_record_time(record, TB_FLOW_ENDED, &ms);
    REQUIRE(record->count > 0 && record->one_in >= 0 && depth <= TB_LIST_DEPTH);
    for (const struct tb_value *value = record->values; value < record->values + record->count;
         value++) {
        REQUIRE(value->offset >= record->offset);
        REQUIRE(value->offset + value->length <= record->offset + record->length);
        REQUIRE(value->data == record->bytes + (value->offset - record->offset));
        REQUIRE(!value->foreign || g_str_is_ascii(value->foreign->name));
        tb_value_meaning(record, value, text);
        for (size_t i = 0; value->list && i < value->list->count; i++) {
            const struct tb_data_record *item = &value->list->items[i];
            REQUIRE(item->offset > value->offset);
            REQUIRE(item->offset + item->length <= value->offset + value->length);
            check_record(item, depth + 1);
        }
    }
}

static void on_record(void *context, const struct tb_data_record *record)
{
    (void)context;
    check_record(record, 0);
    if (record->decoded)
        check_record(record->decoded, 0);
}

static void on_loss(void *context, const struct tb_export_loss *loss)
{
    (void)context;
    g_free(tb_loss_text(loss));
    REQUIRE(loss->records > 0 || loss->messages > 0);
}

static void on_problem(void *context, const struct tb_problem *problem)
{
    (void)context;
    g_autofree char *text = tb_problem_text(problem);
    REQUIRE(problem->cause[0] && g_str_is_ascii(text));
}

static void on_log(enum tb_level level, const char *line)
{
    (void)level;
    REQUIRE(line[0]);
}

static void read_as_file(struct tb_reader *reader, const uint8_t *data, size_t size)
{
    int fd = memfd_create("fuzz", 0);
    REQUIRE(write(fd, data, size) == (ssize_t)size);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    struct tb_inputs *inputs = tb_inputs_new((char *[]){path, NULL});
    tb_inputs_read(inputs, &(struct tb_inputs_host){.reader = reader, .log = on_log});
    tb_inputs_free(inputs);
    close(fd);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct tb_reader *reader = tb_reader_new(&(struct tb_reader_host){
        .enterprise = TB_DEFAULT_ENTERPRISE,
        .wait_for_templates = size % 2,
        .decoding.tunnels = true,
        .record = on_record,
        .problem = on_problem,
        .loss = on_loss,
    });
    tb_reader_read(reader, &(struct tb_export){.bytes = data, .length = (uint32_t)size});
    read_as_file(reader, data, size);
    tb_reader_finish(reader);
    tb_reader_free(reader);
    return 0;
}
