/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/servers.h"

#include "meter/sequence.h"

enum {
    MINUTE_US = 60 * 1000 * 1000,
    MINUTE_MASK = (1 << 30) - 1,
    REMEMBERED_MINUTES = 24 * 60
};

static struct tb_server_place place_of(struct tb_servers *servers, const struct tb_key *key,
                                       unsigned endpoint, int64_t clock_us)
{
    struct tb_key server = {.address = {{key->address[endpoint][0], key->address[endpoint][1]}},
                            .port = {key->port[endpoint]}};
    uint64_t hash = tb_key_hash(&server, key->scope, &servers->secret);
    return (struct tb_server_place){servers->entry[hash % TB_SERVER_SETS], (uint32_t)(hash >> 32),
                                    (uint32_t)(clock_us / MINUTE_US) & MINUTE_MASK};
}

/* An entry that is out of date counts as unused. */
static unsigned rank_of(const struct tb_known_server *entry, const struct tb_server_place *place)
{
    return ((place->minute - entry->minute) & MINUTE_MASK) <= REMEMBERED_MINUTES ? entry->rank : 0;
}

static struct tb_known_server *find(const struct tb_server_place *place)
{
    for (struct tb_known_server *entry = place->set; entry < place->set + TB_SERVER_WAYS; entry++)
        if (entry->tag == place->tag && rank_of(entry, place))
            return entry;
    return NULL;
}

/* A newcomer displaces only a server of lower rank, so no scan can flush the others. Failing
 * that it takes the set's last entry, which is anyone's, so no scan can shut newcomers out either.
 */
static struct tb_known_server *make_room(const struct tb_server_place *place, unsigned rank)
{
    struct tb_known_server *last = &place->set[TB_SERVER_WAYS - 1], *lowest = place->set;
    for (struct tb_known_server *entry = place->set; entry < last; entry++)
        if (rank_of(entry, place) < rank_of(lowest, place))
            lowest = entry;
    return rank_of(lowest, place) < rank ? lowest : last;
}

static void write_pending(struct tb_servers *servers)
{
    struct tb_server_place place = servers->pending;
    unsigned rank = servers->pending_rank;
    if (!place.set)
        return;
    servers->pending.set = NULL;
    struct tb_known_server *entry = find(&place);
    if (entry && entry->rank >= TB_SERVER_SERVED)
        rank = rank == TB_SERVER_SERVED ? TB_SERVER_REGULAR : entry->rank;
    if (entry == &place.set[TB_SERVER_WAYS - 1]) { /* it may have earned a safer place */
        entry->rank = 0;
        entry = NULL;
    }
    *(entry ? entry : make_room(&place, rank)) =
        (struct tb_known_server){place.tag, rank & 3, place.minute & MINUTE_MASK};
}

void tb_servers_remember(struct tb_servers *servers, const struct tb_connection *connection,
                         enum tb_server_rank rank, int64_t clock_us)
{
    write_pending(servers);
    servers->pending = place_of(servers, &connection->key, connection->client ^ 1u, clock_us);
    servers->pending_rank = rank;
    __builtin_prefetch(servers->pending.set, 1);
    __builtin_prefetch(servers->pending.set + TB_SERVER_WAYS - 1, 1);
}

static bool is_known(struct tb_servers *servers, const struct tb_key *key, unsigned endpoint,
                     int64_t clock_us)
{
    struct tb_server_place place = place_of(servers, key, endpoint, clock_us);
    return find(&place) != NULL;
}

unsigned tb_servers_choose_client(struct tb_servers *servers, const struct tb_segment *segment,
                                  int64_t clock_us)
{
    const struct tb_key *key = &segment->key;
    unsigned sender = segment->sender, receiver = sender ^ 1;
    if (segment->flags & TB_TCP_SYN)
        return tb_is_syn(segment) ? sender : receiver;

    write_pending(servers);
    bool sender_serves = is_known(servers, key, sender, clock_us);
    if (sender_serves != is_known(servers, key, receiver, clock_us))
        return sender_serves ? receiver : sender;
    sender_serves = tb_port_set_has(&servers->ports, key->port[sender]);
    if (sender_serves != tb_port_set_has(&servers->ports, key->port[receiver]))
        return sender_serves ? receiver : sender;
    return key->port[sender] >= key->port[receiver] ? sender : receiver;
}
