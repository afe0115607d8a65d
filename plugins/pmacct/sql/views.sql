-- SPDX-License-Identifier: GPL-2.0-or-later
-- The health table and the findings of tcpbits report, as views. Run it after schema.sql, and again
-- after an upgrade. The views cover every record, or after
--     SET tcpbits.since = '2026-01-01 12:00Z';  SET tcpbits.until = '2026-01-01 13:00Z';
-- those that ended in that time. Either may be left out.

BEGIN;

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
       (SELECT tcpbits.threshold('out-of-order-repeat-share')) AS repeat_share;

-- Whether the gaps are just what one to four quick ones and then even, slow ones would give.
CREATE OR REPLACE FUNCTION tcpbits.even_after_opening(
    gaps float8, mean float8, variance float8, slow_ms float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT EXISTS (
        SELECT FROM generate_series(1, least(4, gaps - 3)::integer) AS quick
        WHERE mean * gaps / (gaps - quick) >= slow_ms
          AND (variance / mean ^ 2 + 1) * (gaps - quick) / gaps - 1 BETWEEN -0.02 AND 0.01)
$$;

-- The TCP records in the chosen time. One that was stored twice, as by two collectors, comes once.
CREATE OR REPLACE VIEW tcpbits.selected_records AS
SELECT DISTINCT ON (flow_end_ms, flow_id, flow_start_ms, flow_end_reason, peer_ip_src,
                    export_proto_sysid, ip_src, ip_dst, port_src, port_dst) *
FROM tcpbits.records
WHERE ip_proto = 6
  AND flow_end_ms >= tcpbits.bound('since', 0)
  AND flow_end_ms < tcpbits.bound('until', 9223372036854775807);

-- Those records, with the server's half of an export per direction turned round.
-- In tcpControlBits: FIN 1, SYN 2, RST 4, PSH 8, ACK 16, unassigned 3584.
CREATE OR REPLACE VIEW tcpbits.reports AS
SELECT peer_ip_src AS probe, export_proto_sysid AS domain, flow_id, turned.*,
       flow_start_ms AS start_ms, flow_end_ms AS end_ms,
       tcp_tracking_bits AS bits, tcp_handshake_rtt_us AS handshake_us,
       tcp_out_of_order + reverse_tcp_out_of_order AS out_of_order,
       packets + reverse_packets AS packets, tcp_ecn_ce + reverse_tcp_ecn_ce AS ce_packets,
       tcp_ecn_requested AS ecn_requested, tcp_ecn_negotiated AS ecn_negotiated,
       tcp_interval_count AS gaps,
       CASE WHEN server_flags & 15 = 8 THEN 'answered'
            WHEN even AND server_bytes > 2000 AND div(server_bytes, 300) > server_packets
                THEN 'answered'
            WHEN client_flags = 16 AND packets > 0 AND NOT swap
                AND bytes / nullif(packets, 0) - CASE family(ip_src) WHEN 6 THEN 20 ELSE 0 END
                    IN (41, 53) THEN 'answered' -- keep-alives
            WHEN even THEN 'trickle'
            WHEN tcp_interval_count < 3 OR tcp_interval_avg_ms * 7 < slow_ms * 3 THEN 'brisk'
            WHEN tcpbits.even_after_opening(tcp_interval_count, tcp_interval_avg_ms,
                                            tcp_interval_variance, slow_ms) THEN 'trickle'
            WHEN tcp_interval_avg_ms >= slow_ms THEN 'irregular'
            ELSE 'brisk' END AS pace,
       CASE WHEN NOT swap AND packets > 0 AND tcp_out_of_order >= least(10, disorder_segments)
             AND 100 * tcp_out_of_order >= disorder_share * packets
             AND (tcp_retransmits < tcp_out_of_order - div(tcp_out_of_order, 4)
                  OR 100 * tcp_out_of_order >= repeat_share * packets)
            THEN least(tcp_out_of_order, packets) ELSE 0 END AS disordered
FROM tcpbits.selected_records, tcpbits.limits,
LATERAL (SELECT biflow_direction = 2 AS swap,
                (tcp_control_bits | tcp_control_bits_1) & 4095 AS flags,
                tcp_interval_count >= 3 AND tcp_interval_avg_ms >= slow_ms
                    AND tcp_interval_variance <= (tcp_interval_avg_ms * deviation) ^ 2 AS even
        ) AS record,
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

-- One row for each connection. In the tracking bits: SYN 32768, S/A 16384, ACK 8192, FIN 4096,
-- RST 256, END 64, the end reason 48, ROD 4, ERR 2.
CREATE OR REPLACE VIEW tcpbits.connections AS
SELECT joined.*,
       CASE WHEN bits & 32768 = 0 THEN 'picked up'
            WHEN bits & (8192 | 4096) <> 0 THEN 'completed'
            WHEN client_flags & 16 <> 0 AND bits & (256 | 64) <> 256 THEN 'completed' -- one-way tap
            WHEN bits & (256 | 16384) = 0 THEN 'unanswered'
            WHEN bits & 256 = 0 THEN 'half-open'
            WHEN bits & 16384 = 0 AND client_flags & 4 = 0 THEN 'refused'
            WHEN client_flags & 16 <> 0 THEN 'cancelled'
            ELSE 'half-open' END AS outcome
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
                  ELSE substr(max(lpad(gaps::text, 10, '0') || pace), 11) END AS pace
      FROM tcpbits.reports
      GROUP BY probe, domain, flow_id, client, client_port, address, port) AS joined;

-- The columns are those of tcpbits report --health --json.
CREATE OR REPLACE VIEW tcpbits.service_health AS
SELECT address, port, count(*) AS connections,
       count(*) FILTER (WHERE outcome <> 'picked up') AS attempts,
       count(*) FILTER (WHERE outcome = 'completed') AS completed,
       count(*) FILTER (WHERE outcome = 'refused') AS refused,
       count(*) FILTER (WHERE outcome = 'completed' AND bits & 48 = 16) AS reset,
       percentile_disc(0.5) WITHIN GROUP (ORDER BY handshake_us) AS handshake_median_us,
       percentile_disc(0.95) WITHIN GROUP (ORDER BY handshake_us) AS handshake_p95_us,
       sum(packets) AS packets, sum(out_of_order) AS out_of_order,
       count(*) FILTER (WHERE ecn_requested <> 0) AS ecn_requested,
       count(*) FILTER (WHERE ecn_negotiated <> 0) AS ecn_negotiated,
       count(*) FILTER (WHERE ecn_negotiated = 2) AS ecn_accurate,
       sum(ce_packets) AS ce_packets
FROM tcpbits.connections
GROUP BY address, port;

-- What the rules share. `signs` is a query with a row for each thing that a rule counts:
--   address, port      whose finding it would be
--   apart              sums are kept apart by this
--   peer, connection   for the evidence
--   at_ms, until_ms    it counts from and until then
--   stays_ms           it is evidence if the rule holds before then
--   last_ms            its last time, for the evidence
--   amount, total      what speaks for an attack, and what that is a share of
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
    evidence AS (
        SELECT address, port, from_ms, peak, share, peer, count(DISTINCT connection) AS connections,
               min(at_ms) AS first_ms, max(last_ms) AS last_ms
        FROM attacks JOIN signs USING (address, port)
        WHERE amount > 0 AND at_ms <= to_ms AND stays_ms > from_ms
        GROUP BY address, port, from_ms, peak, share, peer)
    SELECT $1, address, nullif(port, -1), to_timestamp(min(first_ms) / 1000.0),
           to_timestamp(max(last_ms) / 1000.0), sum(connections)::bigint, count(*),
           (array_agg(peer ORDER BY connections DESC, peer))[1:5], peak::numeric, $4,
           CASE WHEN $5 > 0 THEN round(share, 2) END, nullif($5, 0)
    FROM evidence GROUP BY address, port, from_ms, peak, share
$$, signs) USING rule, lasting, window_ms, least_count, least_share;
END
$function$;

CREATE OR REPLACE VIEW tcpbits.syn_flood AS
SELECT * FROM tcpbits.sweep('syn-flood', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms, start_ms + window_ms,
           start_ms + window_ms, start_ms, (outcome IN ('unanswered', 'half-open'))::integer, 1
    FROM tcpbits.connections, tcpbits.limits WHERE outcome <> 'picked up'
$$, false, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('syn-flood-handshakes'),
    tcpbits.threshold('syn-flood-share'));

CREATE OR REPLACE VIEW tcpbits.slowloris AS
SELECT * FROM tcpbits.sweep('slowloris', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms,
           end_ms + CASE pace WHEN 'trickle' THEN 1 ELSE window_ms END, end_ms + 1, end_ms,
           (pace = 'trickle')::integer, 1
    FROM tcpbits.connections, tcpbits.limits
    WHERE pace IN ('trickle', 'irregular') AND outcome IN ('completed', 'picked up')
$$, true, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('slowloris-connections'),
    tcpbits.threshold('slowloris-share'));

CREATE OR REPLACE VIEW tcpbits.slow_read AS
SELECT * FROM tcpbits.sweep('slow-read', $$
    SELECT address, port, 0, client, row_number() OVER (), start_ms, end_ms + 1, end_ms + 1, end_ms,
           1, 1
    FROM tcpbits.connections, tcpbits.limits
    WHERE client_zero_windows >= zero_windows AND end_ms - start_ms >= stall_ms
      AND 100 * client_zero_windows >= stall_share * client_packets
      AND outcome IN ('completed', 'picked up')
$$, true, (SELECT window_ms FROM tcpbits.limits), tcpbits.threshold('slow-read-connections'), 0);

CREATE OR REPLACE VIEW tcpbits.out_of_order AS
SELECT * FROM tcpbits.sweep('out-of-order', $$
    SELECT address, port, client, client, concat_ws(' ', probe, domain, flow_id, client_port),
           start_ms, start_ms + window_ms, start_ms + window_ms, end_ms, disordered, client_packets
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
    FROM tcpbits.connections, tcpbits.limits WHERE bits & 4 <> 0
$$, false, (SELECT window_ms FROM tcpbits.limits),
    tcpbits.threshold('data-after-close-connections'), 0);

-- Here the address is the scanner's, and the peers are its targets. A target counts once at a time,
-- so each attempt stops counting at the next: once among the failures, and once among all.
CREATE OR REPLACE VIEW tcpbits.port_scan AS
SELECT * FROM tcpbits.sweep('port-scan', $$
    SELECT client, -1, 0, address, row_number() OVER (), start_ms,
           least(start_ms + scan_window_ms,
                 lead(start_ms) OVER (PARTITION BY client, address, port, amount ORDER BY start_ms)),
           start_ms + scan_window_ms, start_ms, amount, 1 - amount
    FROM tcpbits.connections AS c, tcpbits.limits, (VALUES (0), (1)) AS part (amount),
    LATERAL (SELECT bits & 32768 = 0 AND client_packets > 0 AND client_flags & (16 | 4) = 0
                    AS stealthy) AS attempt
    WHERE (stealthy OR outcome <> 'picked up')
      AND (amount = 0 OR stealthy OR outcome IN ('unanswered', 'half-open', 'refused'))
      AND NOT EXISTS (
          SELECT FROM tcpbits.syn_flood AS flood
          WHERE (flood.address, flood.port) = (c.address, c.port)
            AND c.outcome IN ('unanswered', 'half-open')
            AND to_timestamp(c.start_ms / 1000.0) BETWEEN flood.first AND flood.last)
$$, false, (SELECT scan_window_ms FROM tcpbits.limits), tcpbits.threshold('port-scan-targets'),
    tcpbits.threshold('port-scan-share'));

CREATE OR REPLACE VIEW tcpbits.findings AS
TABLE tcpbits.syn_flood UNION ALL TABLE tcpbits.slowloris UNION ALL TABLE tcpbits.slow_read
UNION ALL TABLE tcpbits.out_of_order UNION ALL TABLE tcpbits.illegal_flags
UNION ALL TABLE tcpbits.data_after_close UNION ALL TABLE tcpbits.port_scan;

COMMIT;
