/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "connections/nat.h"

static struct tb_endpoint translate(struct tb_endpoint end, const struct tb_endpoint *change)
{
    if (change->version) {
        end.version = change->version;
        memcpy(end.address, change->address, sizeof end.address);
    }
    if (change->has_port)
        memcpy(end.port, change->port, sizeof end.port);
    return end;
}

bool tb_nat_note(struct tb_half *half, unsigned source, const struct tb_device_facts *device,
                 struct tb_half *alias)
{
    struct tb_endpoint from = translate(half->ends[source], &device->translated[0]);
    struct tb_endpoint to = translate(half->ends[!source], &device->translated[1]);
    if (tb_endpoint_compare(&from, &half->ends[source]) == 0 &&
        tb_endpoint_compare(&to, &half->ends[!source]) == 0)
        return false;
    half->real[source] = half->ends[source];
    half->real[!source] = to;

    memset(alias, 0, sizeof *alias); /* the sorter writes the padding to its file too */
    unsigned place = tb_half_set_ends(alias, &from, &to);
    alias->real[place] = half->ends[source];
    alias->real[!place] = to;
    alias->sent.start_ms = half->sent.start_ms - TB_CLOCK_SLACK_MS;
    alias->sent.end_ms = half->sent.end_ms;
    alias->sequence = half->sequence;
    alias->is_alias = true;
    return true;
}

/* Whether the half goes by an earlier one's real ends, because it has none, or because it mirrors
 * that one. */
static bool follows(const struct tb_half *half, const struct tb_half *earlier)
{
    if (half->is_alias || memcmp(half->ends, earlier->ends, sizeof half->ends) != 0 ||
        half->sent.start_ms - earlier->sent.end_ms > TB_LONGEST_SILENCE_MS)
        return false;
    return !half->real[0].version ||
           (!earlier->is_alias && half->sender != earlier->sender && !half->sent.is_biflow);
}

void tb_nat_resolve(struct tb_sorter *halves, struct tb_sorter *resolved)
{
    struct tb_half known = {0}; /* the latest that gave real ends */
    struct tb_sort_cursor *cursor = tb_sort_cursor_new(halves);
    for (const struct tb_half *half; (half = tb_sort_cursor_item(cursor));
         tb_sort_cursor_next(cursor)) {
        const struct tb_endpoint *real = half->ends;
        if (known.real[0].version && follows(half, &known)) {
            real = known.real;
            known.sent.end_ms = MAX(known.sent.end_ms, half->sent.end_ms);
        } else if (half->real[0].version) {
            real = half->real;
            known = *half;
        }
        if (half->is_alias)
            continue;
        struct tb_half copy;
        memcpy(&copy, half, sizeof copy);
        memset(copy.real, 0, sizeof copy.real);
        copy.sender = (uint8_t)tb_half_set_ends(&copy, &real[half->sender], &real[!half->sender]);
        tb_sorter_add(resolved, &copy);
    }
    tb_sort_cursor_free(cursor);
}
