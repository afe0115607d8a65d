/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Exports a made-up record for many template variants, and prints its elements as JSON. The
 * variants are more than one exporter keeps, so they come in parts. Part 0 is all of them.
 *
 * Usage: variants PART [KEY VALUE]... */
#include "base/bytes.h"
#include "config/settings.h"
#include "ipfix/encoder.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    PART =
        TB_FLOW_TEMPLATES - 3, /* beside the two of the preamble, and the one that is kept free */
    MOST_VARIANTS = 4 * PART,
    EPOCH = 1767225600
};

static void note(GArray *variants, GHashTable *seen, const struct tb_group_sizes *grouping,
                 uint64_t zero)
{
    for (enum tb_element_group group = 0; group < TB_ELEMENT_GROUPS; group++)
        if (grouping->sizes[group][TB_REVERSE] == 0)
            zero |= tb_group_bit(group, TB_REVERSE);
    uint64_t left_out = tb_groups_to_leave_out(grouping, zero);
    if (g_hash_table_add(seen, g_memdup2(&left_out, sizeof left_out)))
        g_array_append_val(variants, left_out);
}

/* What is left out for any whole groups that are 0, and for any two single directions. Those
 * are thousands, so this is a sample, the same in each run. */
static GArray *list_variants(const struct tb_layout *layout)
{
    GArray *variants = g_array_new(false, false, sizeof(uint64_t));
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    struct tb_group_sizes grouping;
    tb_group_sizes_init(&grouping, layout);
    for (uint64_t groups = 0; groups < 1u << TB_ELEMENT_GROUPS; groups += 2) {
        uint64_t zero = 0;
        for (unsigned bit = 0; bit < 2 * TB_ELEMENT_GROUPS; bit++)
            zero |= (groups >> bit / 2 & 1) << bit;
        note(variants, seen, &grouping, zero);
    }
    for (unsigned one = 2; one < 2 * TB_ELEMENT_GROUPS; one++)
        for (unsigned other = 2; other < one; other++)
            note(variants, seen, &grouping, (uint64_t)1 << one | (uint64_t)1 << other);
    g_autoptr(GRand) chance = g_rand_new_with_seed(1);
    while (variants->len >= MOST_VARIANTS) /* the first, which lacks nothing, stays */
        g_array_remove_index_fast(variants,
                                  (unsigned)g_rand_int_range(chance, 1, (int)variants->len));
    g_array_append_val(variants, (uint64_t){TB_SAMPLE_GROUPS});
    return variants;
}

/* Each field has a value of its own, but for those that are to be 0. */
static void send_record(struct tb_exporter *exporter, const struct tb_layout *layout, uint64_t zero,
                        unsigned number, bool ipv6)
{
    struct tb_record record = {.ipv6 = ipv6, .has_samples = zero != TB_SAMPLE_GROUPS};
    tb_put32(record.address[0], 0xc0000201);
    tb_put32(record.address[1], 0xc6336401);
    for (size_t i = 2; i < layout->count; i++) {
        struct tb_field field = layout->fields[i];
        uint64_t value = tb_group_of_field(field) & zero ? 0 : 100 + i;
        if (field.id == TB_FLOW_ID || field.id == TB_SOURCE_PORT)
            value = 1 + 2 * number + ipv6;
        else if (tb_elements[field.id].type == TB_TYPE_MILLISECONDS)
            value = (uint64_t)(EPOCH + number) * 1000;
        else if (field.id == TB_PROTOCOL)
            value = 6;
        record.value[field.id][field.direction] = value;
        printf("%c\"%s\":%" PRIu64, i == 2 ? '{' : ',', tb_element_name(field.id, field.direction),
               value);
    }
    puts("}");
    tb_exporter_set_time(exporter, EPOCH + number);
    tb_exporter_add(exporter, &record);
}

static void log_line(enum tb_level level, const char *text)
{
    (void)level;
    fprintf(stderr, "%s\n", text);
}

int main(int argc, char **argv)
{
    g_autoptr(GError) error = NULL;
    struct tb_settings settings;
    tb_settings_init(&settings);
    for (int i = 2; i + 1 < argc && !error; i += 2)
        tb_settings_set(&settings, argv[i], argv[i + 1], &error);
    unsigned part = argc > 1 ? (unsigned)g_ascii_strtoull(argv[1], NULL, 10) : 0;
    struct tb_encoding encoding = {settings.format, settings.enterprise, part + 1, 1, false};
    struct tb_exporter *exporter =
        error ? NULL : tb_exporter_new(&settings.export, &encoding, false, log_line, &error);
    if (!exporter) {
        fprintf(stderr, "%s\n", error->message);
        return 2;
    }
    struct tb_layout layout;
    tb_layout_init(&layout, &settings.format, false);
    g_autoptr(GArray) variants = list_variants(&layout);
    for (unsigned i = 0; i < variants->len; i++)
        for (unsigned ipv6 = 0; ipv6 < 2 && (part == 0 || part == 1 + i / PART); ipv6++)
            send_record(exporter, &layout, g_array_index(variants, uint64_t, i), i, ipv6);
    tb_exporter_close(exporter, &(struct tb_counters){0});
    tb_exporter_free(exporter);
    tb_settings_clear(&settings);
    return 0;
}
