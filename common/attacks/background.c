/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/background.h"

#include "base/bytes.h"
#include "base/hash.h"

void tb_background_clear(struct tb_background *background)
{
    tb_bloom_clear(&background->open_services);
    tb_bloom_clear(&background->silent_paths);
}

/* The seed is fixed, so that the same records give the same findings. */
static uint32_t hash_of(const struct tb_endpoint *end)
{
    uint64_t hash = tb_hash_add(UINT64_C(0x243f6a8885a308d3), tb_get64(end->address));
    return (uint32_t)tb_hash_add(hash + tb_endpoint_port(end), tb_get64(end->address + 8));
}

uint32_t tb_path_hash(const struct tb_summary *connection)
{
    return hash_of(&connection->service) + hash_of(&connection->client);
}

void tb_background_add_opening(struct tb_background *background,
                               const struct tb_summary *connection, enum tb_sight sight)
{
    background->both_ways += sight == TB_SIGHT_BOTH_WAYS;
    background->one_way += sight == TB_SIGHT_ONE_WAY;
    background->lone += tb_sight_is_lone(sight);
    if (sight == TB_SIGHT_BOTH_WAYS || sight == TB_SIGHT_ONE_WAY)
        tb_bloom_add(&background->open_services, hash_of(&connection->service));
}

void tb_background_add_end(struct tb_background *background, const struct tb_summary *connection)
{
    if ((connection->outcome == TB_OUTCOME_IDLE || connection->outcome == TB_OUTCOME_OPEN) &&
        !tb_sight_is_lone(tb_summary_sighting(connection).sight))
        tb_bloom_add(&background->silent_paths, tb_path_hash(connection));
}

enum tb_attack tb_event_suggests(const struct tb_event *event)
{
    if (tb_sight_is_lone(event->sight))
        return event->sight == TB_SIGHT_LONE_SYNACK ? TB_ATTACK_REFLECTION : TB_ATTACK_ACK_FLOOD;
    return (event->hits > 0 || event->turned_away) && !event->shed ? TB_ATTACK_SYN_FLOOD
                                                                   : TB_ATTACKS;
}

bool tb_background_is_open(const struct tb_background *background,
                           const struct tb_endpoint *service)
{
    return tb_bloom_may_have(&background->open_services, hash_of(service));
}

bool tb_background_is_one_way(const struct tb_background *background)
{
    return background->one_way > 0 &&
           background->one_way >= (background->one_way + background->both_ways) / 5;
}

bool tb_background_leaves_unexplained(const struct tb_background *background,
                                      const struct tb_event *event)
{
    /* In an outage, real clients send their SYN again, and the service works at other times. */
    if (!tb_sight_is_lone(event->sight))
        return !event->retried && (event->hits > 0 || event->policed ||
                                   !tb_background_is_open(background, &event->subject));

    /* A late segment of a connection that the meter had timed out. */
    if (!tb_bloom_is_full(&background->silent_paths) &&
        tb_bloom_may_have(&background->silent_paths, event->path))
        return false;
    return event->answered ||
           (!tb_background_is_one_way(background) &&
            (event->sight != TB_SIGHT_ACK_STREAM || background->both_ways >= TB_LEAST_SAMPLES));
}
