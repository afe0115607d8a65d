/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "unit.h"

#include "config/load.h"

static void parse(struct tb_settings *settings, const char *bytes, size_t size)
{
    g_autoptr(GError) error = NULL;
    tb_settings_init(settings);
    if (!tb_config_parse(settings, "a.conf", bytes, size, &error))
        fail_msg("%s", error->message);
}

static const struct tb_target *target(const struct tb_settings *settings, size_t index)
{
    return settings->export.targets->pdata[index];
}

static void defaults_are_the_documented_ones(void **state)
{
    (void)state;
    struct tb_settings settings;
    parse(&settings, "", 0);
    assert_int_equal(settings.meter.idle_timeout_us, 300000000);
    assert_int_equal(settings.meter.handshake_timeout_us, 40000000);
    assert_int_equal(settings.meter.linger_us, 10000000);
    assert_int_equal(settings.meter.active_timeout_us, 60000000);
    assert_int_equal(settings.meter.max_connections, 1048576);
    assert_int_equal(settings.export.template_refresh_us, 60000000);
    assert_int_equal(settings.enterprise, 32473);
    for (const struct tb_setting *setting = tb_setting_table; setting->key; setting++)
        assert_true(!setting->fallback ||
                    tb_settings_set(&settings, setting->key, setting->fallback, NULL));
    tb_settings_clear(&settings);
}

static void spelling_makes_no_difference(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "idle-timeout: 1.5\ntunnels: false\nexport: udp:[::1]:9\n",
        "\xef\xbb\xbfIDLE_Timeout : 1.5\r\n! note\r\n\r\n\tTunnels:FALSE ! why\r\nEXPORT: "
        "UDP:[::1]:9",
        "idle_timeout:\xc2\xa0"
        "1.5\rtunnels: \"no\"\r# note\rexport: udp:[::1]:9\r",
    };
    for (size_t i = 0; i <= G_N_ELEMENTS(texts); i++) {
        gsize size = 0;
        g_autofree char *utf16 = g_convert(texts[0], -1, "UTF-16", "UTF-8", NULL, &size, NULL);
        bool wide = i == G_N_ELEMENTS(texts);
        struct tb_settings settings;
        parse(&settings, wide ? utf16 : texts[i], wide ? size : strlen(texts[i]));
        assert_int_equal(settings.meter.idle_timeout_us, 1500000);
        assert_false(settings.meter.tunnels);
        assert_string_equal(target(&settings, 0)->host, "::1");
        tb_settings_clear(&settings);
    }
}

static void paths_keep_their_case_commas_and_marks(void **state)
{
    (void)state;
    const char text[] = "export: file:/A,b!c.ipfix, tcp:Host:1\nexport: udp:h:2";
    struct tb_settings settings;
    parse(&settings, text, strlen(text));
    assert_int_equal(settings.export.targets->len, 3);
    assert_string_equal(target(&settings, 0)->path, "/A,b!c.ipfix");
    assert_int_equal(target(&settings, 1)->scheme, TB_SCHEME_TCP);

    assert_true(tb_config_load(&settings, NULL, "export=udp:x:1\nexport=udp:y:1\n", NULL));
    assert_int_equal(settings.export.targets->len, 2);
    assert_string_equal(target(&settings, 0)->host, "x");
    tb_settings_clear(&settings);
}

static void a_key_that_was_set_is_told_from_its_default(void **state)
{
    (void)state;
    const char text[] = "Primitives: true";
    struct tb_settings settings;
    parse(&settings, text, strlen(text));
    assert_true(tb_settings_given(&settings, &settings.primitives));
    assert_false(tb_settings_given(&settings, &settings.meter.dedup));
    assert_true(tb_config_load(&settings, NULL, "dedup=false", NULL));
    assert_true(tb_settings_given(&settings, &settings.meter.dedup));
    tb_settings_clear(&settings);
}

static void errors_name_file_line_and_cause(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"!\r\n\r\nidle: 1", "a.conf:3: unknown key \"idle\""},
        {"linger = 3", "a.conf:1: expected \"key: value\""},
        {"export = udp:h:1", "expected \"key: value\""},
        {"linger:", "linger has no value"},
        {"linger: 1,5", "\"1,5\" is not a number of seconds"},
        {"linger: -1", "from 0 to"},
        {"linger: 1e3", "not a number"},
        {"linger: .", "not a number"},
        {"max-connections: 0", "from 1 to"},
        {"max-connections: 1.000", "not a whole number"},
        {"observation-domain: 4294967296", "to 4294967295"},
        {"enterprise-number: 29305", "reserved"},
        {"dedup: maybe", "not true or false"},
        {"export: sctp:h:1", "is not udp:HOST:PORT"},
        {"export: udp:h", "needs a host and a port"},
        {"export: udp:[::1]", "needs a host and a port"},
        {"export: udp:::1:9", "brackets"},
        {"export: udp://h:9", "no host name"},
        {"export: udp:h:65536", "from 1 to 65535"},
        {"export: file:/a, file:/a", "given twice"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        struct tb_settings settings;
        g_autoptr(GError) error = NULL;
        tb_settings_init(&settings);
        assert_false(
            tb_config_parse(&settings, "a.conf", cases[i][0], strlen(cases[i][0]), &error));
        assert_contains(error->message, cases[i][1]);
        tb_settings_clear(&settings);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_are_the_documented_ones),
        cmocka_unit_test(spelling_makes_no_difference),
        cmocka_unit_test(paths_keep_their_case_commas_and_marks),
        cmocka_unit_test(a_key_that_was_set_is_told_from_its_default),
        cmocka_unit_test(errors_name_file_line_and_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
