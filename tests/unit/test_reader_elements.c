/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What readers need of the element table, whatever rows it gains. */
#include "elements/standard.h"
#include "reader/successor.h"
#include "unit.h"

static void every_row_is_found_by_its_number(void **state G_GNUC_UNUSED)
{
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        if (tb_elements[id].number == 0) /* a primitive that is never sent */
            continue;
        for (unsigned direction = 0; direction < tb_element_directions(id); direction++) {
            enum tb_direction found;
            struct tb_wire_id wire = tb_element_wire_id(id, direction, 4242);
            assert_int_equal(tb_element_find(wire, 4242, &found), id);
            assert_int_equal(found, direction);
            assert_int_equal(tb_element_find(wire, 4243, &found) == id,
                             tb_elements[id].registry == TB_IANA);
        }
    }
}

static void keys_are_unique_and_fit_a_filter(void **state G_GNUC_UNUSED)
{
    g_autoptr(GHashTable) keys = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        for (unsigned direction = 0; direction < tb_element_directions(id); direction++) {
            char *key = tb_element_key(id, direction);
            assert_true(g_regex_match_simple("^[a-z][a-z0-9_]*$", key, 0, 0));
            assert_int_equal(g_str_has_prefix(key, "reverse_"), direction == TB_REVERSE);
            assert_true(g_hash_table_add(keys, key));
        }
    }
}

/* RFC 5103 makes a reverse name from the forward one, and so does dump. */
static void reverse_names_follow_the_rule(void **state G_GNUC_UNUSED)
{
    for (const struct tb_element *row = tb_elements; row < tb_elements + TB_ELEMENTS; row++) {
        g_autofree char *name =
            g_strdup_printf("reverse%c%s", g_ascii_toupper(row->name[0]), row->name + 1);
        if (row->reverse_name)
            assert_string_equal(row->reverse_name, name);
    }
}

static void successors_have_rows(void **state G_GNUC_UNUSED)
{
    unsigned cisco = 0, replaced = 0;
    for (enum tb_element_id id = 0; id < TB_ELEMENTS; id++) {
        cisco += tb_elements[id].cisco;
        replaced += tb_elements[id].successor != 0;
        assert_int_equal(tb_successor_of(id) != TB_UNKNOWN_ELEMENT, tb_elements[id].successor != 0);
    }
    assert_int_equal(cisco, 18);
    assert_int_equal(replaced, 11);
}

static void standard_names_are_found_by_number(void **state G_GNUC_UNUSED)
{
    assert_string_equal(tb_standard_element((struct tb_wire_id){0, 14})->name, "egressInterface");
    assert_null(tb_standard_element((struct tb_wire_id){9, 14}));
    assert_null(tb_standard_element((struct tb_wire_id){0, 0}));
    assert_null(tb_standard_element((struct tb_wire_id){0, UINT16_MAX}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_row_is_found_by_its_number),
        cmocka_unit_test(keys_are_unique_and_fit_a_filter),
        cmocka_unit_test(reverse_names_follow_the_rule),
        cmocka_unit_test(successors_have_rows),
        cmocka_unit_test(standard_names_are_found_by_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
