-- SPDX-License-Identifier: GPL-2.0-or-later
-- All that ClickHouse works out: the records, the rollups, and the views to ask. Run it after
-- schema.sql. In the source tree, scripts/derive.py makes it from scripts/templates/clickhouse.
--
-- A view takes its period as arguments, each a time or an expression:
--   SELECT * FROM tcpbits.service_health(since = '2026-01-01 12:00:00', until = now())
-- Times are read and shown in the session's time zone. ClickHouse hands an argument over as text,
-- so an expression must not name another zone, as now('UTC') does.

-- The defaults. A value that is in the table already stays.
INSERT INTO tcpbits.thresholds SELECT * FROM values('name String, value Float64',
    ('window', 60),
    ('syn-flood-handshakes', 100),
    ('syn-flood-share', 40),
    ('trouble-failures', 20),
    ('trouble-problems', 5))
WHERE name NOT IN (SELECT name FROM tcpbits.thresholds);

CREATE OR REPLACE VIEW tcpbits.limits AS
SELECT mapFromArrays(groupArray(name), groupArray(value)) AS threshold FROM tcpbits.thresholds FINAL;

-- When a record reaches nfacctd's plugin twice, the plugin adds up its packets and bytes, and counts
-- the times in `flows`. This undoes the sum.
CREATE OR REPLACE MATERIALIZED VIEW tcpbits.store TO tcpbits.records AS
SELECT * EXCEPT (ip_proto, vlan_in, timestamp_start, timestamp_end, flows, kafka_place, kafka_error,
                 kafka_text)
         REPLACE (greatest(vlan, vlan_in) AS vlan, greatest(sampling_rate, 1) AS sampling_rate,
                  intDiv(packets, greatest(flows, 1)) AS packets,
                  intDiv(bytes, greatest(flows, 1)) AS bytes),
       fromUnixTimestamp64Milli(toInt64(round(1000 * timestamp_start)), 'UTC') AS flow_start,
       fromUnixTimestamp64Milli(toInt64(round(1000 * timestamp_end)), 'UTC') AS flow_end,
       toDate(now('UTC')) AS received
FROM tcpbits.messages WHERE fault = '';

CREATE OR REPLACE MATERIALIZED VIEW tcpbits.reject TO tcpbits.rejected AS
SELECT now() AS received, kafka_place AS place, left(fault, 500) AS fault,
       if(kafka_error != '', left(kafka_text, 4000), formatRowNoNewline('JSONEachRow', peer_ip_src,
          ip_proto, ip_src, port_src, ip_dst, port_dst, flow_id, timestamp_start, timestamp_end))
           AS message
FROM tcpbits.messages WHERE messages.fault != '';

-- What is due to be worked out, those that have waited longest first. Rows may take a while to be
-- seen, as on a replica, so what changed shortly before a run is done once more. After an outage,
-- a run takes on only so many rows, and the next goes on.
CREATE OR REPLACE VIEW tcpbits.due AS
SELECT target, start, last_rolled,
       sum(rows) OVER (PARTITION BY target ORDER BY last_rolled, start) - rows < 50000000 AS in_next_run
FROM (SELECT target, start, sum(input) AS rows, max(rolled) AS last_rolled FROM tcpbits.progress
      GROUP BY target, start HAVING max(changed) + 20 >= last_rolled);

-- A report counts in the minute of its last packet. The connection itself, with its handshake, its
-- outcome and its problems, counts once, with its last report. So a connection that has been open
-- for days shows its slow answers and its loss when they happen.
-- Each run is written as one block, so that a crash leaves no minute half done.
CREATE OR REPLACE MATERIALIZED VIEW tcpbits.roll_minutes REFRESH EVERY 1 MINUTE
APPEND TO tcpbits.minutes AS
WITH
    -- The server's half of an export per direction is turned round. It repeats the client's times.
    biflow_direction = 2 AS swap,
    if(swap, ip_dst, ip_src) AS client_ip, if(swap, port_dst, port_src) AS client_port,
    if(swap, ip_src, ip_dst) AS server_ip, if(swap, port_src, port_dst) AS server_port,
    bitOr(tcp_control_bits, tcp_control_bits_1) AS flags,
    if(swap, 0, flags) AS client_flags, if(swap, flags, reverse_tcp_control_bits) AS server_flags,
    if(swap, 0, r.packets) AS client_packets, if(swap, r.packets, reverse_packets) AS server_packets,
    r.packets + reverse_packets AS all_packets, r.bytes + reverse_bytes AS all_bytes,
    -- In tcpControlBits: SYN 2, RST 4, PSH 8, ACK 16. The tracking bits count from the lowest.
    bitTest(tcp_tracking_bits, 15) AS began, bitTest(tcp_tracking_bits, 14) AS answered,
    bitTest(tcp_tracking_bits, 13) AS shook_hands, bitTest(tcp_tracking_bits, 12) AS fin,
    bitTest(tcp_tracking_bits, 11) AS fin_acknowledged, bitTest(tcp_tracking_bits, 10) AS second_fin,
    bitTest(tcp_tracking_bits, 8) AS rst, bitTest(tcp_tracking_bits, 6) AS ended,
    bitTest(tcp_tracking_bits, 5) AS timed_out,
    -- Release 0.1.0 sent no outcome. This is tb_outcome_of(), and a test holds the two equal.
    server_packets > 0 OR server_flags != 0 AS server_seen,
    (client_packets > 0 OR client_flags != 0) != server_seen AS one_sided,
    bitAnd(server_flags, 4) != 0
        OR (bitAnd(client_flags, 4) = 0 AND server_flags = 0 AND server_seen) AS by_server,
    (tcp_interval_avg_ms > 0 OR bitAnd(client_flags, 16) != 0) AND (ended OR NOT rst) AS went_on,
    bitAnd(bitOr(client_flags, server_flags), 8) != 0 AS pushed,
    ip_dst BETWEEN toIPv6('::ffff:0.0.0.0') AND toIPv6('::ffff:255.255.255.255') AS ipv4,
    toUInt8(multiIf(
        tcp_outcome != 0 AND tcp_outcome IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13), tcp_outcome,
        second_fin, 3,
        began AND NOT (shook_hands OR fin OR went_on), multiIf(
            rst, if(by_server, 8, 12),
            timed_out, if(answered, 11, 10), 1),
        NOT began AND (fin OR rst OR timed_out) AND one_sided AND tcp_interval_avg_ms = 0
            AND NOT pushed AND all_bytes < if(ipv4, 65, 85) * greatest(all_packets, 1), 13,
        fin AND NOT (answered OR fin_acknowledged) AND if(began, NOT server_seen, one_sided),
            3,
        rst, multiIf(fin, 4, by_server, 6, 5),
        timed_out, 7, 2)) AS code,
    flow_end_reason != 2 AND NOT swap AS is_last,
    -- With so many of a mirror port's copies, repeats mean nothing. Copies that the meter did not
    -- count show as a SYN that came again sooner than any stack repeats it.
    (tcp_copies > 0 AND tcp_copies >= intDiv(all_packets, 10))
        OR (shook_hands AND tcp_syn_count > 1 AND tcp_handshake_rtt_us < 200000
            AND (tcp_outcome = 0 OR (reverse_tcp_syn_count > 1
                                     AND tcp_retransmits + reverse_tcp_retransmits > 0))) AS copied,
    -- Repeats without data segments are an older meter's, and the best that it knew of loss.
    tcp_lost_before_tap + (tcp_data_segments = 0) * tcp_repairs AS before_tap,
    tcp_lost_beyond_tap + (tcp_data_segments = 0) * tcp_retransmits AS beyond_tap,
    reverse_tcp_lost_before_tap + (reverse_tcp_data_segments = 0) * reverse_tcp_repairs
        AS reverse_before_tap,
    reverse_tcp_lost_beyond_tap + (reverse_tcp_data_segments = 0) * reverse_tcp_retransmits
        AS reverse_beyond_tap,
    if(swap, 0, before_tap) AS client_lost_before_tap,
    if(swap, 0, beyond_tap) AS client_lost_beyond_tap,
    if(swap, before_tap, reverse_before_tap) AS server_lost_before_tap,
    if(swap, beyond_tap, reverse_beyond_tap) AS server_lost_beyond_tap,
    if(swap, 0, tcp_response_count) AS answers,
    -- A leg is the shortest round trip. In a later report that may be an ACK that rode on a slow
    -- answer, but every report has the handshake's. Such a bound will do if answers take far longer.
    if(tcp_syn2synack_us > 0, least(tcp_server_rtt_min_us, tcp_syn2synack_us), tcp_server_rtt_min_us)
        AS server_leg,
    if(tcp_synack2ack_us > 0, least(tcp_client_rtt_min_us, tcp_synack2ack_us), tcp_client_rtt_min_us)
        AS client_leg,
    NOT swap AND (tcp_server_rtt_count > 0 OR (server_leg > 0 AND (answered OR answers = 0
        OR 10 * toUInt64(server_leg) <= tcp_response_avg_us))) AS knows_server_leg,
    NOT swap AND (tcp_client_rtt_count > 0 OR (client_leg > 0 AND (shook_hands OR answers = 0)))
        AS knows_client_leg,
    is_last AND began AS attempt,
    -- The floods go by the first report, which has the time of the first SYN, and all SYNs so far.
    began AND bitAnd(client_flags, 2) != 0 AND tcp_syn_count <= client_packets AS is_first,
    -- A health check hangs up with RST and ACK, and a host whose address was forged with a bare RST.
    began AND (code IN (1, 10, 11)
               OR (code IN (12) AND bitAnd(client_flags, 16) = 0)) AS incomplete,
    -- A flood forges its sources, and would make a row for each. So an incomplete handshake counts
    -- for its network only if that is a private one. The others count together, as `::`.
    IPv6CIDRToRange(client_ip, if(ipv4, 120, 48)).1 AS prefix,
    if(incomplete AND NOT (prefix BETWEEN toIPv6('::ffff:10.0.0.0') AND toIPv6('::ffff:10.255.255.0')
                           OR prefix BETWEEN toIPv6('::ffff:172.16.0.0') AND toIPv6('::ffff:172.31.255.0')
                           OR prefix BETWEEN toIPv6('::ffff:192.168.0.0') AND toIPv6('::ffff:192.168.255.0')
                           OR prefix BETWEEN toIPv6('fd00::') AND toIPv6('fe00::')),
       toIPv6('::'), prefix) AS network,
    tcp_data_segments + reverse_tcp_data_segments AS segments,
    tcp_unseen_octets + reverse_tcp_unseen_octets AS unseen,
    -- Release 0.1.0 cannot tell a repair from reordering. It has no outcome, and no round trips.
    code IN (2, 3, 4, 5, 6, 7) AND NOT copied AND all_packets > 0
        AND (tcp_outcome != 0) * tcp_syn2synack_us + tcp_client_rtt_count + tcp_client_rtt_min_us
            + tcp_server_rtt_count + tcp_server_rtt_min_us + tcp_repairs + reverse_tcp_repairs
            + unseen > 0 AS places,
    -- Records of release 0.2.0 do not count data segments, so their packets stand in.
    pushed OR all_bytes > 100 * all_packets
        OR tcp_retransmits + tcp_repairs + reverse_tcp_retransmits + reverse_tcp_repairs > 0 AS payload,
    NOT swap AND tcp_client_rtt_count > 0 AS times_client,
    NOT swap AND tcp_server_rtt_count > 0 AS times_server,
    answers > 0 AND knows_server_leg AS splits
SELECT now() AS rolled, scope, toStartOfMinute(flow_end) AS start,
       if(scope = 1, server_ip, network) AS address, if(scope = 1, server_port, 0) AS port,
       peer_ip_src AS probe, export_proto_sysid AS domain, count() AS reports,
       countResampleIf(0, length([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]), 1)(code, is_last) AS outcomes,
       countIf(attempt) AS attempts, sumIf(sampling_rate, attempt) AS attempts_scaled,
       countIf(attempt AND code IN (2, 3, 4, 5, 6, 7)) AS completed,
       countIf(attempt AND code = 8) AS refused,
       countIf(attempt AND code IN (5, 6)) AS reset,
       countIf(attempt AND code IN (5, 6)
               AND bitAnd(tcp_dialogue_bits, 32) != 0) AS tidy_resets,
       countIf(attempt AND NOT copied AND greatest(tcp_syn_count, reverse_tcp_syn_count) > 1) AS retried,
       countIf(attempt AND NOT copied) AS retried_among,
       sumIf(all_packets, NOT copied) AS packets,
       sumIf(tcp_out_of_order + reverse_tcp_out_of_order, NOT copied) AS out_of_order,
       countIf(is_last AND tcp_ecn_requested != 0) AS ecn_requested,
       countIf(is_last AND tcp_ecn_negotiated != 0) AS ecn_negotiated,
       countIf(is_last AND tcp_ecn_negotiated = 2) AS ecn_accurate,
       sum(tcp_ecn_ce + reverse_tcp_ecn_ce) AS ce_packets,
       sumIf(tcp_client_rtt_count, times_client) AS client_round_trips,
       sumIf(tcp_client_rtt_count * tcp_client_rtt_avg_us, times_client) AS client_leg_sum_us,
       maxIf(tcp_client_rtt_max_us, times_client) AS client_leg_max_us,
       sumIf(tcp_server_rtt_count, times_server) AS server_round_trips,
       sumIf(tcp_server_rtt_count * tcp_server_rtt_avg_us, times_server) AS server_leg_sum_us,
       maxIf(tcp_server_rtt_max_us, times_server) AS server_leg_max_us,
       sum(answers) AS responses, sum(answers * tcp_response_avg_us) AS response_sum_us,
       maxIf(tcp_response_max_us, answers > 0) AS response_max_us,
       sumIf(answers, splits) AS split_responses,
       sumIf(answers * toUInt32(greatest(tcp_response_avg_us - server_leg, 0)), splits)
           AS server_time_sum_us,
       countIf(places) AS placed, sumIf(segments, places) AS data_segments,
       sumIf(client_lost_before_tap, places) AS client_side_up,
       sumIf(server_lost_beyond_tap, places) AS client_side_down,
       sumIf(client_lost_beyond_tap, places) AS server_side_up,
       sumIf(server_lost_before_tap, places) AS server_side_down,
       sumIf(if(segments > 0, if(swap, 0, tcp_data_segments), payload * client_packets), places)
           AS sent_up,
       sumIf(if(segments > 0, if(swap, tcp_data_segments, reverse_tcp_data_segments),
                payload * server_packets), places) AS sent_down,
       sumIf(client_packets, places) AS packets_up, sumIf(server_packets, places) AS packets_down,
       sumIf(unseen, places) AS unseen_octets,
       sumMapIf([tcp_problem_bits], [toUInt64(1)], [toUInt64(tcp_problem_ms)],
                is_last AND tcp_problem_bits != 0) AS problem_sets,
       quantileBFloat16StateIf(tcp_handshake_rtt_us, is_last AND shook_hands) AS handshakes,
       quantileBFloat16StateIf(client_leg, knows_client_leg) AS client_legs,
       quantileBFloat16StateIf(server_leg, knows_server_leg) AS server_legs,
       quantileBFloat16StateIf(toUInt32(greatest(tcp_response_max_us - server_leg, 0)), splits)
           AS slowest_answers,
       sumMapIf([toUInt32(flow_start)], [toUInt64(1)], [toUInt64(incomplete)],
                [toUInt64(incomplete * sampling_rate)], is_first AND scope = 1) AS seconds
FROM tcpbits.records AS r FINAL ARRAY JOIN [1, 2] AS scope
WHERE start IN (SELECT start FROM tcpbits.due WHERE target = 'minutes' AND in_next_run)
GROUP BY scope, start, address, port, probe, domain
SETTINGS min_insert_block_size_rows = 4000000000, min_insert_block_size_bytes = 0,
         max_insert_threads = 1;

CREATE OR REPLACE MATERIALIZED VIEW tcpbits.roll_hours REFRESH EVERY 1 MINUTE
DEPENDS ON tcpbits.roll_minutes APPEND TO tcpbits.hours AS
SELECT now() AS rolled, scope, toStartOfHour(m.start) AS start, address, port, probe, domain,
       sum(reports) AS reports, sumForEach(outcomes) AS outcomes, sum(attempts) AS attempts,
       sum(attempts_scaled) AS attempts_scaled, sum(completed) AS completed, sum(refused) AS refused,
       sum(reset) AS reset, sum(tidy_resets) AS tidy_resets, sum(retried) AS retried,
       sum(retried_among) AS retried_among, sum(packets) AS packets,
       sum(out_of_order) AS out_of_order, sum(ecn_requested) AS ecn_requested,
       sum(ecn_negotiated) AS ecn_negotiated, sum(ecn_accurate) AS ecn_accurate,
       sum(ce_packets) AS ce_packets, sum(client_round_trips) AS client_round_trips,
       sum(client_leg_sum_us) AS client_leg_sum_us, max(client_leg_max_us) AS client_leg_max_us,
       sum(server_round_trips) AS server_round_trips, sum(server_leg_sum_us) AS server_leg_sum_us,
       max(server_leg_max_us) AS server_leg_max_us, sum(responses) AS responses,
       sum(response_sum_us) AS response_sum_us, max(response_max_us) AS response_max_us,
       sum(split_responses) AS split_responses, sum(server_time_sum_us) AS server_time_sum_us,
       sum(placed) AS placed, sum(data_segments) AS data_segments,
       sum(client_side_up) AS client_side_up, sum(client_side_down) AS client_side_down,
       sum(server_side_up) AS server_side_up, sum(server_side_down) AS server_side_down,
       sum(sent_up) AS sent_up, sum(sent_down) AS sent_down, sum(packets_up) AS packets_up,
       sum(packets_down) AS packets_down, sum(unseen_octets) AS unseen_octets,
       sumMap(problem_sets.bits, problem_sets.connections, problem_sets.ms) AS problem_sets,
       quantileBFloat16MergeState(handshakes) AS handshakes,
       quantileBFloat16MergeState(client_legs) AS client_legs,
       quantileBFloat16MergeState(server_legs) AS server_legs,
       quantileBFloat16MergeState(slowest_answers) AS slowest_answers
FROM tcpbits.minutes AS m FINAL
WHERE start IN (SELECT start FROM tcpbits.due WHERE target = 'hours' AND in_next_run)
GROUP BY scope, start, address, port, probe, domain
SETTINGS min_insert_block_size_rows = 4000000000, min_insert_block_size_bytes = 0,
         max_insert_threads = 1;

-- The rollups, added up. `by` has any of 'service', 'network' and 'probe', but not both of the first
-- two. `step` is in seconds, a multiple of 60, and a day's step begins at midnight UTC; 0 is the whole
-- period. Whole hours come from `hours` if the step allows it, and the rest from `minutes`. A minute
-- counts if it overlaps the period.
CREATE OR REPLACE VIEW tcpbits.sums AS
WITH {by:Array(String)} AS keys, {step:UInt32} AS step,
     toStartOfMinute(toDateTime({since:DateTime}, 'UTC')) AS since,
     toDateTime({until:DateTime}, 'UTC') AS until,
     toStartOfHour(since + 3599) AS hours_since,
     if(step % 3600 = 0, toStartOfHour(until), hours_since) AS hours_until,
     if(has(keys, 'network'), 'network', 'service') AS wanted,
     (SELECT (arrayReverseSort(groupUniqArray(bits)), groupArray(concat(first, '/', bits)),
              groupArray(name)) FROM tcpbits.networks FINAL) AS names,
     (ip -> replaceOne(toString(ip), '::ffff:', '')) AS text,
     arrayFirst(name -> name != '', arrayMap(
         bits -> transform(concat(IPv6CIDRToRange(r.address, bits).1, '/', bits),
                           arrayPushBack(names.2, ''), arrayPushBack(names.3, ''), ''), names.1)) AS name
SELECT toDateTime(if(step = 0, toUInt32(since), intDiv(toUInt32(r.start), greatest(step, 1)) * step))
           AS start,
       if(has(keys, 'service'), text(r.address), '') AS address,
       if(has(keys, 'service'), r.port, 0) AS port,
       multiIf(wanted = 'service', '', r.address = toIPv6('::'), 'unverified', name != '', name,
               concat(text(r.address), if(text(r.address) LIKE '%:%', '/48', '/24'))) AS network,
       if(has(keys, 'probe'), text(r.probe), '') AS probe,
       if(has(keys, 'probe'), r.domain, 0) AS domain,
       sum(reports) AS reports, sumForEach(outcomes) AS outcomes, sum(attempts) AS attempts,
       sum(attempts_scaled) AS attempts_scaled, sum(completed) AS completed, sum(refused) AS refused,
       sum(reset) AS reset, sum(tidy_resets) AS tidy_resets, sum(retried) AS retried,
       sum(retried_among) AS retried_among, sum(packets) AS packets,
       sum(out_of_order) AS out_of_order, sum(ecn_requested) AS ecn_requested,
       sum(ecn_negotiated) AS ecn_negotiated, sum(ecn_accurate) AS ecn_accurate,
       sum(ce_packets) AS ce_packets, sum(client_round_trips) AS client_round_trips,
       sum(client_leg_sum_us) AS client_leg_sum_us, max(client_leg_max_us) AS client_leg_max_us,
       sum(server_round_trips) AS server_round_trips, sum(server_leg_sum_us) AS server_leg_sum_us,
       max(server_leg_max_us) AS server_leg_max_us, sum(responses) AS responses,
       sum(response_sum_us) AS response_sum_us, max(response_max_us) AS response_max_us,
       sum(split_responses) AS split_responses, sum(server_time_sum_us) AS server_time_sum_us,
       sum(placed) AS placed, sum(data_segments) AS data_segments,
       sum(client_side_up) AS client_side_up, sum(client_side_down) AS client_side_down,
       sum(server_side_up) AS server_side_up, sum(server_side_down) AS server_side_down,
       sum(sent_up) AS sent_up, sum(sent_down) AS sent_down, sum(packets_up) AS packets_up,
       sum(packets_down) AS packets_down, sum(unseen_octets) AS unseen_octets,
       sumMap(problem_sets.bits, problem_sets.connections, problem_sets.ms) AS problem_sets,
       quantileBFloat16MergeState(handshakes) AS handshakes,
       quantileBFloat16MergeState(client_legs) AS client_legs,
       quantileBFloat16MergeState(server_legs) AS server_legs,
       quantileBFloat16MergeState(slowest_answers) AS slowest_answers
FROM (SELECT * FROM tcpbits.all_hours FINAL
      WHERE scope = wanted AND start >= hours_since AND start < hours_until
      UNION ALL
      SELECT * FROM tcpbits.all_minutes FINAL
      WHERE scope = wanted AND start >= since AND start < until
        AND (start < hours_since OR start >= hours_until)) AS r
WHERE NOT throwIf(step % 60 != 0, 'step is a multiple of 60 seconds')
  AND NOT throwIf(NOT hasAll(['service', 'network', 'probe'], keys)
                  OR hasAll(keys, ['service', 'network']),
                  'by takes probe, and either service or network')
GROUP BY start, address, port, network, probe, domain;

-- The figures of tcpbits report --health --json, and tidy_resets, a part of reset. NULL is what was
-- not measured. Percentiles are rounded down, by less than 0.8%.
CREATE OR REPLACE VIEW tcpbits.health AS
WITH ['unknown',
        'connecting',
        'open',
        'closed',
        'closed-abruptly',
        'client-reset',
        'server-reset',
        'idle',
        'refused',
        'unreachable',
        'unanswered',
        'half-open',
        'abandoned',
        'stray'] AS outcome_words,
     [(32768, 'accept-queue'),
        (16384, 'mtu-black-hole'),
        (8192, 'dead-connection'),
        (4096, 'middlebox-reset'),
        (2048, 'server-not-reading'),
        (1024, 'client-not-reading'),
        (512, 'no-answer'),
        (256, 'slow-greeting'),
        (128, 'small-window')] AS problem_words,
     ((lost, sent) -> 100 * least(lost, sent) / nullIf(sent, 0)) AS percent,
     -- The loss on one side of the tap, as tb_worse_direction() has it. One request that was sent
     -- twice is 50%, and must not hide the loss of its long answer.
     ((up, down) -> round(multiIf(
         data_segments = 0, greatest(percent(up, packets_up), percent(down, packets_down)),
         up >= 3 AND down < 3 AND sent_up > 0, percent(up, sent_up),
         down >= 3 AND up < 3 AND sent_down > 0, percent(down, sent_down),
         greatest(percent(up, sent_up), percent(down, sent_down))), 3)) AS loss,
     ((total, count) -> if(count > 0, toUInt32(total / greatest(count, 1) + 0.5), NULL)) AS mean,
     (times -> accurateCastOrNull(finalizeAggregation(times), 'UInt32')) AS median
SELECT start, address, port, network, probe, domain, arraySum(s.outcomes) AS connections,
       attempts, attempts_scaled, completed, refused, reset, tidy_resets,
       if(retried_among > 0, s.retried, NULL) AS retried,
       median(handshakes) AS handshake_median_us,
       median(CAST(handshakes, 'AggregateFunction(quantileBFloat16(0.95), UInt32)')) AS handshake_p95_us,
       median(server_legs) AS server_leg_us, median(client_legs) AS client_leg_us,
       mean(server_time_sum_us, split_responses) AS server_time_us,
       median(slowest_answers) AS slowest_answer_us,
       loss(server_side_up, server_side_down) AS server_side_loss_percent,
       loss(client_side_up, client_side_down) AS client_side_loss_percent,
       if(placed > 0, server_side_up + server_side_down, NULL) AS server_side_lost,
       if(placed > 0, client_side_up + client_side_down, NULL) AS client_side_lost,
       if(placed > 0, s.unseen_octets, NULL) AS unseen_octets,
       nullIf(s.responses, 0) AS responses, mean(response_sum_us, s.responses) AS response_us,
       if(s.responses > 0, s.response_max_us, NULL) AS response_max_us,
       mean(server_leg_sum_us, server_round_trips) AS server_leg_mean_us,
       if(server_round_trips > 0, s.server_leg_max_us, NULL) AS server_leg_max_us,
       mean(client_leg_sum_us, client_round_trips) AS client_leg_mean_us,
       if(client_round_trips > 0, s.client_leg_max_us, NULL) AS client_leg_max_us,
       nullIf(s.packets, 0) AS packets, if(s.packets > 0, s.out_of_order, NULL) AS out_of_order,
       ecn_requested, ecn_negotiated, ecn_accurate, ce_packets,
       mapFromArrays(outcome_words, arrayResize(s.outcomes, length(outcome_words))) AS outcomes,
       mapFromArrays(problem_words.2, arrayMap(mask -> arraySum(
           (bits, count) -> count * (bitAnd(bits, mask) != 0), problem_sets.1, problem_sets.2),
           problem_words.1)) AS problems
FROM tcpbits.sums(by = {by:Array(String)}, step = {step:UInt32}, since = {since:DateTime},
                  until = {until:DateTime}) AS s;

CREATE OR REPLACE VIEW tcpbits.service_health AS
SELECT * EXCEPT (start, network, probe, domain)
FROM tcpbits.health(by = ['service'], step = 0, since = {since:DateTime}, until = {until:DateTime});

CREATE OR REPLACE VIEW tcpbits.network_health AS
SELECT * EXCEPT (start, address, port, probe, domain)
FROM tcpbits.health(by = ['network'], step = 0, since = {since:DateTime}, until = {until:DateTime});

-- A row for each problem of a row of `health`. `common` says whether the report names it, as
-- tb_cause_is_common() has it. `mean_ms` is the time lost where it was a connection's first problem.
CREATE OR REPLACE VIEW tcpbits.problems AS
WITH (SELECT threshold FROM tcpbits.limits) AS threshold, word.1 AS mask,
     100 * connections / arraySum(outcomes) AS share,
     arrayMap(bits -> bits >= mask AND bits < 2 * mask, problem_sets.1) AS is_first,
     arrayDotProduct(is_first, problem_sets.3) / nullIf(arrayDotProduct(is_first, problem_sets.2), 0)
         AS lost_ms
SELECT start, address, port, network, probe, domain, word.2 AS problem,
       arraySum(arrayMap((bits, count) -> count * (bitAnd(bits, mask) != 0), problem_sets.1,
                         problem_sets.2)) AS connections,
       round(share, 3) AS percent, floor(lost_ms + 0.5) AS mean_ms,
       toBool(multiIf(
           -- Most of those that meet a full queue show only a SYN that it ignored.
           problem = 'accept-queue' AND connections = 3 - 1,
               100 * retried / greatest(retried_among, 1) >= threshold['trouble-failures']
               AND share >= threshold['trouble-problems'],
           connections < 3, mask IN (16384, 2048, 1024) AND share > 50,
           -- Where the answers that do come take as long, the clients have left long polls.
           problem = 'no-answer' AND finalizeAggregation(slowest_answers) >= 1000 * ifNull(lost_ms, 0), 0,
           share * if(mask IN (32768, 16384), 5, 1)
               >= threshold['trouble-problems'])) AS common
FROM tcpbits.sums(by = {by:Array(String)}, step = {step:UInt32}, since = {since:DateTime},
                  until = {until:DateTime})
ARRAY JOIN [(32768, 'accept-queue'),
        (16384, 'mtu-black-hole'),
        (8192, 'dead-connection'),
        (4096, 'middlebox-reset'),
        (2048, 'server-not-reading'),
        (1024, 'client-not-reading'),
        (512, 'no-answer'),
        (256, 'slow-greeting'),
        (128, 'small-window')] AS word
WHERE connections > 0;

CREATE OR REPLACE VIEW tcpbits.service_problems AS
SELECT * EXCEPT (start, network, probe, domain)
FROM tcpbits.problems(by = ['service'], step = 0, since = {since:DateTime}, until = {until:DateTime});

-- A row for each SYN flood, by the report's rule, over all probes. The window slides by whole seconds.
-- `measured` is the most incomplete handshakes in one window, scaled up if the probes sample.
-- `connections` are those that were seen. For the sources, ask `connections`.
CREATE OR REPLACE VIEW tcpbits.syn_flood AS
WITH (SELECT threshold FROM tcpbits.limits) AS threshold,
     toInt64(ceil(threshold['window'])) AS width, threshold['syn-flood-handshakes'] AS least_count,
     rows AS (
         SELECT address, port, seconds FROM tcpbits.all_minutes FINAL
         WHERE scope = 'service' AND start >= toStartOfMinute({since:DateTime})
           AND start < {until:DateTime}),
     steps AS ( -- a second's attempts enter the window, and leave it again
         SELECT address, port, toInt64(second) + if(sign = 1, 0, width) AS time,
                sum(sign * attempts) AS tried, sum(sign * incomplete) AS failed,
                sum(sign * scaled) AS weight, sumIf(incomplete, sign = 1) AS hits,
                sumIf(scaled, sign = 1) AS scaled_hits
         FROM rows
         ARRAY JOIN seconds.1 AS second, seconds.2 AS attempts, seconds.3 AS incomplete,
                    seconds.4 AS scaled
         ARRAY JOIN [1, -1] AS sign
         WHERE (address, port) GLOBAL IN (SELECT address, port FROM rows GROUP BY address, port
                                          HAVING sum(arraySum(seconds.4)) >= least_count)
         GROUP BY address, port, time),
     windows AS ( -- a sample is scaled up from 16 on, which is 4 standard deviations above chance
         SELECT address, port, time, hits, scaled_hits, sum(failed) OVER so_far AS seen,
                sum(weight) OVER so_far AS estimate, sum(tried) OVER so_far AS total,
                if(seen >= 16, estimate, seen) AS amount,
                hits > 0 AND amount >= least_count
                    AND 100 * seen >= threshold['syn-flood-share'] * total AS hot
         FROM steps WINDOW so_far AS (PARTITION BY address, port ORDER BY time)),
     -- Two floods are one unless two windows lie between them. A flood's evidence is all that was
     -- in a window that met the thresholds.
     marked AS (
         SELECT *, maxIf(time, hot) OVER (PARTITION BY address, port ORDER BY time
                       ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS hot_before,
                   minIf(time, hot) OVER (PARTITION BY address, port ORDER BY time DESC) AS hot_next
         FROM windows WHERE hits > 0),
     evidence AS (
         SELECT *, maxIf(hot_next, hot_next - hot_before > 2 * width)
                       OVER (PARTITION BY address, port ORDER BY time) AS met
         FROM marked WHERE hot_next > 0 AND (hot_next - time < width OR hot_next - hot_before <= 2 * width)),
     -- A flood lasts from where its count is furthest behind the threshold's rate to where it is
     -- furthest ahead. That cuts off the ordinary failures before and after it.
     surges AS (
         SELECT *, sum(scaled_hits) OVER (PARTITION BY address, port, met ORDER BY time) AS so_far,
                   so_far - least_count * (time - met) / width AS ahead,
                   max(time) OVER (PARTITION BY address, port, met) AS latest
         FROM evidence),
     argMinIf((time, so_far - scaled_hits), ahead - scaled_hits, time <= met) AS began,
     argMaxIf((time, so_far), ahead, time > latest - width) AS ended,
     ended.2 - began.2 >= least_count AS narrows
SELECT replaceOne(toString(surges.address), '::ffff:', '') AS address, port,
       toDateTime(if(narrows, began.1, min(time))) AS first,
       toDateTime(if(narrows, ended.1, max(time))) AS last,
       sum(hits) AS connections, maxIf(amount, hot) AS measured,
       round(argMaxIf(100 * seen / total, (amount, -time), hot), 2) AS measured_share
FROM surges GROUP BY surges.address, port, met;

-- A row for each connection, from its reports that ended in the period. Unlike the rollups, it has
-- those that are still open, with their problems so far. It reads the records, so keep the period
-- short. The last report decides the outcome and the problems, since it may take one back.
CREATE OR REPLACE VIEW tcpbits.connections AS
WITH
    -- The server's half of an export per direction is turned round. It repeats the client's times.
    biflow_direction = 2 AS swap,
    if(swap, ip_dst, ip_src) AS client_ip, if(swap, port_dst, port_src) AS client_port,
    if(swap, ip_src, ip_dst) AS server_ip, if(swap, port_src, port_dst) AS server_port,
    bitOr(tcp_control_bits, tcp_control_bits_1) AS flags,
    if(swap, 0, flags) AS client_flags, if(swap, flags, reverse_tcp_control_bits) AS server_flags,
    if(swap, 0, r.packets) AS client_packets, if(swap, r.packets, reverse_packets) AS server_packets,
    r.packets + reverse_packets AS all_packets, r.bytes + reverse_bytes AS all_bytes,
    -- In tcpControlBits: SYN 2, RST 4, PSH 8, ACK 16. The tracking bits count from the lowest.
    bitTest(tcp_tracking_bits, 15) AS began, bitTest(tcp_tracking_bits, 14) AS answered,
    bitTest(tcp_tracking_bits, 13) AS shook_hands, bitTest(tcp_tracking_bits, 12) AS fin,
    bitTest(tcp_tracking_bits, 11) AS fin_acknowledged, bitTest(tcp_tracking_bits, 10) AS second_fin,
    bitTest(tcp_tracking_bits, 8) AS rst, bitTest(tcp_tracking_bits, 6) AS ended,
    bitTest(tcp_tracking_bits, 5) AS timed_out,
    -- Release 0.1.0 sent no outcome. This is tb_outcome_of(), and a test holds the two equal.
    server_packets > 0 OR server_flags != 0 AS server_seen,
    (client_packets > 0 OR client_flags != 0) != server_seen AS one_sided,
    bitAnd(server_flags, 4) != 0
        OR (bitAnd(client_flags, 4) = 0 AND server_flags = 0 AND server_seen) AS by_server,
    (tcp_interval_avg_ms > 0 OR bitAnd(client_flags, 16) != 0) AND (ended OR NOT rst) AS went_on,
    bitAnd(bitOr(client_flags, server_flags), 8) != 0 AS pushed,
    ip_dst BETWEEN toIPv6('::ffff:0.0.0.0') AND toIPv6('::ffff:255.255.255.255') AS ipv4,
    toUInt8(multiIf(
        tcp_outcome != 0 AND tcp_outcome IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13), tcp_outcome,
        second_fin, 3,
        began AND NOT (shook_hands OR fin OR went_on), multiIf(
            rst, if(by_server, 8, 12),
            timed_out, if(answered, 11, 10), 1),
        NOT began AND (fin OR rst OR timed_out) AND one_sided AND tcp_interval_avg_ms = 0
            AND NOT pushed AND all_bytes < if(ipv4, 65, 85) * greatest(all_packets, 1), 13,
        fin AND NOT (answered OR fin_acknowledged) AND if(began, NOT server_seen, one_sided),
            3,
        rst, multiIf(fin, 4, by_server, 6, 5),
        timed_out, 7, 2)) AS code,
    flow_end_reason != 2 AND NOT swap AS is_last,
    -- With so many of a mirror port's copies, repeats mean nothing. Copies that the meter did not
    -- count show as a SYN that came again sooner than any stack repeats it.
    (tcp_copies > 0 AND tcp_copies >= intDiv(all_packets, 10))
        OR (shook_hands AND tcp_syn_count > 1 AND tcp_handshake_rtt_us < 200000
            AND (tcp_outcome = 0 OR (reverse_tcp_syn_count > 1
                                     AND tcp_retransmits + reverse_tcp_retransmits > 0))) AS copied,
    -- Repeats without data segments are an older meter's, and the best that it knew of loss.
    tcp_lost_before_tap + (tcp_data_segments = 0) * tcp_repairs AS before_tap,
    tcp_lost_beyond_tap + (tcp_data_segments = 0) * tcp_retransmits AS beyond_tap,
    reverse_tcp_lost_before_tap + (reverse_tcp_data_segments = 0) * reverse_tcp_repairs
        AS reverse_before_tap,
    reverse_tcp_lost_beyond_tap + (reverse_tcp_data_segments = 0) * reverse_tcp_retransmits
        AS reverse_beyond_tap,
    if(swap, 0, before_tap) AS client_lost_before_tap,
    if(swap, 0, beyond_tap) AS client_lost_beyond_tap,
    if(swap, before_tap, reverse_before_tap) AS server_lost_before_tap,
    if(swap, beyond_tap, reverse_beyond_tap) AS server_lost_beyond_tap,
    if(swap, 0, tcp_response_count) AS answers,
    -- A leg is the shortest round trip. In a later report that may be an ACK that rode on a slow
    -- answer, but every report has the handshake's. Such a bound will do if answers take far longer.
    if(tcp_syn2synack_us > 0, least(tcp_server_rtt_min_us, tcp_syn2synack_us), tcp_server_rtt_min_us)
        AS server_leg,
    if(tcp_synack2ack_us > 0, least(tcp_client_rtt_min_us, tcp_synack2ack_us), tcp_client_rtt_min_us)
        AS client_leg,
    NOT swap AND (tcp_server_rtt_count > 0 OR (server_leg > 0 AND (answered OR answers = 0
        OR 10 * toUInt64(server_leg) <= tcp_response_avg_us))) AS knows_server_leg,
    NOT swap AND (tcp_client_rtt_count > 0 OR (client_leg > 0 AND (shook_hands OR answers = 0)))
        AS knows_client_leg,
    (ip -> replaceOne(toString(ip), '::ffff:', '')) AS text,
    (time -> fromUnixTimestamp64Milli(toUnixTimestamp64Milli(time))) AS local,
    (NOT swap, is_last, flow_end) AS lateness, argMax(tcp_problem_bits, lateness) AS problem_bits
SELECT text(peer_ip_src) AS probe, export_proto_sysid AS domain, flow_id, text(client_ip) AS client,
       client_port, text(server_ip) AS address, server_port AS port, vlan,
       local(min(flow_start)) AS start, local(max(flow_end)) AS end, toBool(max(began)) AS attempt,
       ['unknown',
        'connecting',
        'open',
        'closed',
        'closed-abruptly',
        'client-reset',
        'server-reset',
        'idle',
        'refused',
        'unreachable',
        'unanswered',
        'half-open',
        'abandoned',
        'stray'][argMax(code, lateness) + 1] AS outcome_word,
       arrayFilter(word -> bitAnd(problem_bits, word.1) != 0, [(32768, 'accept-queue'),
        (16384, 'mtu-black-hole'),
        (8192, 'dead-connection'),
        (4096, 'middlebox-reset'),
        (2048, 'server-not-reading'),
        (1024, 'client-not-reading'),
        (512, 'no-answer'),
        (256, 'slow-greeting'),
        (128, 'small-window')]).2 AS problems,
       nullIf(argMax(tcp_problem_ms, lateness), 0) AS problem_ms,
       sum(all_packets) AS packets, sum(all_bytes) AS bytes,
       maxOrNullIf(tcp_handshake_rtt_us, shook_hands) AS handshake_us,
       minOrNullIf(client_leg, knows_client_leg) AS client_leg_us,
       minOrNullIf(server_leg, knows_server_leg) AS server_leg_us, sum(answers) AS responses,
       floor(sum(answers * tcp_response_avg_us) / nullIf(responses, 0) + 0.5) AS response_us,
       maxOrNullIf(tcp_response_max_us, answers > 0) AS response_max_us,
       sum(client_lost_before_tap + server_lost_beyond_tap) AS client_side_lost,
       sum(client_lost_beyond_tap + server_lost_before_tap) AS server_side_lost
FROM tcpbits.all_records AS r FINAL
WHERE flow_end >= {since:DateTime} AND flow_end < {until:DateTime}
GROUP BY probe, domain, flow_id, client, client_port, address, port, vlan;
