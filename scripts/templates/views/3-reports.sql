-- The TCP records in the chosen time. One that was stored twice, as by two collectors, comes once.
CREATE OR REPLACE VIEW tcpbits.selected_records AS
SELECT DISTINCT ON (flow_end_ms, flow_id, flow_start_ms, flow_end_reason, peer_ip_src,
                    export_proto_sysid, ip_src, ip_dst, port_src, port_dst) *
FROM tcpbits.records
WHERE ip_proto = 6
  AND flow_end_ms >= tcpbits.bound('since', 0)
  AND flow_end_ms < tcpbits.bound('until', 9223372036854775807);

-- Those records, with the server's half of an export per direction turned round. Users' views may
-- stand on this one and the next two, so new columns go last.
CREATE OR REPLACE VIEW tcpbits.reports AS
SELECT peer_ip_src AS probe, export_proto_sysid AS domain, flow_id, turned.*,
       flow_start_ms AS start_ms, flow_end_ms AS end_ms,
       tcp_tracking_bits AS bits, tcp_handshake_rtt_us AS handshake_us,
       tcp_out_of_order + reverse_tcp_out_of_order AS out_of_order,
       packets + reverse_packets AS packets, tcp_ecn_ce + reverse_tcp_ecn_ce AS ce_packets,
       tcp_ecn_requested AS ecn_requested, tcp_ecn_negotiated AS ecn_negotiated,
       tcp_interval_count AS gaps,
       CASE WHEN dialogue_bits & ${DIALOGUE_ANSWERED} <> 0 OR server_flags & 15 = 8 THEN 'answered'
            WHEN even AND server_bytes > 2000 AND div(server_bytes, 300) > server_packets
                THEN 'answered'
            WHEN client_flags = 16 AND packets > 0 AND NOT swap
                AND bytes / nullif(packets, 0) - CASE family(ip_src) WHEN 6 THEN 20 ELSE 0 END
                    IN (41, 53) THEN 'answered' -- keep-alives
            WHEN even THEN 'trickle'
            WHEN tcp_interval_count < 3 OR tcp_interval_avg_ms * 7 < slow_ms * 3 THEN 'brisk'
            WHEN NOT copied AND tcpbits.even_after_opening(
                tcp_interval_count, tcp_interval_avg_ms, tcp_interval_variance, slow_ms)
                THEN 'trickle'
            WHEN tcp_interval_avg_ms >= slow_ms THEN 'irregular'
            ELSE 'brisk' END AS pace,
       CASE WHEN NOT suspect THEN 0
            WHEN repeats_count THEN segments
            WHEN unexplained >= least_segments
                 AND 100 * unexplained >= disorder_share * (packets - repeats) THEN unexplained
            ELSE 0 END AS disordered,
       CASE WHEN repeats_count THEN packets ELSE packets - repeats END AS disordered_among,
       swap AS server_half, flow_end_reason AS end_reason, biflow_direction = 0 AS is_foreign,
       tcp_outcome, copies, bytes + reverse_bytes AS bytes, tcp_interval_avg_ms AS gap_ms,
       CASE WHEN swap THEN 0 ELSE tcp_syn_count END AS client_syns,
       CASE WHEN swap THEN tcp_syn_count ELSE reverse_tcp_syn_count END AS server_syns,
       CASE WHEN swap THEN 0 ELSE tcp_retransmits END AS client_repeats,
       CASE WHEN swap THEN tcp_retransmits ELSE reverse_tcp_retransmits END AS server_repeats,
       CASE WHEN swap THEN 0 ELSE tcp_repairs END AS client_repairs,
       CASE WHEN swap THEN tcp_repairs ELSE reverse_tcp_repairs END AS server_repairs,
       tcp_unseen_octets + reverse_tcp_unseen_octets AS unseen_octets,
       -- The server's half repeats these times. A minimum may be known without a count.
       CASE WHEN NOT swap AND tcp_client_rtt_count + tcp_client_rtt_min_us > 0
            THEN tcp_client_rtt_min_us END AS client_leg_us,
       CASE WHEN swap THEN 0 ELSE tcp_client_rtt_count END AS client_round_trips,
       tcp_client_rtt_avg_us, tcp_client_rtt_max_us,
       CASE WHEN NOT swap AND tcp_server_rtt_count + tcp_server_rtt_min_us > 0
            THEN tcp_server_rtt_min_us END AS server_leg_us,
       CASE WHEN swap THEN 0 ELSE tcp_server_rtt_count END AS server_round_trips,
       tcp_server_rtt_avg_us, tcp_server_rtt_max_us,
       CASE WHEN swap THEN 0 ELSE tcp_response_count END AS responses,
       tcp_response_avg_us, tcp_response_max_us,
       CASE WHEN swap THEN 0 ELSE tcp_data_segments END AS client_data_segments,
       CASE WHEN swap THEN tcp_data_segments ELSE reverse_tcp_data_segments END
           AS server_data_segments,
       CASE WHEN swap THEN 0 ELSE before_tap END AS client_lost_before_tap,
       CASE WHEN swap THEN 0 ELSE beyond_tap END AS client_lost_beyond_tap,
       CASE WHEN swap THEN before_tap ELSE reverse_before_tap END AS server_lost_before_tap,
       CASE WHEN swap THEN beyond_tap ELSE reverse_beyond_tap END AS server_lost_beyond_tap,
       dialogue_bits, problem_bits, tcpbits.problems_in(problem_bits) AS problems,
       tcp_problem_side, tcp_problem_ms, tcp_problem_silence_ms, tcp_problem_size, tcp_problem_mtu
FROM tcpbits.selected_records, tcpbits.limits,
LATERAL (SELECT biflow_direction = 2 AS swap,
                (tcp_control_bits | tcp_control_bits_1) & 4095 AS flags,
                tcp_interval_count >= 3 AND tcp_interval_avg_ms >= slow_ms
                    AND tcp_interval_variance <= (tcp_interval_avg_ms * deviation) ^ 2 AS even,
                CASE WHEN biflow_direction = 2 THEN 0 ELSE tcp_dialogue_bits END AS dialogue_bits,
                CASE WHEN biflow_direction = 2 THEN 0 ELSE tcp_problem_bits END AS problem_bits,
                least(tcp_out_of_order, packets) AS segments,
                least(tcp_retransmits, tcp_out_of_order, packets) AS repeats,
                least(10, disorder_segments) AS least_segments,
                -- Release 0.1.0 did not count copies.
                CASE WHEN biflow_direction = 2 THEN 0
                     WHEN tcp_outcome <> 0 THEN tcp_copies
                     WHEN tcp_tracking_bits & 8192 <> 0 THEN tcpbits.copies_by_syns(
                         packets + reverse_packets, tcp_syn_count, tcp_handshake_rtt_us)
                     ELSE 0 END AS copies
        ) AS record,
-- Repeats without data segments are an older meter's, and the best that it knew of loss.
LATERAL (SELECT tcp_lost_before_tap + (tcp_data_segments = 0)::integer * tcp_repairs AS before_tap,
                tcp_lost_beyond_tap + (tcp_data_segments = 0)::integer * tcp_retransmits
                    AS beyond_tap,
                reverse_tcp_lost_before_tap
                    + (reverse_tcp_data_segments = 0)::integer * reverse_tcp_repairs
                    AS reverse_before_tap,
                reverse_tcp_lost_beyond_tap
                    + (reverse_tcp_data_segments = 0)::integer * reverse_tcp_retransmits
                    AS reverse_beyond_tap) AS lost,
LATERAL (SELECT tcpbits.many_copies(copies, packets + reverse_packets) AS copied,
                segments - repeats AS late) AS derived,
-- Repeated segments count as disorder only if they are nearly all, and cannot be copies. Repairs
-- count only if they are more than a path could lose.
LATERAL (SELECT NOT swap AND segments >= least_segments
                    AND 100 * segments >= disorder_share * packets AS suspect,
                100 * segments >= repeat_share * packets
                    AND (segments >= disorder_segments OR late >= least_segments)
                    AND CASE WHEN tcp_outcome <> 0 THEN NOT copied AND tcp_syn_count <= 1
                             ELSE tcp_syn_count = 1 END AS repeats_count,
                CASE WHEN 100 * late >= repair_share * (packets - repeats) THEN late
                     ELSE late - least(tcp_repairs, late) END AS unexplained
        ) AS disorder,
LATERAL (SELECT CASE WHEN swap THEN ip_dst ELSE ip_src END AS client,
                CASE WHEN swap THEN port_dst ELSE port_src END AS client_port,
                CASE WHEN swap THEN ip_src ELSE ip_dst END AS address,
                CASE WHEN swap THEN port_src ELSE port_dst END AS port,
                CASE WHEN swap THEN 0 ELSE flags END AS client_flags,
                CASE WHEN swap THEN flags ELSE reverse_tcp_control_bits END AS server_flags,
                CASE WHEN swap THEN 0 ELSE packets END AS client_packets,
                CASE WHEN swap THEN packets ELSE reverse_packets END AS server_packets,
                CASE WHEN swap THEN bytes ELSE reverse_bytes END AS server_bytes,
                CASE WHEN swap THEN 0 ELSE tcp_zero_windows END AS client_zero_windows
        ) AS turned;
