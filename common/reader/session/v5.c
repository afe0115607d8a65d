/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/session/v5.h"

#include "base/bytes.h"
#include "reader/session/templates.h"
#include "reader/wire/framing.h"

enum {
    NANOSECONDS_AT = 12,
    SAMPLING_AT = 22,
    INTERVAL_MASK = 0x3fff /* the two bits above it are the mode, which many exporters leave 0 */
};

struct tb_template *tb_v5_template(struct tb_session *session, struct tb_place place)
{
#define FIELD(number, length) 0, number, 0, length
    /* clang-format off */
    static const uint8_t template_record[] = {
        TB_SET_FIRST_DATA >> 8, 0, 0, 20,
        FIELD(8, 4), FIELD(12, 4), FIELD(15, 4), /* source, destination, next hop */
        FIELD(10, 2), FIELD(14, 2),              /* interfaces */
        FIELD(2, 4), FIELD(1, 4),                /* packets, octets */
        FIELD(22, 4), FIELD(21, 4),              /* uptime at the start and at the end */
        FIELD(7, 2), FIELD(11, 2),               /* ports */
        FIELD(210, 1),                           /* padding */
        FIELD(6, 1), FIELD(4, 1), FIELD(5, 1),   /* flags, protocol, type of service */
        FIELD(16, 2), FIELD(17, 2),              /* AS numbers */
        FIELD(9, 1), FIELD(13, 1),               /* prefix lengths */
        FIELD(210, 2),                           /* padding */
    };
    /* clang-format on */
    struct tb_set set = {.bytes = template_record,
                         .length = sizeof template_record,
                         .place = place,
                         .id = TB_SET_TEMPLATES};
    struct tb_template *template = tb_session_template(session, TB_SET_FIRST_DATA);
    return template ? template : tb_read_template(session, &set, &(uint32_t){0});
}

void tb_v5_describe(const uint8_t *header, struct tb_set *set)
{
    set->boot_ms += tb_get32(header + NANOSECONDS_AT) / 1000000 % 1000;
    set->exporter.domain = tb_get16(header + TB_V5_ENGINE_AT);
    set->v5_interval = tb_get16(header + SAMPLING_AT) & INTERVAL_MASK;
}
