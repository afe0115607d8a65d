/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "export/outlet.h"

#include "elements/bits.h"
#include "flow/definitions.h"

#define SPARING_STATISTICS_US (10 * G_USEC_PER_SEC)
#define FLOOD_MEMORY_US (10 * G_USEC_PER_SEC)

enum {
    IP_AND_UDP_HEADERS = 48, /* of IPv6, the larger */
    SMALLEST_MTU = 576
};

static void keep_as_preamble(void *context, const struct tb_message *message)
{
    struct tb_preamble *preamble = context;
    preamble->messages[preamble->made++] = g_memdup2(message, tb_message_size(message));
}

static void to_first_lane(void *sender, const struct tb_message *message)
{
    tb_sender_add(sender, TB_LANE_FIRST, message);
}

static void to_second_lane(void *sender, const struct tb_message *message)
{
    tb_sender_add(sender, TB_LANE_SECOND, message);
}

bool tb_outlet_open(struct tb_outlet *outlet, const struct tb_encoding *encoding, GError **error)
{
    struct tb_sender *sender = &outlet->sender;
    struct tb_transport *transport = &sender->transport;
    if (!tb_sender_open(sender, error))
        return false;
    tb_encoder_init(&outlet->encoder, encoding);
    outlet->rotates = tb_target_rotates(transport->target);

    uint32_t mtu = transport->config->mtu, domain = encoding->domain;
    if (transport->path_mtu)
        mtu = CLAMP(transport->path_mtu, SMALLEST_MTU, mtu);
    uint32_t capacity = mtu - IP_AND_UDP_HEADERS;
    tb_builder_init(&outlet->preamble, capacity, domain, keep_as_preamble, &transport->preamble);
    /* A template cannot be split, so one that outgrows a small MTU is left to IP to fragment. */
    tb_builder_allow(&outlet->preamble, tb_encoder_longest_template(&outlet->encoder));
    tb_encode_preamble(&outlet->encoder, &outlet->preamble);
    transport->preamble.needed = transport->preamble.made;
    outlet->encoder.announcer = &outlet->preamble;

    tb_builder_init(&outlet->builders[TB_LANE_FIRST], capacity, domain, to_first_lane, sender);
    tb_builder_init(&outlet->builders[TB_LANE_SECOND], capacity, domain, to_second_lane, sender);
    tb_outlet_set_time(outlet, (uint32_t)time(NULL));
    return true;
}

bool tb_outlet_start(struct tb_outlet *outlet, GError **error)
{
    return tb_sender_start(&outlet->sender, outlet->builders[TB_LANE_FIRST].capacity, error);
}

void tb_outlet_destroy(struct tb_outlet *outlet)
{
    tb_sender_destroy(&outlet->sender);
    tb_builder_destroy(&outlet->preamble);
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        tb_builder_destroy(&outlet->builders[lane]);
}

void tb_outlet_set_time(struct tb_outlet *outlet, uint32_t time)
{
    /* A message goes to one file. A live one gets its time only when it leaves the queue. */
    if (outlet->rotates && !outlet->sender.transport.live)
        tb_builder_flush(&outlet->builders[TB_LANE_FIRST]);
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        outlet->builders[lane].export_time = time;
}

/* The meter takes a connection that it picked up as established, and calls it stray only once it
 * has ended. An ACK flood's entries are evicted before that, each with an unanswered segment. */
static bool was_established(const struct tb_record *record)
{
    const uint64_t(*value)[2] = record->value;
    bool never_answered = value[TB_FLOW_END_REASON][TB_FORWARD] == TB_END_EVICTED &&
                          !(value[TB_TRACKING_BITS][TB_FORWARD] & TB_TRACK_ACK) &&
                          !(value[TB_PACKETS][TB_FORWARD] && value[TB_PACKETS][TB_REVERSE]);
    return tb_outcome_in((enum tb_outcome)value[TB_OUTCOME][TB_FORWARD], TB_CLASS_ESTABLISHED) &&
           !never_answered;
}

/* While nothing waits, all records share the first lane and so keep their order. */
static enum tb_lane lane_for(const struct tb_outlet *outlet, const struct tb_record *record)
{
    const struct tb_sender *sender = &outlet->sender;
    if (!sender->transport.live || was_established(record))
        return TB_LANE_FIRST;
    bool idle = sender->queues[TB_LANE_FIRST].count == 0 &&
                sender->queues[TB_LANE_SECOND].count == 0 &&
                outlet->builders[TB_LANE_SECOND].message->traffic.flows == 0;
    return idle ? TB_LANE_FIRST : TB_LANE_SECOND;
}

static void book_shed(struct tb_outlet *outlet)
{
    if (outlet->shed.flows == 0)
        return;
    outlet->shed_until_us = g_get_monotonic_time() + FLOOD_MEMORY_US;
    tb_transport_shed(&outlet->sender.transport, &outlet->shed);
    outlet->shed = (struct tb_traffic){0};
}

/* At exit a full queue is waited for, but not in the midst of a flood: the table reports its
 * established connections last, and a service manager might not wait that long. */
static bool must_shed(const struct tb_outlet *outlet)
{
    const struct tb_queue *queue = &outlet->sender.queues[TB_LANE_SECOND];
    int64_t hurry_since_us = *outlet->sender.transport.hurry_since_us;
    return queue->count == queue->capacity &&
           (!hurry_since_us || hurry_since_us < outlet->shed_until_us || outlet->shed.flows > 0);
}

void tb_outlet_add(struct tb_outlet *outlet, const struct tb_record *record)
{
    enum tb_lane lane = lane_for(outlet, record);
    if (lane == TB_LANE_SECOND && must_shed(outlet)) {
        tb_traffic_add(&outlet->shed, record, &outlet->encoder.encoding.format);
        tb_shed_tally_add(&outlet->tally, record);
    } else {
        tb_encode_flow(&outlet->encoder, &outlet->builders[lane], record);
        outlet->builders[lane].message->preamble_needed = outlet->sender.transport.preamble.made;
    }
}

/* Behind a queue, a part-filled message would leave no sooner, and would use up the rate. */
void tb_outlet_flush(struct tb_outlet *outlet)
{
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        if (outlet->sender.queues[lane].count == 0)
            tb_builder_flush(&outlet->builders[lane]);
    tb_sender_wake(&outlet->sender);
    book_shed(outlet);
}

void tb_outlet_flush_all(struct tb_outlet *outlet)
{
    for (enum tb_lane lane = 0; lane < TB_LANES; lane++)
        tb_builder_flush(&outlet->builders[lane]);
    tb_sender_wake(&outlet->sender);
    book_shed(outlet);
}

struct tb_delivery tb_outlet_delivery(struct tb_outlet *outlet)
{
    struct tb_transport *transport = &outlet->sender.transport;
    pthread_mutex_lock(&transport->books_lock);
    struct tb_delivery delivery = transport->books;
    pthread_mutex_unlock(&transport->books_lock);
    return delivery;
}

/* Frequent statistics must not crowd out the records of a live target that is behind. The next
 * ones make up for those left out, since their counts go on adding up. */
static bool statistics_can_wait(const struct tb_outlet *outlet, int64_t now_us)
{
    const struct tb_sender *sender = &outlet->sender;
    const struct tb_queue *queue = &sender->queues[TB_LANE_FIRST];
    if (!sender->transport.live || *sender->transport.hurry_since_us)
        return false;
    /* They take up to three messages, with the part-filled one before them. */
    return queue->count > queue->capacity / 4 &&
           (now_us - outlet->statistics_at_us < SPARING_STATISTICS_US ||
            queue->capacity - queue->count < 3);
}

void tb_outlet_add_statistics(struct tb_outlet *outlet, const struct tb_counters *counters)
{
    int64_t now_us = g_get_monotonic_time();
    if (statistics_can_wait(outlet, now_us))
        return;
    outlet->statistics_at_us = now_us;
    book_shed(outlet);

    const struct tb_encoding *encoding = &outlet->encoder.encoding;
    struct tb_builder *builder = &outlet->builders[TB_LANE_FIRST];
    struct tb_delivery delivery = tb_outlet_delivery(outlet);
    struct tb_shed_service services[TB_SHED_REPORTED];
    tb_encode_statistics(encoding, builder, counters, &delivery);
    tb_encode_shed(encoding, builder, services, tb_shed_tally_take(&outlet->tally, services));
    tb_builder_flush(builder);
    tb_sender_wake(&outlet->sender);
}
