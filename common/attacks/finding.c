/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "attacks/finding.h"

#include "stats/sorter.h"

int tb_event_compare(const void *a, const void *b)
{
    const struct tb_event *first = a, *second = b;
    int order = tb_endpoint_compare(&first->subject, &second->subject);
    if (order)
        return order;
    TB_ORDER_BY(first->time_ms, second->time_ms);
    TB_ORDER_BY(first->sequence, second->sequence);
    return 0;
}

int tb_finding_compare(const void *a, const void *b)
{
    const struct tb_finding *first = a, *second = b;
    TB_ORDER_BY(first->first_ms, second->first_ms);
    TB_ORDER_BY(first->attack, second->attack);
    TB_ORDER_BY(tb_endpoint_compare(&first->subject, &second->subject), 0);
    return first->prefix - second->prefix;
}

void tb_evidence_init(struct tb_evidence *evidence)
{
    evidence->open = false;
    tb_tally_init(&evidence->peers);
    tb_tally_init(&evidence->ports);
}

void tb_evidence_clear(struct tb_evidence *evidence)
{
    tb_tally_clear(&evidence->peers);
    tb_tally_clear(&evidence->ports);
}

void tb_evidence_open(struct tb_evidence *evidence, enum tb_attack attack,
                      const struct tb_endpoint *subject)
{
    memset(&evidence->finding, 0, sizeof evidence->finding);
    evidence->finding.attack = attack;
    evidence->finding.subject = *subject;
    evidence->finding.first_ms = INT64_MAX;
    evidence->open = true;
    tb_tally_reset(&evidence->peers);
    tb_tally_reset(&evidence->ports);
}

void tb_evidence_add(struct tb_evidence *evidence, const struct tb_event *event)
{
    struct tb_finding *finding = &evidence->finding;
    bool first = finding->connections == 0;
    finding->first_ms = MIN(finding->first_ms, event->time_ms);
    finding->last_ms = MAX(finding->last_ms, event->end_ms);
    if (event->already_counted && !first)
        return;
    if (tb_attack_is_flood(finding->attack))
        finding->one_in = MAX(finding->one_in, event->one_in);
    if (event->shed) {
        finding->connections += event->hits;
        finding->shed += event->hits;
        return;
    }
    finding->connections++;
    finding->answered += event->answered;
    finding->answers_unknown += event->answer_unknown;

    struct tb_endpoint host = tb_endpoint_host(&event->peer);
    tb_tally_add(&evidence->peers, &host);
    if (event->peer.has_port) {
        struct tb_endpoint port = {.port = {event->peer.port[0], event->peer.port[1]}};
        tb_tally_add(&evidence->ports, &port);
    }
}

struct tb_finding *tb_evidence_close(struct tb_evidence *evidence)
{
    struct tb_finding *finding = &evidence->finding;
    evidence->open = false;
    finding->peers = MIN(tb_tally_distinct(&evidence->peers), finding->connections);
    finding->ports = tb_tally_distinct(&evidence->ports);
    finding->top_count = tb_tally_top(&evidence->peers, finding->top, TB_TOP_SOURCES);
    finding->approximate |= evidence->peers.registers != NULL;
    return finding;
}
