-- SPDX-License-Identifier: GPL-2.0-or-later
-- The health table and the findings of tcpbits report, as views. Run it after schema.sql, and again
-- after an upgrade. The views cover every record, or after
--     SET tcpbits.since = '2026-01-01 12:00Z';  SET tcpbits.until = '2026-01-01 13:00Z';
-- those that ended in that time. Either may be left out.
-- In the source tree, scripts/derive.py makes this file from scripts/templates/views.

BEGIN;

-- The defaults. A value that is in the table already stays.
INSERT INTO tcpbits.thresholds VALUES
    ('window', 60),
    ('syn-flood-handshakes', 100),
    ('syn-flood-share', 40),
    ('slowloris-connections', 20),
    ('slowloris-interval', 2),
    ('slowloris-deviation', 25),
    ('slowloris-share', 30),
    ('slow-read-connections', 20),
    ('slow-read-zero-windows', 3),
    ('slow-read-share', 15),
    ('slow-read-duration', 5),
    ('out-of-order-segments', 100),
    ('out-of-order-share', 30),
    ('out-of-order-repeat-share', 60),
    ('out-of-order-repair-share', 40),
    ('illegal-flags-connections', 1),
    ('data-after-close-connections', 3),
    ('port-scan-targets', 25),
    ('port-scan-share', 50),
    ('port-scan-window', 300),
    ('trouble-failures', 20),
    ('trouble-problems', 5)
ON CONFLICT DO NOTHING;

CREATE OR REPLACE FUNCTION tcpbits.threshold(setting text) RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE AS 'SELECT value FROM tcpbits.thresholds WHERE name = setting';

CREATE OR REPLACE FUNCTION tcpbits.bound(setting text, fallback bigint) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce((1000 * extract(epoch FROM
        nullif(current_setting('tcpbits.' || setting, true), '')::timestamptz))::bigint, fallback)
$$;

-- The thresholds that are needed for each row, looked up once.
CREATE OR REPLACE VIEW tcpbits.limits AS
SELECT (SELECT 1000 * tcpbits.threshold('window'))::bigint AS window_ms,
       (SELECT 1000 * tcpbits.threshold('port-scan-window'))::bigint AS scan_window_ms,
       (SELECT 1000 * tcpbits.threshold('slowloris-interval')) AS slow_ms,
       (SELECT tcpbits.threshold('slowloris-deviation') / 100) AS deviation,
       (SELECT tcpbits.threshold('slow-read-zero-windows')) AS zero_windows,
       (SELECT tcpbits.threshold('slow-read-share')) AS stall_share,
       (SELECT 1000 * tcpbits.threshold('slow-read-duration')) AS stall_ms,
       (SELECT tcpbits.threshold('out-of-order-segments')) AS disorder_segments,
       (SELECT tcpbits.threshold('out-of-order-share')) AS disorder_share,
       (SELECT tcpbits.threshold('out-of-order-repeat-share')) AS repeat_share,
       (SELECT tcpbits.threshold('out-of-order-repair-share')) AS repair_share;

-- Whether the gaps are just what one to four quick ones and then even, slow ones would give.
CREATE OR REPLACE FUNCTION tcpbits.even_after_opening(
    gaps float8, mean float8, variance float8, slow_ms float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT EXISTS (
        SELECT FROM generate_series(1, least(4, gaps - 3)::integer) AS quick
        WHERE mean * gaps / (gaps - quick) >= slow_ms
          AND (variance / mean ^ 2 + 1) * (gaps - quick) / gaps - 1 BETWEEN -0.02 AND 0.01)
$$;

-- The codes of tcp_outcome, and their words.
CREATE OR REPLACE FUNCTION tcpbits.outcome_word(code integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (ARRAY[
        'unknown',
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
        'stray'])[code + 1]
$$;

-- How often each word occurs among these codes.
CREATE OR REPLACE FUNCTION tcpbits.count_outcomes(codes integer[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT jsonb_object_agg(tcpbits.outcome_word(code), cardinality(array_positions(codes, code)))
    FROM unnest(ARRAY[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]) AS code
$$;

-- The bits of tcp_problem_bits, and their words. The highest takes precedence.
CREATE OR REPLACE VIEW tcpbits.problem_words (mask, problem) AS
VALUES  (32768, 'accept-queue'),
        (16384, 'mtu-black-hole'),
        (8192, 'dead-connection'),
        (4096, 'middlebox-reset'),
        (2048, 'server-not-reading'),
        (1024, 'client-not-reading'),
        (512, 'no-answer'),
        (256, 'slow-greeting'),
        (128, 'small-window');

-- The words of the problems in a value of tcp_problem_bits, the first of them first.
CREATE OR REPLACE FUNCTION tcpbits.problems_in(bits integer) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT ARRAY(SELECT problem FROM tcpbits.problem_words WHERE bits & mask <> 0 ORDER BY mask DESC)
$$;

-- How often each problem occurs among these values of tcp_problem_bits.
CREATE OR REPLACE FUNCTION tcpbits.count_problems(all_bits integer[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT jsonb_object_agg(problem,
                            (SELECT count(*) FROM unnest(all_bits) AS bits WHERE bits & mask <> 0))
    FROM tcpbits.problem_words
$$;

-- The best outcome for a connection whose records have none, as those of release 0.1.0. This is
-- tb_outcome_of() in SQL, and a test holds the two equal. The octets are both sides' together.
-- In tcpControlBits: FIN 1, SYN 2, RST 4, PSH 8, ACK 16, unassigned 3584. In the tracking bits:
-- SYN 32768, S/A 16384, ACK 8192, FIN 4096, its ACK 2048, second FIN 1024, RST 256, TMR 128,
-- END 64, inactive 32, ROD 4, ERR 2.
CREATE OR REPLACE FUNCTION tcpbits.outcome_by_bits(
    bits integer, client_flags integer, server_flags integer, client_packets numeric,
    server_packets numeric, octets numeric, has_intervals boolean, ipv6 boolean) RETURNS integer
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    began boolean = bits & 32768 <> 0;
    answered boolean = bits & 16384 <> 0;
    fin boolean = bits & 4096 <> 0;
    reset boolean = bits & 256 <> 0;
    timed_out boolean = bits & 32 <> 0;
    server_seen boolean = server_packets > 0 OR server_flags <> 0;
    one_sided boolean = (client_packets > 0 OR client_flags <> 0) <> server_seen;
    -- With short-flags, the server's flags are not stored.
    by_server boolean = server_flags & 4 <> 0
                        OR (client_flags & 4 = 0 AND server_flags = 0 AND server_seen);
    acknowledged boolean = (has_intervals OR client_flags & 16 <> 0) AND bits & (256 | 64) <> 256;
    payload boolean = has_intervals OR (client_flags | server_flags) & 8 <> 0
                      OR div(octets, greatest(client_packets + server_packets, 1))
                         > CASE WHEN ipv6 THEN 84 ELSE 64 END;
BEGIN
    RETURN CASE
        WHEN bits & 1024 <> 0 THEN 3
        WHEN began AND bits & 8192 = 0 AND NOT fin AND NOT acknowledged THEN CASE
            WHEN reset THEN CASE WHEN by_server THEN 8 ELSE 12 END
            WHEN timed_out THEN CASE WHEN answered THEN 11 ELSE 10 END
            ELSE 1 END
        WHEN NOT began AND (fin OR reset OR timed_out) AND one_sided AND NOT payload THEN 13
        WHEN fin AND NOT answered AND bits & 2048 = 0
             AND CASE WHEN began THEN NOT server_seen ELSE one_sided END THEN 3
        WHEN reset THEN CASE WHEN fin THEN 4 WHEN by_server THEN 6 ELSE 5 END
        WHEN timed_out THEN 7
        ELSE 2 END;
END
$$;

-- Whether so many packets were a mirror port's copies that repeated segments mean nothing.
CREATE OR REPLACE FUNCTION tcpbits.many_copies(copies numeric, packets numeric) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS 'SELECT copies > 0 AND copies >= div(packets, 10)';

-- An estimate of the copies, from a SYN that came again sooner than any stack repeats it.
CREATE OR REPLACE FUNCTION tcpbits.copies_by_syns(packets numeric, syns bigint, handshake_us bigint)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE AS
'SELECT CASE WHEN syns > 1 AND handshake_us < 200000 THEN packets - div(packets, syns) ELSE 0 END';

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
       CASE WHEN dialogue_bits & 64 <> 0 OR server_flags & 15 = 8 THEN 'answered'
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

-- One row for each connection. `outcome_word` and `tcp_outcome` say what happened to it; `outcome`
-- is coarser, and speaks of the handshake alone: completed, refused, unanswered, half-open,
-- cancelled or picked up.
CREATE OR REPLACE VIEW tcpbits.connections AS
SELECT probe, domain, flow_id, client, client_port, address, port, start_ms, end_ms, bits,
       client_flags, server_flags, handshake_us, packets, client_packets, out_of_order,
       client_zero_windows, ecn_requested, ecn_negotiated, ce_packets, pace,
       CASE WHEN bits & 32768 = 0 THEN 'picked up'
            WHEN tcp_outcome IN (2, 3, 4, 5, 6, 7) THEN 'completed'
            WHEN tcp_outcome = 8 THEN 'refused'
            WHEN tcp_outcome = 12 AND client_flags & 16 <> 0 THEN 'cancelled'
            WHEN tcp_outcome = 12 OR bits & 16384 <> 0 THEN 'half-open'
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
                 OR 10 * server_leg_us * responses <= response_sum_us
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
       dialogue_bits, dialogue_bits & 32 <> 0 AS tidy_reset,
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
LATERAL (SELECT CASE WHEN reported <> 0 AND reported IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13)
                         THEN reported
                     WHEN is_foreign AND bits = 0 THEN 0
                     ELSE tcpbits.outcome_by_bits(
                         bits, client_flags, server_flags, client_packets, server_packets, bytes,
                         has_intervals, family(address) = 6) END AS tcp_outcome
         OFFSET 0) AS decided; -- OFFSET makes PostgreSQL work it out once, not at each use

-- The loss of the worse direction.
CREATE OR REPLACE FUNCTION tcpbits.loss_percent(
    client_lost numeric, client_packets numeric, server_lost numeric, server_packets numeric)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT round(100 * greatest(least(client_lost, client_packets) / nullif(client_packets, 0),
                                least(server_lost, server_packets) / nullif(server_packets, 0)), 3)
$$;

-- The loss on one side of the tap, as tb_worse_direction() has it. `up` is towards the server.
-- Without `of_data`, no connection counted data segments, and the shares are of all packets.
CREATE OR REPLACE FUNCTION tcpbits.side_loss_percent(
    of_data boolean, lost_up numeric, lost_down numeric, sent_up numeric, sent_down numeric,
    packets_up numeric, packets_down numeric)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE
        WHEN NOT of_data THEN tcpbits.loss_percent(lost_up, packets_up, lost_down, packets_down)
        -- One request that was sent twice is 50%, and must not hide the loss of its long answer.
        WHEN lost_up >= 3 AND lost_down < 3 AND sent_up > 0
            THEN tcpbits.loss_percent(lost_up, sent_up, 0, 0)
        WHEN lost_down >= 3 AND lost_up < 3 AND sent_down > 0
            THEN tcpbits.loss_percent(0, 0, lost_down, sent_down)
        ELSE tcpbits.loss_percent(lost_up, sent_up, lost_down, sent_down) END
$$;

-- The columns are those of tcpbits report --health --json, and tidy_resets, a part of reset.
CREATE OR REPLACE VIEW tcpbits.service_health AS
SELECT address, port, count(*) AS connections,
       count(*) FILTER (WHERE attempt) AS attempts,
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (2, 3, 4, 5, 6, 7)) AS completed,
       count(*) FILTER (WHERE attempt AND tcp_outcome = 8) AS refused,
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (5, 6)) AS reset,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY handshake_us) AS handshake_median_us,
       percentile_disc(0.95) WITHIN GROUP (ORDER BY handshake_us) AS handshake_p95_us,
       sum(packets) FILTER (WHERE packets > 0 AND NOT copied) AS packets,
       sum(out_of_order) FILTER (WHERE packets > 0 AND NOT copied) AS out_of_order,
       count(*) FILTER (WHERE ecn_requested <> 0) AS ecn_requested,
       count(*) FILTER (WHERE ecn_negotiated <> 0) AS ecn_negotiated,
       count(*) FILTER (WHERE ecn_negotiated = 2) AS ecn_accurate,
       sum(ce_packets) AS ce_packets,
       sum(retried::integer) FILTER (WHERE attempt AND NOT copied) AS retried,
       tcpbits.count_outcomes(array_agg(tcp_outcome)) AS outcomes,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY server_leg_us) AS server_leg_us,
       round(sum(server_leg_sum_us) / nullif(sum(server_round_trips), 0)) AS server_leg_mean_us,
       max(server_leg_max_us) AS server_leg_max_us,
       sum(server_side_up + server_side_down) AS server_side_lost,
       tcpbits.side_loss_percent(
           bool_or(of_data), sum(server_side_up), sum(server_side_down), sum(sent_up), sum(sent_down),
           sum(packets_up), sum(packets_down)) AS server_side_loss_percent,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY client_leg_us) AS client_leg_us,
       round(sum(client_leg_sum_us) / nullif(sum(client_round_trips), 0)) AS client_leg_mean_us,
       max(client_leg_max_us) AS client_leg_max_us,
       sum(client_side_up + client_side_down) AS client_side_lost,
       tcpbits.side_loss_percent(
           bool_or(of_data), sum(client_side_up), sum(client_side_down), sum(sent_up), sum(sent_down),
           sum(packets_up), sum(packets_down)) AS client_side_loss_percent,
       nullif(sum(responses), 0) AS responses,
       round(sum(response_sum_us) / nullif(sum(responses), 0)) AS response_us,
       max(response_max_us) AS response_max_us,
       round(sum(greatest(response_sum_us - responses * server_leg_us, 0))
             / nullif(sum(responses) FILTER (WHERE server_leg_us IS NOT NULL), 0))
           AS server_time_us,
       sum(loss.unseen) AS unseen_octets,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY greatest(response_max_us - server_leg_us, 0))
           FILTER (WHERE responses > 0 AND server_leg_us IS NOT NULL) AS slowest_answer_us,
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (5, 6) AND tidy_reset) AS tidy_resets,
       tcpbits.count_problems(array_agg(problem_bits) FILTER (WHERE problem_bits <> 0)) AS problems
FROM tcpbits.connections
LEFT JOIN LATERAL (
    SELECT client_lost_before_tap AS client_side_up, server_lost_beyond_tap AS client_side_down,
           client_lost_beyond_tap AS server_side_up, server_lost_before_tap AS server_side_down,
           of_data,
           -- Records of release 0.2.0 do not count data segments, so their packets stand in.
           CASE WHEN of_data THEN client_data_segments WHEN payload THEN client_packets ELSE 0 END
               AS sent_up,
           CASE WHEN of_data THEN server_data_segments WHEN payload THEN server_packets ELSE 0 END
               AS sent_down,
           client_packets AS packets_up, server_packets AS packets_down, unseen_octets AS unseen
    FROM (SELECT client_data_segments + server_data_segments > 0 AS of_data,
                 (client_flags | server_flags) & 8 <> 0 OR bytes > 100 * packets
                     OR client_repeats + client_repairs + server_repeats + server_repairs > 0
                     AS payload) AS basis
) AS loss
ON tcp_outcome IN (2, 3, 4, 5, 6, 7) AND NOT copied AND packets > 0 AND places_loss
GROUP BY address, port;

-- One row for each problem that a service has. `common` says whether the report names it, as
-- tb_cause_is_common() has it. `mean_ms` is the time lost where it was a connection's first problem.
CREATE OR REPLACE VIEW tcpbits.service_problems AS
SELECT address, port, problem, affected AS connections, round(share, 3) AS percent,
       round(mean_ms) AS mean_ms,
       -- Most of those that meet a full queue show only a SYN that it ignored.
       CASE WHEN problem = 'accept-queue' AND affected = 3 - 1
                THEN coalesce(retried_percent, 0) >= tcpbits.threshold('trouble-failures')
                     AND share >= tcpbits.threshold('trouble-problems')
            WHEN affected < 3 THEN mask IN (16384, 2048, 1024) AND share > 50
            -- Where the answers that do come take as long, the clients have left long polls.
            WHEN problem = 'no-answer' AND slowest_answer_us >= 1000 * coalesce(mean_ms, 0)
                THEN false
            ELSE share * CASE WHEN mask IN (32768, 16384) THEN 5 ELSE 1 END
                 >= tcpbits.threshold('trouble-problems') END AS common
FROM (SELECT address, port, mask, problem, count(*) AS affected, retried_percent,
             avg(coalesce(problem_ms, 0)) FILTER (WHERE problem_bits < 2 * mask) AS mean_ms
      FROM (SELECT address, port, problem_bits, problem_ms,
                   avg(100 * retried::integer) FILTER (WHERE attempt AND NOT copied)
                       OVER (PARTITION BY address, port) AS retried_percent
            FROM tcpbits.connections) AS each
      JOIN tcpbits.problem_words ON problem_bits & mask <> 0
      GROUP BY address, port, mask, problem, retried_percent) AS counted
JOIN tcpbits.service_health USING (address, port),
LATERAL (SELECT 100.0 * affected / connections AS share) AS of_all;

-- Whether an attempt counts towards a flood. A health check hangs up with RST and ACK, and a host
-- whose address was forged with a bare RST.
CREATE OR REPLACE FUNCTION tcpbits.left_incomplete(outcome integer, client_flags integer)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS
'SELECT outcome IN (1, 10, 11) OR (outcome IN (12) AND client_flags & 16 = 0)';

-- What the rules share. `signs` is a query with a row for each thing that a rule counts:
--   address, port      whose finding it would be
--   apart              sums are kept apart by this
--   peer, connection   for the evidence
--   at_ms, until_ms    it counts from and until then
--   stays_ms           it is evidence if the rule holds before then
--   last_ms            its last time, for the evidence
--   amount, total      what speaks for an attack, and what that is a share of. With NULL for
--                      both it proves nothing, but is evidence until a window after the others
-- If `lasting`, the rule goes on holding between one sign and the next.
CREATE OR REPLACE FUNCTION tcpbits.sweep(
    rule text, signs text, lasting boolean, window_ms bigint, least_count float8,
    least_share float8)
RETURNS TABLE (finding text, address inet, port integer, first timestamptz, last timestamptz,
               connections bigint, peers bigint, top_peers inet[], measured numeric,
               threshold float8, measured_share numeric, threshold_share float8)
LANGUAGE plpgsql STABLE SET jit = off SET enable_nestloop = off AS $function$
BEGIN
RETURN QUERY EXECUTE format($$
    WITH signs (address, port, apart, peer, connection, at_ms, until_ms, stays_ms, last_ms, amount,
                total) AS MATERIALIZED (%s),
    steps AS (
        SELECT address, port, time_ms, bool_or(sign > 0 AND amount > 0) AS grew,
               sum(sum(sign * amount)) OVER so_far AS amount,
               sum(sum(sign * total)) OVER so_far AS total, lead(time_ms) OVER so_far AS next_ms
        FROM signs, LATERAL (VALUES (at_ms, 1), (until_ms, -1)) AS step (time_ms, sign)
        GROUP BY address, port, apart, time_ms
        WINDOW so_far AS (PARTITION BY address, port, apart ORDER BY time_ms)),
    hot AS (
        SELECT *, time_ms - lag(CASE WHEN $2 THEN next_ms ELSE time_ms END)
                            OVER (PARTITION BY address, port ORDER BY time_ms) AS pause_ms
        FROM steps WHERE (grew OR $2) AND amount >= $4 AND 100 * amount >= $5 * total),
    numbered AS (
        SELECT *, count(*) FILTER (WHERE pause_ms > 2 * $3)
                  OVER (PARTITION BY address, port ORDER BY time_ms) AS number FROM hot),
    attacks AS (
        SELECT address, port, min(time_ms) AS from_ms, max(time_ms) AS to_ms, max(amount) AS peak,
               (max(ARRAY[amount, -time_ms, 100.0 * amount / total]))[3] AS share
        FROM numbered GROUP BY address, port, number),
    used AS (
        SELECT * FROM attacks JOIN signs USING (address, port)
        WHERE (amount > 0 AND at_ms <= to_ms OR amount IS NULL AND at_ms < to_ms + $3)
          AND stays_ms > from_ms),
    -- A flood lasts from where its count is furthest behind the threshold's rate to where it is
    -- furthest ahead. That cuts off the ordinary failures before and after it.
    moments AS (
        SELECT address, port, from_ms, to_ms, at_ms, count(*) AS hits,
               sum(count(*)) OVER (PARTITION BY address, port, from_ms ORDER BY at_ms) AS so_far,
               $4 * (at_ms - from_ms) AS due
        FROM used WHERE $1 = 'syn-flood' GROUP BY address, port, from_ms, to_ms, at_ms),
    surges AS (
        SELECT address, port, from_ms,
               min(ARRAY[(so_far - hits) * $3 - due, at_ms, so_far - hits])
                   FILTER (WHERE at_ms <= from_ms) AS began,
               max(ARRAY[so_far * $3 - due, at_ms, so_far]) FILTER (WHERE at_ms > to_ms - $3) AS ended
        FROM moments GROUP BY address, port, from_ms),
    evidence AS (
        SELECT address, port, from_ms, peak, share, peer, count(DISTINCT connection) AS connections,
               min(at_ms) AS first_ms, max(last_ms) AS last_ms
        FROM used GROUP BY address, port, from_ms, peak, share, peer)
    SELECT $1, address, nullif(port, -1),
           to_timestamp(coalesce(min(began[2])::bigint, min(first_ms)) / 1000.0),
           to_timestamp(coalesce(min(ended[2])::bigint, max(last_ms)) / 1000.0),
           sum(connections)::bigint, count(*),
           (array_agg(peer ORDER BY connections DESC, peer))[1:5], peak::numeric, $4,
           CASE WHEN $5 > 0 THEN round(share, 2) END, nullif($5, 0)
    FROM evidence LEFT JOIN (SELECT * FROM surges WHERE ended[3] - began[3] >= $4) AS surge
                  USING (address, port, from_ms)
    GROUP BY address, port, from_ms, peak, share
$$, signs) USING rule, lasting, window_ms, least_count, least_share;
END
$function$;

-- The floods. Under any other name than syn-flood, `first` and `last` span all their evidence.
CREATE OR REPLACE FUNCTION tcpbits.floods(rule text)
RETURNS TABLE (finding text, address inet, port integer, first timestamptz, last timestamptz,
               connections bigint, peers bigint, top_peers inet[], measured numeric,
               threshold float8, measured_share numeric, threshold_share float8)
LANGUAGE sql STABLE AS $function$
SELECT * FROM tcpbits.sweep(rule, $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms, start_ms + window_ms,
           start_ms + window_ms, start_ms,
           tcpbits.left_incomplete(tcp_outcome, client_flags)::integer, 1
    FROM tcpbits.connections, tcpbits.limits WHERE attempt
$$, false, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('syn-flood-handshakes'),
    tcpbits.threshold('syn-flood-share'))
$function$;

CREATE OR REPLACE VIEW tcpbits.syn_flood AS SELECT * FROM tcpbits.floods('syn-flood');

CREATE OR REPLACE VIEW tcpbits.slowloris AS
SELECT * FROM tcpbits.sweep('slowloris', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms,
           end_ms + CASE pace WHEN 'trickle' THEN 1 ELSE window_ms END, end_ms + 1, end_ms,
           (pace = 'trickle')::integer, 1
    FROM tcpbits.connections, tcpbits.limits
    WHERE pace IN ('trickle', 'irregular') AND outcome IN ('completed', 'picked up')
$$, true, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('slowloris-connections'),
    tcpbits.threshold('slowloris-share'))
-- Agents that write a line now and then and get no reply look the same, but hold one connection each.
WHERE peers = 1 OR measured > 2 * peers;

CREATE OR REPLACE VIEW tcpbits.slow_read AS
SELECT * FROM tcpbits.sweep('slow-read', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms, end_ms + 1, end_ms + 1, end_ms,
           1, 1
    FROM tcpbits.connections, tcpbits.limits,
    LATERAL (SELECT greatest(1 - copies / nullif(packets, 0), 0) AS originals) AS share
    WHERE round(client_zero_windows * originals) >= zero_windows AND end_ms - start_ms >= stall_ms
      AND 100 * round(client_zero_windows * originals)
          >= stall_share * round(client_packets * originals)
      AND outcome IN ('completed', 'picked up')
$$, true, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('slow-read-connections'), 0);

CREATE OR REPLACE VIEW tcpbits.out_of_order AS
SELECT * FROM tcpbits.sweep('out-of-order', $$
    SELECT address, port, client, client, concat_ws(' ', probe, domain, flow_id, client_port),
           start_ms, start_ms + window_ms, start_ms + window_ms, end_ms, disordered, disordered_among
    FROM tcpbits.reports, tcpbits.limits WHERE disordered > 0
$$, false, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('out-of-order-segments'),
    tcpbits.threshold('out-of-order-share'));

CREATE OR REPLACE VIEW tcpbits.illegal_flags AS
SELECT * FROM tcpbits.sweep('illegal-flags', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms, start_ms + window_ms,
           start_ms + window_ms, end_ms, 1, 1
    FROM tcpbits.connections, tcpbits.limits
    WHERE bits & 2 <> 0 OR (client_flags | server_flags) & 3584 <> 0
$$, false, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('illegal-flags-connections'),
    0);

CREATE OR REPLACE VIEW tcpbits.data_after_close AS
SELECT * FROM tcpbits.sweep('data-after-close', $$
    SELECT address, port, 0, client, row_number() OVER (), end_ms, end_ms + window_ms,
           end_ms + window_ms, end_ms, 1, 1
    FROM tcpbits.connections, tcpbits.limits WHERE bits & 4 <> 0 AND NOT copied
        -- A download that was cancelled with a RST still has data in flight.
        AND NOT (bits & 256 <> 0 AND server_data_segments >= client_data_segments + 20)
$$, false, (SELECT window_ms FROM tcpbits.limits),
    tcpbits.threshold('data-after-close-connections'), 0);

-- Here the address is the scanner's, and the peers are its targets. A target counts once at a time,
-- so each attempt stops counting at the next: once among the failures, and once among all. An
-- attempt that the end of the capture cut off joins a scan, but does not make one.
CREATE OR REPLACE VIEW tcpbits.port_scan AS
SELECT * FROM tcpbits.sweep('port-scan', $$
    SELECT client, -1, 0, address, row_number() OVER (), start_ms,
           least(start_ms + scan_window_ms,
                 lead(start_ms) OVER (PARTITION BY client, address, port, amount, cut_off
                                      ORDER BY start_ms)),
           start_ms + scan_window_ms, start_ms, CASE WHEN NOT cut_off THEN amount END,
           CASE WHEN NOT cut_off THEN 1 - amount END
    FROM tcpbits.connections AS c, tcpbits.limits, (VALUES (0), (1)) AS part (amount),
    LATERAL (SELECT NOT attempt AND client_packets > 0 AND client_flags & (16 | 4) = 0 AS stealthy,
                    attempt AND tcpbits.left_incomplete(tcp_outcome, client_flags) AS incomplete,
                    dialogue_bits & 16 <> 0 AS cut_off
            ) AS kind
    WHERE (stealthy OR attempt) AND (amount = 1 OR NOT cut_off)
      AND (amount = 0 OR stealthy OR incomplete OR tcp_outcome IN (8, 9))
      AND NOT EXISTS (
          SELECT FROM tcpbits.floods('evidence') AS flood
          WHERE (flood.address, flood.port) = (c.address, c.port)
            AND incomplete
            AND to_timestamp(c.start_ms / 1000.0) BETWEEN flood.first AND flood.last)
$$, false, (SELECT scan_window_ms FROM tcpbits.limits), tcpbits.threshold('port-scan-targets'),
    tcpbits.threshold('port-scan-share'));

CREATE OR REPLACE VIEW tcpbits.findings AS
TABLE tcpbits.syn_flood UNION ALL TABLE tcpbits.slowloris UNION ALL TABLE tcpbits.slow_read
UNION ALL TABLE tcpbits.out_of_order UNION ALL TABLE tcpbits.illegal_flags
UNION ALL TABLE tcpbits.data_after_close UNION ALL TABLE tcpbits.port_scan;

COMMIT;
