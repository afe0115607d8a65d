/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A table that is given guesses, right or stale, does just what one without them does. Only the
 * former takes the tracker's short cut for segments in order. */
#include "wire.h"

#include "meter/sequence.h"
#include "meter/table.h"

enum {
    SEGMENTS = 200000,
    PORTS = 4,
    STALE = 64 /* guesses that are kept */
};

struct twin {
    struct tb_table table;
    struct tb_counters counters;
    struct tb_dedup recent;
    GArray *records;
};

static void keep(void *records, const struct tb_record *record)
{
    g_array_append_vals(records, record, 1);
}

static struct twin *twin_new(void)
{
    static const struct tb_meter_config config = {.idle_timeout_us = SECONDS(30),
                                                  .handshake_timeout_us = SECONDS(4),
                                                  .linger_us = SECONDS(0.05),
                                                  .active_timeout_us = SECONDS(1),
                                                  .dedup_window_us = 1000,
                                                  .max_connections = PORTS};
    struct twin *twin = g_new0(struct twin, 1);
    twin->records = g_array_new(false, false, sizeof(struct tb_record));
    assert_true(tb_table_init(&twin->table, &config, &twin->counters, keep, twin->records));
    twin->table.tracker.recent = &twin->recent;
    return twin;
}

static void twin_free(struct twin *twin)
{
    tb_table_destroy(&twin->table);
    g_array_unref(twin->records);
    g_free(twin);
}

static struct tb_marks twin_add(struct twin *twin, const struct tb_segment *segment, uint32_t guess)
{
    struct tb_marks marks = {0};
    twin->table.clock_us = MAX(twin->table.clock_us, segment->time_us);
    tb_table_expire(&twin->table);
    tb_table_add(&twin->table, segment, guess, &marks);
    return marks;
}

/* 0 but once in so many times, when it is one of the oddities that the tracker has rules for. */
static uint32_t random_shift(GRand *chance, uint32_t once_in)
{
    static const int32_t shifts[] = {-1, 1, -100, 100, 70000, 900000000, -900000000};
    return g_rand_int(chance) % once_in
               ? 0
               : (uint32_t)shifts[g_rand_int(chance) % G_N_ELEMENTS(shifts)];
}

static uint16_t random_flags(GRand *chance, unsigned sender, unsigned sent)
{
    static const uint16_t rare[] = {FIN | ACK, FIN | ACK, RST, SYN, SYN | ACK, 0, ACK | ECE};
    if (sent < 3 && g_rand_int(chance) % 4)
        return sender ? SYN | ACK : sent == 0 ? SYN : ACK;
    uint32_t kind = g_rand_int(chance) % 300;
    return kind < G_N_ELEMENTS(rare) ? rare[kind] : kind % 2 ? ACK : ACK | TB_TCP_PSH;
}

struct flow {
    uint32_t next[2];
    uint16_t ident[2];
    unsigned sent;
};

/* The lengths are those of alerts, HTTP/2's control frames, Finished, tickets and data. */
static void add_tls_record(GRand *chance, struct tb_segment *segment)
{
    static const uint16_t lengths[] = {19, 26, 30, 34, 53, 57, 69, 266, 266, 1395};
    uint32_t type = TB_TLS_ALERT + g_rand_int(chance) % 16;
    segment->tls.type = type <= TB_TLS_SERVER_HELLO ? (uint8_t)type : TB_TLS_DATA;
    segment->tls.length = lengths[g_rand_int(chance) % G_N_ELEMENTS(lengths)];
    segment->tls.offset = g_rand_int(chance) % 10 ? 0 : TB_TLS_HEADER + 1;
    segment->payload = (uint32_t)segment->tls.offset + TB_TLS_HEADER + segment->tls.length;
}

/* What the rules for loss and for problems look at. */
static void add_signs(GRand *chance, struct flow *flow, struct tb_segment *segment)
{
    uint16_t *ident = &flow->ident[segment->sender];
    *ident = (uint16_t)(*ident + (g_rand_int(chance) % 30 ? 1 : 3));
    segment->fragment_id = tb_is_synack(segment) ? 0 : *ident;
    segment->ttl = g_rand_int(chance) % (segment->flags & RST ? 2 : 100) ? 64 : 250;
    if (g_rand_int(chance) % 15)
        return;
    bool is_duplicate = g_rand_boolean(chance);
    segment->sack_end = segment->ack + (is_duplicate ? 0 : 2800);
    segment->duplicate = is_duplicate ? 1400 : 0;
}

static struct tb_segment random_segment(GRand *chance, struct flow *flows, int64_t time_us)
{
    static const uint16_t sizes[] = {0, 0, 0, 1, 100, 1400, 1400};
    unsigned port = g_rand_int(chance) % PORTS;
    struct flow *flow = &flows[port];
    unsigned sender = flow->sent < 3 ? flow->sent % 2 : g_rand_int(chance) % 2;
    struct tb_segment segment = {
        .key = {.address = {{1}, {2}}, .port = {(uint16_t)(40000 + port), 80}},
        .sender = (uint8_t)sender,
        .time_us = time_us,
        .flags = random_flags(chance, sender, flow->sent++),
        .seq = flow->next[sender] + random_shift(chance, 20),
        .ack = flow->next[!sender] + random_shift(chance, 10),
        .payload = flow->sent > 3 ? sizes[g_rand_int(chance) % G_N_ELEMENTS(sizes)] : 0,
        .window = (uint16_t)(g_rand_int(chance) % 40 * 1000),
        .has_timestamps = port % 2,
        .timestamp = (uint32_t)(time_us / 1000),
        .timestamp_echo = (uint32_t)(time_us / 1000) - 5,
    };
    if (port >= PORTS / 2 && segment.payload > 1)
        add_tls_record(chance, &segment);
    segment.ip_length = 60 + segment.payload;
    add_signs(chance, flow, &segment);
    if (segment.seq - flow->next[sender] < 1000)
        flow->next[sender] = tb_segment_end(&segment);
    return segment;
}

static void guesses_change_nothing(void **state)
{
    (void)state;
    GRand *chance = g_rand_new_with_seed(1);
    struct twin *plain = twin_new(), *guessing = twin_new();
    struct flow flows[PORTS] = {0};
    struct tb_segment segment = {0};
    uint32_t guesses[STALE] = {0};
    int64_t time_us = START_US;
    for (unsigned i = 0; i < SEGMENTS; i++) {
        if (i % 200 == 0) {
            /* A free entry's timer loses its low half, so just here it may seem to be running. */
            time_us = (((time_us + SECONDS(60)) | UINT32_MAX) + 1) - SECONDS(3);
            for (struct flow *flow = flows; flow < flows + PORTS; flow++)
                *flow = (struct flow){.next = {UINT32_MAX - 5000, 0}};
        }
        if (i % 200 == 0 || g_rand_int(chance) % 400) { /* or else a copy */
            time_us += g_rand_int_range(chance, -100, 20000);
            if (g_rand_int(chance) % 100 == 0) /* long enough for a timeout, or for giving up */
                time_us += SECONDS(1.1);
            segment = random_segment(chance, flows, time_us);
        }
        segment.hash = tb_table_hash(&plain->table, &segment.key);
        struct tb_marks expected = twin_add(plain, &segment, 0);
        segment.hash = tb_table_hash(&guessing->table, &segment.key);
        guesses[i % STALE] = tb_index_guess(&guessing->table.index, segment.hash);
        unsigned age = i % 8 ? 0 : g_rand_int(chance) % STALE;
        struct tb_marks marks = twin_add(guessing, &segment, guesses[(i - age) % STALE]);
        assert_memory_equal(&marks, &expected, offsetof(struct tb_marks, is_copy) + 1);
    }
    tb_table_flush(&plain->table);
    tb_table_flush(&guessing->table);
    assert_true(plain->records->len > 5000);
    assert_int_equal(guessing->records->len, plain->records->len);
    for (unsigned i = 0; i < plain->records->len; i++)
        assert_memory_equal(&g_array_index(guessing->records, struct tb_record, i),
                            &g_array_index(plain->records, struct tb_record, i),
                            offsetof(struct tb_record, has_samples));
    twin_free(plain);
    twin_free(guessing);
    g_rand_free(chance);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(guesses_change_nothing)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
