-- A row for each connection, from its reports that ended in the period. Unlike the rollups, it has
-- those that are still open, with their problems so far. It reads the records, so keep the period
-- short. The last report decides the outcome and the problems, since it may take one back.
CREATE OR REPLACE VIEW tcpbits.connections AS
WITH
    ${<report},
    (ip -> replaceOne(toString(ip), '::ffff:', '')) AS text,
    (time -> fromUnixTimestamp64Milli(toUnixTimestamp64Milli(time))) AS local,
    (NOT swap, is_last, flow_end) AS lateness, argMax(tcp_problem_bits, lateness) AS problem_bits
SELECT text(peer_ip_src) AS probe, export_proto_sysid AS domain, flow_id, text(client_ip) AS client,
       client_port, text(server_ip) AS address, server_port AS port, vlan,
       local(min(flow_start)) AS start, local(max(flow_end)) AS end, toBool(max(began)) AS attempt,
       [${OUTCOMES:sql-lines}][argMax(code, lateness) + 1] AS outcome_word,
       arrayFilter(word -> bitAnd(problem_bits, word.1) != 0, [${PROBLEMS:sql-rows}]).2 AS problems,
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
