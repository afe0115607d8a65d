/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/aim.h"

enum {
    ADDRESS_BITS = 128,
    PORT_BITS = 16,
    MOST_PERCENT = 75,
    NEARLY_ALL_PERCENT = 97
};

void tb_aim_init(struct tb_aim *aim, enum tb_target_level level)
{
    *aim = (struct tb_aim){.level = level};
    tb_tally_init(&aim->parts);
}

void tb_aim_clear(struct tb_aim *aim)
{
    tb_tally_clear(&aim->parts);
}

void tb_aim_reset(struct tb_aim *aim)
{
    aim->hits = 0;
    memset(aim->ones, 0, sizeof aim->ones);
    tb_tally_reset(&aim->parts);
}

static void count_ones(uint64_t *ones, const uint8_t *octets, unsigned from, unsigned to)
{
    for (unsigned bit = from; bit < to; bit++)
        ones[bit] += octets[bit / 8] >> (7 - bit % 8) & 1;
}

void tb_aim_add(struct tb_aim *aim, const struct tb_endpoint *service)
{
    bool is_network = aim->level < TB_LEVEL_HOST;
    struct tb_endpoint part = tb_target_at(service, is_network ? TB_LEVEL_HOST : TB_LEVEL_SERVICE);
    aim->hits++;
    tb_tally_add(&aim->parts, &part);
    if (!is_network)
        return;
    count_ones(aim->ones, service->address, tb_level_prefix(aim->level, service->version),
               tb_level_prefix(TB_LEVEL_HOST, service->version));
    count_ones(aim->ones + ADDRESS_BITS, service->port, 0, PORT_BITS);
}

size_t tb_aim_heavy_parts(const struct tb_aim *aim,
                          struct tb_endpoint_count heavy[TB_MOST_HEAVY_PARTS])
{
    size_t count = tb_tally_top(&aim->parts, heavy, TB_MOST_HEAVY_PARTS);
    while (count > 0 && heavy[count - 1].hits * TB_MOST_HEAVY_PARTS < aim->hits)
        count--;
    return count;
}

/* Sets the bits from `from` on, as long as so many hits agree on each. Returns where that ends. */
static unsigned take_agreed(const uint64_t *ones, uint64_t hits, unsigned percent, uint8_t *octets,
                            unsigned from, unsigned to)
{
    for (; from < to && 100 * MAX(ones[from], hits - ones[from]) >= percent * hits; from++)
        octets[from / 8] |= (uint8_t)((2 * ones[from] > hits) << (7 - from % 8));
    return from;
}

bool tb_aim_describe(const struct tb_aim *aim, struct tb_finding *finding)
{
    struct tb_endpoint *subject = &finding->subject, rough = *subject;
    finding->parts = aim->level < TB_LEVEL_SERVICE ? tb_tally_distinct(&aim->parts) : 0;
    finding->approximate |= aim->parts.registers != NULL;
    if (aim->level >= TB_LEVEL_HOST)
        return true;

    unsigned from = tb_level_prefix(aim->level, subject->version);
    unsigned to = tb_level_prefix(aim->level + 1, subject->version);
    finding->prefix =
        (uint8_t)take_agreed(aim->ones, aim->hits, NEARLY_ALL_PERCENT, subject->address, from, to);
    subject->has_port = take_agreed(aim->ones + ADDRESS_BITS, aim->hits, NEARLY_ALL_PERCENT,
                                    subject->port, 0, PORT_BITS) == PORT_BITS &&
                        tb_endpoint_port(subject) > 0;
    if (!subject->has_port)
        memset(subject->port, 0, sizeof subject->port);
    return aim->level == TB_LEVEL_SUBNET ||
           take_agreed(aim->ones, aim->hits, MOST_PERCENT, rough.address, from, to) < to;
}
