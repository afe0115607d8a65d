-- One row for each connection. `outcome_word` and `tcp_outcome` say what happened to it; `outcome`
-- is coarser, and speaks of the handshake alone: completed, refused, unanswered, half-open,
-- cancelled or picked up.
CREATE OR REPLACE VIEW tcpbits.connections AS
SELECT probe, domain, flow_id, client, client_port, address, port, start_ms, end_ms, bits,
       client_flags, server_flags, handshake_us, packets, client_packets, out_of_order,
       client_zero_windows, ecn_requested, ecn_negotiated, ce_packets, pace,
       CASE WHEN bits & 32768 = 0 THEN 'picked up'
            WHEN tcp_outcome IN (${ESTABLISHED}) THEN 'completed'
            WHEN tcp_outcome = ${REFUSED} THEN 'refused'
            WHEN tcp_outcome = ${ABANDONED} AND client_flags & 16 <> 0 THEN 'cancelled'
            WHEN tcp_outcome = ${ABANDONED} OR bits & 16384 <> 0 THEN 'half-open'
            ELSE 'unanswered' END AS outcome,
       tcp_outcome, tcpbits.outcome_word(tcp_outcome) AS outcome_word,
       bits & 32768 <> 0 AS attempt, retried, server_packets, copies,
       tcpbits.many_copies(copies, packets) AS copied,
       -- A leg is the shortest round trip, which has no queue or delayed ACK in it.
       -- An ACK that rides on data only bounds it, which will do if the answers take far longer.
       CASE WHEN client_round_trips > 0 OR bits & 8192 <> 0 OR responses = 0
            THEN client_leg_us END AS client_leg_us,
       client_round_trips, client_leg_sum_us, client_leg_max_us,
       CASE WHEN server_round_trips > 0 OR bits & 16384 <> 0
                 OR ${TIGHT_BOUND} * server_leg_us * responses <= response_sum_us
            THEN server_leg_us END AS server_leg_us,
       server_round_trips, server_leg_sum_us, server_leg_max_us,
       responses, response_sum_us, response_max_us,
       round(response_sum_us / nullif(responses, 0)) AS response_us,
       client_repeats, server_repeats, client_repairs, server_repairs, unseen_octets,
       client_data_segments, server_data_segments, bytes,
       client_lost_before_tap, client_lost_beyond_tap, server_lost_before_tap,
       server_lost_beyond_tap,
       -- Records of release 0.1.0 have none of these values, and cannot tell a repair from reordering.
       coalesce(client_leg_us, server_leg_us) IS NOT NULL
           OR client_repairs + server_repairs + unseen_octets > 0 AS places_loss,
       dialogue_bits, dialogue_bits & ${DIALOGUE_TIDY_RESET} <> 0 AS tidy_reset,
       problem_bits, tcpbits.problems_in(problem_bits) AS problems,
       -- These describe the first of the problems.
       CASE last[7] WHEN 1 THEN 'client' WHEN 2 THEN 'server' END AS problem_side,
       nullif(last[8], 0) AS problem_ms, nullif(last[9], 0) AS problem_silence_ms,
       nullif(last[10], 0) AS problem_size, nullif(last[11], 0) AS problem_mtu
FROM (SELECT probe, domain, flow_id, client, client_port, address, port,
             min(start_ms) AS start_ms, max(end_ms) AS end_ms, bit_or(bits) & ~128 AS bits,
             bit_or(client_flags) AS client_flags, bit_or(server_flags) AS server_flags,
             max(handshake_us) FILTER (WHERE bits & 8192 <> 0) AS handshake_us,
             sum(packets) AS packets, sum(client_packets) AS client_packets,
             sum(out_of_order) AS out_of_order, sum(client_zero_windows) AS client_zero_windows,
             max(ecn_requested) AS ecn_requested, max(ecn_negotiated) AS ecn_negotiated,
             sum(ce_packets) AS ce_packets,
             -- That of the report with the most gaps, which is the latest.
             CASE WHEN bool_or(pace = 'answered') THEN 'answered'
                  ELSE substr(max(lpad(gaps::text, 10, '0') || pace), 11) END AS pace,
             -- The last report of the client's decides, since it may take a problem back.
             max(ARRAY[(NOT server_half)::integer, (end_reason <> 2)::integer, end_ms, tcp_outcome,
                       dialogue_bits, problem_bits, tcp_problem_side, tcp_problem_ms,
                       tcp_problem_silence_ms, tcp_problem_size, tcp_problem_mtu]) AS last,
             bool_and(is_foreign) AS is_foreign, bool_or(gap_ms > 0) AS has_intervals,
             sum(bytes) AS bytes, sum(server_packets) AS server_packets,
             -- Copies that came too late for the meter to know them show in both ends' SYNs.
             CASE WHEN max(server_syns) > 1 AND sum(client_repeats + server_repeats) > 0
                       AND NOT tcpbits.many_copies(sum(copies), sum(packets))
                  THEN greatest(sum(copies), tcpbits.copies_by_syns(
                      sum(packets), max(client_syns),
                      max(handshake_us) FILTER (WHERE bits & 8192 <> 0)))
                  ELSE sum(copies) END AS copies,
             bool_or(client_syns > 1 OR server_syns > 1) AS retried,
             min(client_leg_us) AS client_leg_us, sum(client_round_trips) AS client_round_trips,
             sum(client_round_trips::numeric * tcp_client_rtt_avg_us) AS client_leg_sum_us,
             max(tcp_client_rtt_max_us) FILTER (WHERE client_round_trips > 0) AS client_leg_max_us,
             min(server_leg_us) AS server_leg_us, sum(server_round_trips) AS server_round_trips,
             sum(server_round_trips::numeric * tcp_server_rtt_avg_us) AS server_leg_sum_us,
             max(tcp_server_rtt_max_us) FILTER (WHERE server_round_trips > 0) AS server_leg_max_us,
             sum(responses) AS responses,
             sum(responses::numeric * tcp_response_avg_us) AS response_sum_us,
             max(tcp_response_max_us) FILTER (WHERE responses > 0) AS response_max_us,
             sum(client_repeats) AS client_repeats, sum(server_repeats) AS server_repeats,
             sum(client_repairs) AS client_repairs, sum(server_repairs) AS server_repairs,
             sum(unseen_octets) AS unseen_octets, sum(client_data_segments) AS client_data_segments,
             sum(server_data_segments) AS server_data_segments,
             sum(client_lost_before_tap) AS client_lost_before_tap,
             sum(client_lost_beyond_tap) AS client_lost_beyond_tap,
             sum(server_lost_before_tap) AS server_lost_before_tap,
             sum(server_lost_beyond_tap) AS server_lost_beyond_tap
      FROM tcpbits.reports
      GROUP BY probe, domain, flow_id, client, client_port, address, port) AS joined,
LATERAL (SELECT last[4]::integer AS reported, last[5]::integer AS dialogue_bits,
                last[6]::integer AS problem_bits) AS verdict,
LATERAL (SELECT CASE WHEN reported <> ${UNKNOWN} AND reported IN (${OUTCOMES})
                         THEN reported
                     WHEN is_foreign AND bits = 0 THEN 0
                     ELSE tcpbits.outcome_by_bits(
                         bits, client_flags, server_flags, client_packets, server_packets, bytes,
                         has_intervals, family(address) = 6) END AS tcp_outcome
         OFFSET 0) AS decided; -- OFFSET makes PostgreSQL work it out once, not at each use
