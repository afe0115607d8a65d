/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "reader/meaning.h"

#include "elements/bits.h"
#include "elements/cisco.h"
#include "elements/problems.h"

#include <glib.h>
#include <inttypes.h>

_Static_assert(TB_MEANING_SIZE >= TB_CONTROL_TEXT_SIZE, "the flags are written in place");

const char *tb_sampler_rate_text(const struct tb_sampler *sampler, char text[TB_MEANING_SIZE])
{
    g_snprintf(text, TB_MEANING_SIZE, "%" PRIu64 " in %" PRIu64, sampler->taken,
               sampler->population);
    return text;
}

/* RFC 9740: kind 0 is the least significant bit, at any length up to 32 octets. */
static const char *option_kinds(const struct tb_value *value, char text[TB_MEANING_SIZE])
{
    static const char *const names[] = {
        [0] = "EOL",
        [1] = "NOP",
        [2] = "MSS",
        [3] = "window scale",
        [4] = "SACK permitted",
        [5] = "SACK",
        [8] = "timestamps",
        [19] = "MD5",
        [29] = "TCP-AO",
        [30] = "MPTCP",
        [34] = "Fast Open",
    };
    text[0] = '\0';
    for (unsigned kind = 0; kind < MIN(8u * value->length, 256); kind++) {
        if (!(value->data[value->length - 1 - kind / 8] >> kind % 8 & 1))
            continue;
        char number[sizeof "kind 255"];
        g_snprintf(number, sizeof number, "kind %u", kind);
        g_strlcat(text, text[0] ? ", " : "", TB_MEANING_SIZE);
        g_strlcat(text, kind < G_N_ELEMENTS(names) && names[kind] ? names[kind] : number,
                  TB_MEANING_SIZE);
    }
    return text[0] ? text : "none";
}

/* True also if the record's exporter does not have that count. */
static bool has_samples(const struct tb_data_record *record, enum tb_element_id count)
{
    uint64_t samples = !tb_data_left_out(record, count, TB_FORWARD);
    tb_data_number(record, count, TB_FORWARD, &samples);
    return samples > 0;
}

bool tb_zero_is_measured(const struct tb_data_record *record, enum tb_element_id id)
{
    uint64_t tracking = UINT64_MAX;
    tb_data_number(record, TB_TRACKING_BITS, TB_FORWARD, &tracking);
    switch (id) {
    case TB_SYN_TO_SYNACK:
        return tracking & TB_TRACK_SYNACK;
    case TB_SYNACK_TO_ACK:
    case TB_HANDSHAKE_RTT:
        return tracking & TB_TRACK_ACK;
    case TB_INTERVAL_AVERAGE:
    case TB_INTERVAL_VARIANCE:
        return has_samples(record, TB_INTERVAL_COUNT);
    case TB_CLIENT_RTT_MINIMUM:
    case TB_CLIENT_RTT_AVERAGE:
    case TB_CLIENT_RTT_MAXIMUM:
        return has_samples(record, TB_CLIENT_RTT_COUNT);
    case TB_SERVER_RTT_MINIMUM:
    case TB_SERVER_RTT_AVERAGE:
    case TB_SERVER_RTT_MAXIMUM:
        return has_samples(record, TB_SERVER_RTT_COUNT);
    case TB_RESPONSE_AVERAGE:
    case TB_RESPONSE_MAXIMUM:
        return has_samples(record, TB_RESPONSE_COUNT);
    default:
        return true;
    }
}

/* As in "syn, rst, aborted". What they add up to is the outcome's business. */
static const char *tracking_bits(uint64_t number, char text[TB_MEANING_SIZE])
{
    text[0] = '\0';
    for (size_t i = 0; i < TB_TRACKING_BIT_COUNT; i++) {
        if (!(number & tb_tracking_bits[i].mask))
            continue;
        g_strlcat(text, text[0] ? ", " : "", TB_MEANING_SIZE);
        g_strlcat(text, tb_tracking_bits[i].key, TB_MEANING_SIZE);
    }
    return text[0] ? text : "none";
}

static const char *forwarding(uint64_t number, char text[TB_MEANING_SIZE])
{
    const char *status = tb_forwarding_status_name(number);
    const char *reason = tb_forwarding_reason_name(number);
    if (!(number & UINT8_MAX))
        return status;
    g_snprintf(text, TB_MEANING_SIZE, "%s: %s", status, reason ? reason : "Unassigned");
    return text;
}

const char *tb_value_meaning(const struct tb_data_record *record, const struct tb_value *value,
                             char text[TB_MEANING_SIZE])
{
    uint64_t number;
    if (value->id == TB_OPTIONS)
        return option_kinds(value, text);
    if (value->id == TB_UNKNOWN_ELEMENT || !tb_value_number(value, &number))
        return NULL;
    switch (value->id) {
    case TB_CONTROL_BITS:
    case TB_PACKET_FLAGS:
        return tb_control_text(number, false, text);
    case TB_TRACKING_BITS:
        return tracking_bits(number, text);
    case TB_PROBLEM_BITS:
        return tb_word_bits_text(&tb_problem_bits, number, text, TB_MEANING_SIZE);
    case TB_DIALOGUE_BITS:
        return tb_word_bits_text(&tb_dialogue_bits, number, text, TB_MEANING_SIZE);
    case TB_FORWARDING_STATUS:
        return forwarding(number, text);
    case TB_SAMPLING_INTERVAL:
    case TB_SAMPLER_INTERVAL:
        return number ? tb_sampler_rate_text(&(struct tb_sampler){.taken = 1, .population = number},
                                             text)
                      : "no rate given";
    default:
        if (tb_elements[value->id].value_name)
            return tb_elements[value->id].value_name(number);
        return number == 0 && !tb_zero_is_measured(record, value->id) ? "not measured" : NULL;
    }
}
