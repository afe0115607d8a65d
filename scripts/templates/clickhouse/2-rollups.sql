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
    ${<report},
    is_last AND began AS attempt,
    -- The floods go by the first report, which has the time of the first SYN, and all SYNs so far.
    began AND bitAnd(client_flags, 2) != 0 AND tcp_syn_count <= client_packets AS is_first,
    -- A health check hangs up with RST and ACK, and a host whose address was forged with a bare RST.
    began AND (code IN (${INCOMPLETE})
               OR (code IN (${INCOMPLETE_WITHOUT_ACK}) AND bitAnd(client_flags, 16) = 0)) AS incomplete,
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
    code IN (${ESTABLISHED}) AND NOT copied AND all_packets > 0
        AND (tcp_outcome != 0) * tcp_syn2synack_us + tcp_client_rtt_count + tcp_client_rtt_min_us
            + tcp_server_rtt_count + tcp_server_rtt_min_us + tcp_repairs + reverse_tcp_repairs
            + unseen > 0 AS places,
    -- Records of release 0.2.0 do not count data segments, so their packets stand in.
    pushed OR all_bytes > ${LONGEST_HEADERS} * all_packets
        OR tcp_retransmits + tcp_repairs + reverse_tcp_retransmits + reverse_tcp_repairs > 0 AS payload,
    NOT swap AND tcp_client_rtt_count > 0 AS times_client,
    NOT swap AND tcp_server_rtt_count > 0 AS times_server,
    answers > 0 AND knows_server_leg AS splits
SELECT now() AS rolled, scope, toStartOfMinute(flow_end) AS start,
       if(scope = 1, server_ip, network) AS address, if(scope = 1, server_port, 0) AS port,
       peer_ip_src AS probe, export_proto_sysid AS domain, count() AS reports,
       countResampleIf(0, length([${OUTCOMES}]), 1)(code, is_last) AS outcomes,
       countIf(attempt) AS attempts, sumIf(sampling_rate, attempt) AS attempts_scaled,
       countIf(attempt AND code IN (${ESTABLISHED})) AS completed,
       countIf(attempt AND code = ${REFUSED}) AS refused,
       countIf(attempt AND code IN (${RESET})) AS reset,
       countIf(attempt AND code IN (${RESET})
               AND bitAnd(tcp_dialogue_bits, ${DIALOGUE_TIDY_RESET}) != 0) AS tidy_resets,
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
${<one-block};

CREATE OR REPLACE MATERIALIZED VIEW tcpbits.roll_hours REFRESH EVERY 1 MINUTE
DEPENDS ON tcpbits.roll_minutes APPEND TO tcpbits.hours AS
SELECT now() AS rolled, scope, toStartOfHour(m.start) AS start, address, port, probe, domain,
       ${<merged}
FROM tcpbits.minutes AS m FINAL
WHERE start IN (SELECT start FROM tcpbits.due WHERE target = 'hours' AND in_next_run)
GROUP BY scope, start, address, port, probe, domain
${<one-block};
