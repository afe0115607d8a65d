/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "incidents/samples.h"

#include "base/bytes.h"
#include "elements/bits.h"
#include "flow/loss.h"

enum {
    PARTY_COST = 192,     /* octets, with its share of the tables and of the search's arrays */
    MOST_MEMORY = 1 << 27 /* so that a party's index fits its 20 bits */
};

_Static_assert(sizeof(struct tb_sample) == 24, "a day's samples fit the memory");
_Static_assert(TB_PROBLEMS < 16, "a problem fits tb_sample.problem");

/* The code is the exponent of a float, and the first four bits of its mantissa. */
unsigned tb_time_code(double us)
{
    float value = (float)CLAMP(us, 1, 4e9);
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (bits >> 19) - (127 << 4);
}

double tb_time_of_code(unsigned code)
{
    return (1 + (code % 16 + 0.5) / 16) * (double)(UINT64_C(1) << (code >> 4));
}

static void open_store(struct tb_samples_kept *kept)
{
    kept->blocks = g_ptr_array_new_with_free_func(g_free);
    kept->count = 0;
    for (size_t end = 0; end < TB_ENDS; end++) {
        tb_keyed_init(&kept->parties[end].table, offsetof(struct tb_party, index));
        kept->parties[end].all = g_ptr_array_new_with_free_func(g_free);
    }
}

static void close_store(struct tb_samples_kept *kept)
{
    g_ptr_array_unref(kept->blocks);
    for (size_t end = 0; end < TB_ENDS; end++) {
        tb_keyed_clear(&kept->parties[end].table, NULL);
        g_ptr_array_unref(kept->parties[end].all);
    }
}

void tb_kept_init(struct tb_samples_kept *kept, const struct tb_thresholds *thresholds,
                  size_t memory)
{
    *kept =
        (struct tb_samples_kept){.exporters = g_array_new(false, false, sizeof(struct tb_endpoint)),
                                 .memory = MIN(memory, MOST_MEMORY),
                                 .least_loss = thresholds->trouble_loss / 100,
                                 .first_second = UINT32_MAX};
    open_store(kept);
}

void tb_kept_clear(struct tb_samples_kept *kept)
{
    close_store(kept);
    g_array_unref(kept->exporters);
}

static uint32_t index_of(struct tb_parties *parties, const struct tb_party *key, uint64_t hash)
{
    struct tb_party *party = tb_keyed_find(&parties->table, key, hash);
    if (!party) {
        party = g_memdup2(key, sizeof *key);
        party->index = parties->all->len;
        party->samples = 0;
        g_ptr_array_add(parties->all, party);
        tb_keyed_insert(&parties->table, party, hash);
    }
    party->samples++;
    return party->index;
}

static void hash_parties(const struct tb_samples_kept *kept, struct tb_waiting_sample *waiting)
{
    for (size_t end = 0; end < TB_ENDS; end++) {
        waiting->hashes[end] = tb_keyed_hash(&kept->parties[end].table, &waiting->parties[end]);
        tb_keyed_prefetch(&kept->parties[end].table, waiting->hashes[end]);
    }
}

static void store(struct tb_samples_kept *kept, const struct tb_waiting_sample *waiting)
{
    struct tb_sample sample = waiting->sample;
    uint32_t index[TB_ENDS];
    for (size_t end = 0; end < TB_ENDS; end++)
        index[end] = index_of(&kept->parties[end], &waiting->parties[end], waiting->hashes[end]);
    sample.service = index[TB_SERVER_END] & 0xfffff;
    sample.client = index[TB_CLIENT_END] & 0xfffff;

    struct tb_sample_block *block;
    if (kept->count++ % G_N_ELEMENTS(block->samples) == 0) {
        block = g_new(struct tb_sample_block, 1);
        block->first_second = block->last_second = sample.second;
        block->count = 0;
        g_ptr_array_add(kept->blocks, block);
    }
    block = kept->blocks->pdata[kept->blocks->len - 1];
    block->first_second = MIN(block->first_second, sample.second);
    block->last_second = MAX(block->last_second, sample.second);
    block->samples[block->count++] = sample;
}

static bool is_picked(const struct tb_samples_kept *kept, uint16_t tag)
{
    return tag < 0x10000 >> kept->halvings;
}

static bool is_full(const struct tb_samples_kept *kept)
{
    size_t parties = kept->parties[0].table.count + kept->parties[1].table.count;
    return kept->count * sizeof(struct tb_sample) + parties * PARTY_COST > kept->memory;
}

static void halve(struct tb_samples_kept *kept)
{
    struct tb_samples_kept old = *kept;
    kept->halvings++;
    open_store(kept);
    for (size_t i = 0; i < old.blocks->len; i++) {
        g_autofree struct tb_sample_block *block = g_steal_pointer(&old.blocks->pdata[i]);
        for (struct tb_sample *at = block->samples; at < block->samples + block->count; at++) {
            if (!is_picked(kept, at->tag))
                continue;
            struct tb_waiting_sample again = {
                .parties = {*tb_party_at(&old, TB_SERVER_END, at->service),
                            *tb_party_at(&old, TB_CLIENT_END, at->client)},
                .sample = *at};
            hash_parties(kept, &again);
            store(kept, &again);
        }
    }
    close_store(&old);
}

void tb_kept_flush(struct tb_samples_kept *kept)
{
    for (size_t i = 0; i < kept->waiting_count; i++)
        for (size_t end = 0; end < TB_ENDS; end++)
            tb_keyed_prefetch_entry(&kept->parties[end].table, kept->waiting[i].hashes[end],
                                    sizeof(struct tb_party));
    for (size_t i = 0; i < kept->waiting_count; i++)
        store(kept, &kept->waiting[i]);
    kept->waiting_count = 0;
    while (is_full(kept))
        halve(kept);
}

struct verdict {
    unsigned judged, bad;
};

static void judge(struct verdict *verdict, enum tb_mark mark, bool judged, bool bad)
{
    verdict->judged |= (unsigned)judged << mark;
    verdict->bad |= (unsigned)(judged && bad) << mark;
}

static void judge_outcome(struct verdict *verdict, const struct tb_summary *connection,
                          bool is_first, bool is_last)
{
    enum tb_outcome outcome = connection->outcome;
    uint8_t dialogue = connection->transfer.dialogue;
    bool has_problem = connection->transfer.problems.bits;
    bool answers = outcome != TB_OUTCOME_UNKNOWN && tb_summary_shows_answers(connection);
    bool established = tb_outcome_in(outcome, TB_CLASS_ESTABLISHED);
    bool refused = outcome == TB_OUTCOME_REFUSED;
    bool incomplete = !established && outcome != TB_OUTCOME_ABANDONED &&
                      (outcome == TB_OUTCOME_UNREACHABLE || connection->drop ||
                       tb_summary_left_incomplete(connection));
    bool attempt = connection->attempt && !connection->packets_sampled &&
                   !(dialogue & TB_DIALOGUE_CUT_OFF) && (established ? is_first : is_last);
    judge(verdict, TB_MARK_REFUSED, attempt && answers && !incomplete, refused);
    judge(verdict, TB_MARK_INCOMPLETE, attempt && !has_problem, incomplete);
    judge(verdict, TB_MARK_RESET, is_last && established && answers && !has_problem,
          tb_outcome_in(outcome, TB_CLASS_RESET) && !(dialogue & TB_DIALOGUE_TIDY_RESET));
    judge(verdict, TB_MARK_PROBLEM, has_problem || (established && connection->has_bits),
          has_problem);
}

/* The tag decides which way it is rounded, so that rare losses still add up. */
static uint8_t scaled_loss(struct tb_share loss, uint16_t tag)
{
    uint64_t lost = MIN(loss.part, loss.whole);
    if (lost == 0 || loss.whole <= UINT8_MAX)
        return (uint8_t)lost;
    return (uint8_t)((double)lost / (double)loss.whole * UINT8_MAX + (tag & 0xff) / 256.0);
}

static bool take_side(struct tb_sample *sample, enum tb_end end, const struct tb_side_loss *side,
                      double least)
{
    if (tb_lost_segments(side) == 0)
        return false;
    sample->lost[end][0] = scaled_loss(side->to_server, sample->tag);
    sample->lost[end][1] = scaled_loss(side->to_client, sample->tag);
    return (double)tb_lost_segments(side) >=
           least * (double)MAX(side->to_server.whole, side->to_client.whole);
}

static void judge_loss(struct verdict *verdict, struct tb_sample *sample,
                       const struct tb_summary *report, double least)
{
    struct tb_path_loss loss =
        tb_loss_in(&report->transfer, &report->from_client, &report->from_server);
    if (loss.basis == TB_LOSS_NO_PAYLOAD)
        return;
    sample->segments[0] = (uint8_t)MIN(loss.client_side.to_server.whole, UINT8_MAX);
    sample->segments[1] = (uint8_t)MIN(loss.client_side.to_client.whole, UINT8_MAX);
    judge(verdict, TB_MARK_CLIENT_LOSS, true,
          take_side(sample, TB_CLIENT_END, &loss.client_side, least));
    judge(verdict, TB_MARK_SERVER_LOSS, true,
          take_side(sample, TB_SERVER_END, &loss.server_side, least));
}

/* A handshake shows the legs as they are. Later on, an ACK may have waited for a timer or for the
 * answer, so it takes several, and the server's count only where it gave no answers. */
static void judge_times(struct verdict *verdict, struct tb_sample *sample,
                        const struct tb_summary *report, bool is_first)
{
    const struct tb_transfer *transfer = &report->transfer;
    const struct tb_timings *client = &transfer->client_leg, *server = &transfer->server_leg;
    bool shook_hands = is_first && report->has_handshake_time;
    uint32_t client_us = client->count
                             ? client->minimum
                             : report->handshake_us - MIN(report->synack_us, report->handshake_us);
    uint32_t server_us = server->count ? server->minimum : report->synack_us;
    bool split = shook_hands && report->has_synack_time && report->client_syns <= 1;
    judge(verdict, TB_MARK_CLIENT_LEG, split || client->count >= TB_LEAST_SAMPLES, false);
    judge(verdict, TB_MARK_SERVER_LEG,
          split || (server->count >= TB_LEAST_SAMPLES && transfer->response.count == 0), false);
    sample->client_leg = tb_time_code(client_us) % TB_TIME_CODES;
    sample->server_leg = tb_time_code(server_us) % TB_TIME_CODES;

    /* An answer that was lost before the tap reads as a slow one. */
    struct tb_timings own = tb_transfer_server_time(transfer, report->bits);
    judge(verdict, TB_MARK_SERVER_TIME, own.count && !(verdict->bad >> TB_MARK_SERVER_LOSS & 1),
          false);
    sample->server_time = tb_time_code(tb_timings_mean(&own)) % TB_TIME_CODES;
}

static uint32_t second_of(int64_t ms)
{
    return (uint32_t)CLAMP(ms / 1000, 0, UINT32_MAX - 86400);
}

static void fill(struct tb_sample *sample, const struct tb_summary *report,
                 const struct tb_summary *connection, double least_loss)
{
    const struct tb_transfer *transfer = &report->transfer;
    struct verdict verdict = {0};
    bool is_first = report->start_ms == connection->start_ms;
    bool established = tb_outcome_in(connection->outcome, TB_CLASS_ESTABLISHED);
    if (!report->server_half)
        judge_outcome(&verdict, connection, is_first, !report->periodic);
    /* What the tap missed or saw twice, and what a problem explains, says nothing of the path. */
    if (established && !transfer->problems.bits && !tb_summary_is_copied(connection) &&
        !transfer->from_client.unseen_octets && !transfer->from_server.unseen_octets) {
        if (tb_transfer_places_loss(&connection->transfer))
            judge_loss(&verdict, sample, report, least_loss);
        judge_times(&verdict, sample, report, is_first);
    }
    sample->judged = verdict.judged % (1u << TB_MARKS);
    sample->bad = verdict.bad % (1u << TB_MARKS);
    sample->retried = connection->client_syns > 1;
    if (verdict.bad >> TB_MARK_PROBLEM & 1)
        sample->problem = tb_first_problem(connection->transfer.problems.bits) & 15u;
    sample->second =
        second_of(!established                       ? connection->start_ms
                  : verdict.bad >> TB_MARK_RESET & 1 ? report->end_ms
                                                     : report->start_ms / 2 + report->end_ms / 2);
}

static uint32_t exporter_number(struct tb_samples_kept *kept, const struct tb_profile *exporter)
{
    if (!exporter || (exporter->address.version == 0 && !exporter->file))
        return 0;
    struct tb_endpoint key = tb_endpoint_host(&exporter->address);
    if (key.version == 0) /* a file of messages does not say who sent them */
        tb_put32(key.address, exporter->domain);
    uint32_t number = kept->exporters->len;
    while (number > 0 && memcmp(&g_array_index(kept->exporters, struct tb_endpoint, number - 1),
                                &key, sizeof key) != 0)
        number--;
    return number ? number : g_array_append_val(kept->exporters, key)->len;
}

static uint16_t tag_of(const struct tb_summary *connection)
{
    const struct tb_endpoint *client = &connection->client;
    uint64_t hash = tb_hash_add(tb_endpoint_port(client), (uint64_t)connection->start_ms << 16);
    return (uint16_t)(tb_hash_add(hash, tb_get64(client->address)) >> 24);
}

void tb_kept_add(struct tb_samples_kept *kept, const struct tb_summary *report,
                 const struct tb_summary *so_far)
{
    if (report->shed)
        return;
    kept->first_second = MIN(kept->first_second, second_of(so_far->start_ms));
    kept->last_second = MAX(kept->last_second, second_of(MAX(report->start_ms, report->end_ms)));
    kept->last_begin_second = MAX(kept->last_begin_second, second_of(so_far->start_ms));
    struct tb_sample sample = {.tag = tag_of(so_far)};
    if (!is_picked(kept, sample.tag))
        return;

    struct tb_summary finished;
    if (so_far->outcome == TB_OUTCOME_UNKNOWN || so_far->packets_sampled ||
        so_far->server_syns > 1) {
        tb_summary_copy(&finished, so_far);
        tb_summary_finish(&finished);
        so_far = &finished;
    }
    fill(&sample, report, so_far, kept->least_loss);
    if (!sample.judged)
        return;
    kept->first_second = MIN(kept->first_second, sample.second);
    struct tb_waiting_sample *waiting = &kept->waiting[kept->waiting_count++];
    struct tb_party *client = &waiting->parties[TB_CLIENT_END];
    waiting->sample = sample;
    waiting->parties[TB_SERVER_END].endpoint = so_far->service;
    client->endpoint.version = so_far->client.version;
    memcpy(client->endpoint.address, so_far->client.address, sizeof client->endpoint.address);
    client->vlan = so_far->vlan;
    client->interface = so_far->interface;
    client->exporter = exporter_number(kept, so_far->exporter);
    hash_parties(kept, waiting);
    if (kept->waiting_count == G_N_ELEMENTS(kept->waiting))
        tb_kept_flush(kept);
}
