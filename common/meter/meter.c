/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "meter/meter.h"

#include "meter/advice.h"
#include "meter/dedup.h"
#include "meter/fragments.h"
#include "meter/handshake.h"
#include "meter/report.h"
#include "meter/stall.h"
#include "meter/table.h"
#include "meter/tracker.h"

#define TRIM_EVERY_US (5 * G_USEC_PER_SEC)
#define LATE_US (60 * G_USEC_PER_SEC)

struct tb_meter {
    struct tb_meter_config config;
    struct tb_decode_options decoding;
    struct tb_table table;
    struct tb_counters counters;
    struct tb_fragments *fragments;
    struct tb_dedup *recent; /* for dedup or, without it, for noticing copies */
    int64_t next_trim_us;
};

struct tb_meter *tb_meter_new(const struct tb_meter_config *config, tb_record_fn *emit,
                              void *emit_context, GError **error)
{
    struct tb_meter *meter = g_new0(struct tb_meter, 1);
    meter->config = *config;
    meter->decoding = tb_meter_decoding(&meter->config);
    meter->fragments = g_new0(struct tb_fragments, 1);
    meter->recent = g_new0(struct tb_dedup, 1);
    if (tb_table_init(&meter->table, config, &meter->counters, emit, emit_context)) {
        meter->table.tracker.recent = config->dedup ? NULL : meter->recent;
        return meter;
    }
    tb_meter_free(meter);
    tb_fail(error, "cannot reserve memory for %u connections; lower max-connections",
            config->max_connections);
    return NULL;
}

void tb_meter_free(struct tb_meter *meter)
{
    tb_table_destroy(&meter->table);
    g_free(meter->fragments);
    g_free(meter->recent);
    g_free(meter);
}

__attribute__((flatten)) void tb_meter_decode(const struct tb_meter *meter,
                                              const struct tb_frame *frames, size_t count,
                                              struct tb_segment *segments)
{
    for (size_t i = 0; i < count; i++)
        tb_decode(&frames[i], &meter->decoding, &segments[i]);
    for (struct tb_segment *segment = segments; segment < segments + count; segment++) {
        bool keyed = segment->verdict <= TB_IS_LATER_FRAGMENT || segment->icmp_error;
        segment->hash = keyed ? tb_table_hash(&meter->table, &segment->key) : 0;
    }
}

void tb_meter_advance(struct tb_meter *meter, int64_t time_us)
{
    struct tb_table *table = &meter->table;
    if (time_us - table->clock_us > table->tracker.clock.longest_gap_us)
        tb_clock_note_gap(&table->tracker.clock, table->clock_us, time_us,
                          TB_COUNTER(&meter->counters, TB_SEEN));
    table->clock_us = MAX(table->clock_us, time_us);
    if (table->clock_us > table->timers.earliest_us)
        tb_table_expire(table);
    if (table->clock_us >= meter->next_trim_us) {
        tb_table_trim(table);
        meter->next_trim_us = table->clock_us + TRIM_EVERY_US;
    }
}

/* The key is public and must never change: every probe has to choose the same connections. VLANs
 * and tunnels are left out, because they differ from probe to probe. */
static bool is_sampled(const struct tb_meter *meter, const struct tb_key *key)
{
    static const struct tb_hash_key fixed = {{0x243f6a8885a308d3, 0x13198a2e03707344,
                                              0xa4093822299f31d0, 0x082efa98ec4e6c89,
                                              0x452821e638d01377, 0xbe5466cf34e90c6c}};
    uint32_t one_in = meter->config.sample_connections;
    return one_in <= 1 || tb_key_hash(key, key->scope & TB_SCOPE_IPV6, &fixed) % one_in == 0;
}

/* Like this one, the functions below return the number of a connection's entry, or 0. */
static uint32_t ignore(struct tb_meter *meter, enum tb_element_id cause,
                       const struct tb_segment *segment)
{
    TB_COUNTER(&meter->counters, cause)++;
    tb_loss_add(&meter->counters.ignored, 1, segment->ip_length, meter->table.clock_us);
    return 0;
}

static struct tb_fragmented *fragmented(struct tb_meter *meter, const struct tb_segment *segment)
{
    return tb_fragments_find(meter->fragments, segment, &meter->table.secret,
                             meter->table.clock_us);
}

/* Later fragments that came first were counted as orphans; now they find their place. */
static TB_RARE void adopt_fragments(struct tb_meter *meter, const struct tb_segment *first,
                                    uint32_t number)
{
    struct tb_fragmented *packet = fragmented(meter, first);
    struct tb_counters *counters = &meter->counters;
    TB_COUNTER(counters, TB_ORPHAN_FRAGMENTS) -= packet->waiting_packets;
    TB_COUNTER(counters, number ? TB_METERED : TB_UNSAMPLED) += packet->waiting_packets;
    if (number) {
        struct tb_connection *connection = tb_table_open(&meter->table, number);
        tb_track_traffic(&connection->peer[tb_connection_side(connection, first->sender)],
                         packet->waiting_packets, packet->waiting_octets);
        counters->ignored.packets -= packet->waiting_packets;
        counters->ignored.octets -= packet->waiting_octets;
    }
    packet->key = first->key;
    packet->sender = first->sender;
    packet->has_first = true;
    packet->waiting_packets = 0;
    packet->waiting_octets = 0;
}

static TB_RARE uint32_t add_later_fragment(struct tb_meter *meter,
                                           const struct tb_segment *fragment, unsigned *sender)
{
    struct tb_fragmented *packet = fragmented(meter, fragment);
    if (!packet->has_first) {
        packet->waiting_packets++;
        packet->waiting_octets += fragment->ip_length;
        return ignore(meter, TB_ORPHAN_FRAGMENTS, fragment);
    }
    if (!is_sampled(meter, &packet->key))
        return ignore(meter, TB_UNSAMPLED, fragment);
    uint32_t number =
        tb_table_find(&meter->table, &packet->key, tb_table_hash(&meter->table, &packet->key));
    if (!number)
        return ignore(meter, TB_ORPHAN_FRAGMENTS, fragment);
    struct tb_connection *connection = tb_table_open(&meter->table, number);
    *sender = packet->sender;
    tb_track_traffic(&connection->peer[tb_connection_side(connection, *sender)], 1,
                     fragment->ip_length);
    return number;
}

static bool is_copy(struct tb_meter *meter, const struct tb_segment *segment)
{
    return meter->config.dedup &&
           tb_dedup_seen(meter->recent, segment, meter->config.dedup_window_us);
}

static uint32_t add(struct tb_meter *meter, const struct tb_segment *segment, uint32_t guess,
                    unsigned *sender, struct tb_marks *marks)
{
    static const enum tb_element_id causes[] = {
        [TB_IS_NOT_TCP] = TB_NOT_TCP,     [TB_IS_UNKNOWN_LINK] = TB_UNKNOWN_LINK,
        [TB_IS_TRUNCATED] = TB_TRUNCATED, [TB_IS_MALFORMED] = TB_MALFORMED,
        [TB_IS_TOO_DEEP] = TB_TOO_DEEP,
    };
    if (segment->verdict > TB_IS_LATER_FRAGMENT) {
        if (segment->verdict == TB_IS_NOT_TCP && segment->unopened)
            tb_advice_count_unopened(&meter->counters, segment->unopened);
        return ignore(meter, causes[segment->verdict], segment);
    }
    if (is_copy(meter, segment))
        return ignore(meter, TB_DUPLICATES, segment);
    if (segment->verdict == TB_IS_LATER_FRAGMENT)
        return add_later_fragment(meter, segment, sender);

    *sender = segment->sender;
    uint32_t number = is_sampled(meter, &segment->key)
                          ? tb_table_add(&meter->table, segment, guess, marks)
                          : ignore(meter, TB_UNSAMPLED, segment);
    if (segment->first_fragment)
        adopt_fragments(meter, segment, number);
    return number;
}

/* Gives 0 unless the ICMP error changes a connection's outcome. */
static TB_RARE uint32_t add_icmp_error(struct tb_meter *meter, const struct tb_segment *quoted,
                                       struct tb_marks *marks)
{
    uint32_t number = tb_table_find(&meter->table, &quoted->key, quoted->hash);
    if (!number)
        return 0;
    struct tb_connection *connection = tb_table_open(&meter->table, number);
    if (quoted->icmp_error == TB_ICMP_TOO_BIG) {
        tb_stall_note_too_big(connection, &meter->table.tracker.pools, quoted);
        return 0;
    }
    if (!tb_handshake_note_unreachable(connection, quoted))
        return 0;
    marks->event = TB_OUTCOME_UNREACHABLE;
    return number;
}

static void meter_packet(struct tb_meter *meter, const struct tb_segment *segment, uint32_t guess,
                         struct tb_packet_state *state, bool so_far)
{
    struct tb_table *table = &meter->table;
    tb_meter_advance(meter, segment->time_us);
    TB_COUNTER(&meter->counters, TB_SEEN)++;
    TB_COUNTER(&meter->counters, TB_LATE) += table->clock_us - segment->time_us > LATE_US;

    struct tb_marks unwanted, *marks = state ? &state->marks : &unwanted;
    *marks = (struct tb_marks){0};
    unsigned sender = 0;
    uint32_t number = add(meter, segment, guess, &sender, marks);
    TB_COUNTER(&meter->counters, TB_METERED) += number != 0;
    if (segment->icmp_error) {
        number = add_icmp_error(meter, segment, marks);
        sender = segment->sender ^ 1u;
    }
    if (!state)
        return;
    state->valid = false;
    if (!number)
        return;
    const struct tb_connection *connection = tb_table_open(table, number);
    enum tb_side side = tb_connection_side(connection, sender);
    tb_report_ends(connection, side, state);
    if (so_far)
        tb_report_so_far(connection, &table->tracker.pools, side, !segment->icmp_error, state);
}

/* How many segments ahead of the one being metered each step of loading is. */
enum {
    LINKS_AHEAD = 4,
    ENTRY_AHEAD = 10,
    INDEX_AHEAD = 18
};

/* A segment needs its index slot, then its entry, then what that links to, and in a large table
 * each is a cache miss. So these loads run ahead in a pipeline, while earlier segments are metered.
 */
__attribute__((flatten)) void tb_meter_add(struct tb_meter *meter,
                                           const struct tb_segment *segments, size_t count,
                                           struct tb_packet_state *states, bool so_far)
{
    const struct tb_table *table = &meter->table;
    uint32_t guesses[TB_BATCH] = {0};
    /* The numbers wrap below 0, and are then not below `count`. */
    for (size_t i = (size_t)-INDEX_AHEAD; i != count; i++) {
        size_t for_index = i + INDEX_AHEAD, for_entry = i + ENTRY_AHEAD,
               for_links = i + LINKS_AHEAD;
        if (for_index < count)
            tb_index_prefetch(&table->index, segments[for_index].hash);
        if (for_entry < count) {
            guesses[for_entry] = tb_index_guess(&table->index, segments[for_entry].hash);
            tb_entry_prefetch(&table->entries, guesses[for_entry]);
            if (so_far)
                tb_entry_prefetch_end(&table->entries, guesses[for_entry]);
        }
        if (for_links < count)
            tb_table_prefetch_links(table, guesses[for_links], segments[for_links].flags);
        if (i < count)
            meter_packet(meter, &segments[i], guesses[i], states ? &states[i] : NULL, so_far);
    }
}

int64_t tb_meter_clock(const struct tb_meter *meter)
{
    return meter->table.clock_us;
}

void tb_meter_flush(struct tb_meter *meter)
{
    tb_table_flush(&meter->table);
    memset(meter->fragments, 0, sizeof *meter->fragments);
    if (meter->config.dedup || meter->table.tracker.copies)
        memset(meter->recent, 0, sizeof *meter->recent);
    meter->table.clock_us = 0;
    meter->table.tracker.clock = (struct tb_clock_watch){0};
    meter->next_trim_us = 0;
}

void tb_meter_counters(const struct tb_meter *meter, struct tb_counters *counters)
{
    *counters = meter->counters;
    TB_COUNTER(counters, TB_COPIES) = meter->table.tracker.copies;
    TB_COUNTER(counters, TB_TABLE_USED) = meter->table.index.count;
    TB_COUNTER(counters, TB_TABLE_LIMIT) = meter->table.limit;
}
