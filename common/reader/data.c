/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/data.h"

#include "base/bytes.h"
#include "elements/groups.h"
#include "reader/wire/framing.h"

#include <math.h>
#include <string.h>

bool tb_data_left_out(const struct tb_data_record *record, enum tb_element_id id,
                      enum tb_direction direction)
{
    /* A meter that does not give the outcome leaves nothing out. */
    if (!record->from_tcpbits || record->options || tb_data_find(record, id, direction) ||
        !tb_data_find(record, TB_OUTCOME, TB_FORWARD))
        return false;
    if (direction == TB_REVERSE &&
        !(tb_elements[id].reverse_name && tb_data_find(record, TB_PACKETS, TB_REVERSE)))
        return false;
    return tb_absent_means_zero(id, record->newest_element);
}

const struct tb_value *tb_data_find_iana(const struct tb_data_record *record, uint16_t number)
{
    bool v9 = record->exporter->version == TB_V9_VERSION;
    for (const struct tb_value *value = record->values; value < record->values + record->count;
         value++)
        if (value->wire.number == number && !value->wire.enterprise && !(v9 && value->scope))
            return value;
    return NULL;
}

bool tb_value_real(const struct tb_value *value, double *real)
{
    double read = NAN;
    if (value && value->length == sizeof read) {
        memcpy(&read, &(uint64_t){tb_get64(value->data)}, sizeof read);
    } else if (value && value->length == sizeof(float)) {
        float reduced;
        memcpy(&reduced, &(uint32_t){tb_get32(value->data)}, sizeof reduced);
        read = reduced;
    }
    if (isfinite(read))
        *real = read;
    return isfinite(read);
}

size_t tb_value_text_length(const struct tb_value *value)
{
    size_t length = value->length;
    while (length > 0 && value->data[length - 1] == 0)
        length--;
    return length;
}

void tb_field_index_init(struct tb_field_index *index, const struct tb_value *values, size_t count)
{
    memset(index, 0, sizeof *index);
    for (size_t position = count; position > 0; position--) {
        const struct tb_value *value = &values[position - 1];
        if (value->id != TB_UNKNOWN_ELEMENT)
            index->first[value->id][value->direction] = (uint16_t)position;
    }
}
