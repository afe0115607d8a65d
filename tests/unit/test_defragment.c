/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "unit.h"

#include "reader/carriers/defragment.h"

#include <glib.h>

enum {
    UDP_HEADER = 8,
    BLOCK = 8, /* fragment offsets count these */
    BLOCKS = 64
};

static uint8_t whole[BLOCK * BLOCKS];

static void on_datagram(void *count, const struct tb_datagram *datagram, uint64_t frame)
{
    (void)frame;
    assert_int_equal(datagram->captured, sizeof whole - UDP_HEADER);
    assert_memory_equal(datagram->payload, whole + UDP_HEADER, datagram->captured);
    ++*(unsigned *)count;
}

static struct tb_datagram fragment_of(uint32_t first, uint32_t end)
{
    uint32_t start = MAX(first * BLOCK, UDP_HEADER);
    return (struct tb_datagram){.payload = whole + start,
                                .captured = end * BLOCK - start,
                                .length = end * BLOCK - start,
                                .fragment_offset = first * BLOCK,
                                .port = {first == 0, first == 0},
                                .more_fragments = end < BLOCKS};
}

static void overlapping_fragments_give_the_datagram_once_when_it_is_whole(void **state)
{
    (void)state;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    for (size_t i = 0; i < sizeof whole; i++)
        whole[i] = (uint8_t)g_rand_int(random);
    for (unsigned round = 0; round < 200; round++) {
        unsigned count = 0;
        uint64_t seen = 0;
        struct tb_defragmenter *defragmenter = tb_defragmenter_new(on_datagram, &count);
        for (unsigned late = 0; late < 10; late += seen == UINT64_MAX) {
            uint32_t first = (uint32_t)g_rand_int_range(random, 0, BLOCKS);
            uint32_t end = first + (uint32_t)g_rand_int_range(random, 1, 6);
            end = MIN(end, BLOCKS);
            struct tb_datagram fragment = fragment_of(first, end);
            tb_defragment(defragmenter, &fragment, 1, 0);
            seen |= ((UINT64_C(1) << (end - first)) - 1) << first;
            assert_int_equal(count, seen == UINT64_MAX);
        }
        tb_defragmenter_free(defragmenter);
        assert_int_equal(count, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(overlapping_fragments_give_the_datagram_once_when_it_is_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
