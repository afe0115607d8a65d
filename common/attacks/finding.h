/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A finding, and the collecting of its evidence. */
#pragma once

#include "flow/symptom.h"
#include "stats/tally.h"

#define TB_TOP_SOURCES 5

/* What was measured, beside what the rule asks for. */
struct tb_figure {
    double measured;
    double threshold;
};

struct tb_finding {
    enum tb_attack attack;
    struct tb_endpoint subject; /* the service or host, or for a scan its source */
    uint8_t prefix;    /* above 0, the subject is a network, with a port if the flood kept to one */
    uint64_t parts;    /* of a spread flood: the hosts of its network, or the ports of its host */
    int64_t window_ms; /* in which `count` was counted; 0 for a rule without one */
    int64_t first_ms;
    int64_t last_ms;
    uint64_t connections;

    /* The other ends: the sources, or for a scan the hosts that it tried. */
    uint64_t peers;
    struct tb_endpoint_count top[TB_TOP_SOURCES]; /* `hits` is connections */
    size_t top_count;

    /* At the attack's peak. The share is in percent, and not every rule has one. */
    struct tb_figure count;
    struct tb_figure share;

    uint64_t answered;         /* floods: connections that got a SYN-ACK, or lone ones a RST */
    uint64_t turned_away;      /* syn-flood: connections that were refused or dropped */
    uint64_t shed;             /* syn-flood: connections known only from the exporter's count */
    uint64_t answers_unknown;  /* syn-flood: connections for which that is not known */
    double one_in;             /* syn-flood: above 1 if `count` is scaled up from a sample */
    uint64_t ports;            /* port-scan: different ports; 0 if the records have none */
    struct tb_figure delay_ms; /* slow-handshake: the median of the slow ones */
    double earlier_ms;         /* slow-handshake: the median before */
    bool approximate;          /* a bound on memory was reached */
};

static inline bool tb_attack_is_flood(enum tb_attack attack)
{
    return attack == TB_ATTACK_SYN_FLOOD || (TB_LONE_ATTACKS >> attack & 1);
}

static inline bool tb_finding_knows_answers(const struct tb_finding *finding)
{
    return finding->answers_unknown + finding->shed < finding->connections;
}

/* A connection or a report, as one rule counts it. */
struct tb_event {
    struct tb_endpoint subject; /* whom a finding would be about */
    struct tb_endpoint peer;
    int64_t time_ms;
    int64_t end_ms;
    uint64_t sequence; /* orders the events of one millisecond */
    uint32_t hits;     /* connections or segments that count towards the threshold */
    uint32_t total;    /* connections or packets, of which the hits are a share */
    float one_in;      /* how many it stands for, if it is sampled; else 0 */
    uint32_t path;     /* of a lone segment; see attacks/background.h */
    uint8_t sight;     /* enum tb_sight */
    bool shed : 1;     /* it stands for `hits` attempts whose records were shed, and has no peer */
    bool cancels : 1;  /* a sampled packet that shows that some handshake did complete */
    bool packets_sampled : 1; /* as opposed to whole connections */
    bool skips_scans : 1;     /* it does not tell who tried to reach what */
    bool cut_off : 1;         /* the capture ended before an answer was due */
    bool proves_nothing : 1;  /* it is in no sum, but is evidence of what others prove */
    bool answer_unknown : 1;  /* the records would not show a SYN-ACK or a refusal */
    bool is_end : 1;          /* its connection has ended, so its earlier event no longer counts */
    bool already_counted : 1; /* its connection is in the evidence through another event */
    bool answered : 1;        /* the attempt got a SYN-ACK, or the lone segment a RST */
    bool failed : 1;          /* the attempt counts towards a scan */
    bool turned_away : 1;     /* it was refused, or dropped on the way */
    bool policed : 1;         /* see tb_drop_is_selective() */
    bool retried : 1;         /* its SYN came again */
    bool has_times : 1;
};

/* By subject, then time. */
int tb_event_compare(const void *a, const void *b);

/* By first time. */
int tb_finding_compare(const void *a, const void *b);

/* Collects the events of a finding while the attack lasts. */
struct tb_evidence {
    struct tb_finding finding;
    struct tb_tally peers;
    struct tb_tally ports;
    bool open;
};

void tb_evidence_init(struct tb_evidence *evidence);
void tb_evidence_clear(struct tb_evidence *evidence);

void tb_evidence_open(struct tb_evidence *evidence, enum tb_attack attack,
                      const struct tb_endpoint *subject);
void tb_evidence_add(struct tb_evidence *evidence, const struct tb_event *event);

/* The finding is valid until the evidence is opened again. */
struct tb_finding *tb_evidence_close(struct tb_evidence *evidence);
