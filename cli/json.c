/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A line is mostly keys, which never change. So each is prepared once with its punctuation, and
 * copied as a block of constant size. */
#include "json.h"

#include "base/text.h"
#include "progress.h"

#include <glib.h>
#include <stdio.h>

enum {
    KEY_SIZE = 48,
    ADDRESS_FIELDS = 2,
    LONGEST_LINE = 2 * TB_FLOW_ELEMENTS * (KEY_SIZE + TB_ADDRESS_SIZE),
    GATHERED = 64 << 10 /* what a pipe holds */
};

struct member {
    char key[KEY_SIZE];
    uint64_t mask;
    uint16_t key_length;
    uint16_t id;
    uint16_t direction;
};

struct json_printer {
    struct member members[2][2 * TB_FLOW_ELEMENTS]; /* IPv4, IPv6 */
    size_t count;
    bool short_flags;
    size_t length;
    char text[GATHERED + LONGEST_LINE];
};

static struct member member_for(struct tb_field field, size_t position)
{
    struct member member = {.id = (uint16_t)field.id, .direction = (uint16_t)field.direction};
    bool address = position < ADDRESS_FIELDS;
    const char *before = position == 0 ? "{" : position <= ADDRESS_FIELDS ? "\"," : ",";
    int length = snprintf(member.key, KEY_SIZE, "%s\"%s\":%s", before,
                          tb_element_name(field.id, field.direction), address ? "\"" : "");
    g_assert(length < KEY_SIZE);
    member.key_length = (uint16_t)length;
    member.mask = address ? 0 : UINT64_MAX >> (64 - 8 * field.length);
    return member;
}

struct json_printer *json_printer_new(const struct tb_record_format *format)
{
    struct json_printer *printer = g_new0(struct json_printer, 1);
    printer->short_flags = format->short_flags;
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        struct tb_layout layout;
        tb_layout_init(&layout, format, ipv6);
        printer->count = layout.count;
        for (size_t i = 0; i < layout.count; i++)
            printer->members[ipv6][i] = member_for(layout.fields[i], i);
    }
    return printer;
}

void json_printer_free(struct json_printer *printer)
{
    g_free(printer);
}

void json_flush(struct json_printer *printer)
{
    if (printer->length == 0)
        return;
    progress_clear();
    fwrite(printer->text, 1, printer->length, stdout);
    printer->length = 0;
}

static char *put_key(char *at, const struct member *member)
{
    memcpy(at, member->key, KEY_SIZE);
    return at + member->key_length;
}

void json_print(struct json_printer *printer, const struct tb_record *record)
{
    const struct member *member = printer->members[record->ipv6], *end = member + printer->count;
    char *at = printer->text + printer->length;
    for (size_t i = 0; i < ADDRESS_FIELDS; i++, member++)
        at = tb_put_address(put_key(at, member), record->address[i], record->ipv6);
    for (; member < end; member++) {
        uint64_t value = record->value[member->id][member->direction] & member->mask;
        at = tb_put_decimal(put_key(at, member), value);
    }
    if (printer->short_flags) /* so the upper bits are unknown, and not zero */
        at = stpcpy(at, ",\"tcpControlBitsLength\":1");
    *at++ = '}';
    *at++ = '\n';
    printer->length = (size_t)(at - printer->text);
    if (printer->length >= GATHERED)
        json_flush(printer);
}
