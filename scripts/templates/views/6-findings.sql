-- Whether an attempt counts towards a flood. A health check hangs up with RST and ACK, and a host
-- whose address was forged with a bare RST.
CREATE OR REPLACE FUNCTION tcpbits.left_incomplete(outcome integer, client_flags integer)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS
'SELECT outcome IN (${INCOMPLETE}) OR (outcome IN (${INCOMPLETE_WITHOUT_ACK}) AND client_flags & 16 = 0)';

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
WHERE peers = 1 OR measured > ${SLOWLORIS_PER_SOURCE} * peers;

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
        AND NOT (bits & 256 <> 0 AND server_data_segments >= client_data_segments + ${IN_FLIGHT})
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
                    dialogue_bits & ${DIALOGUE_CUT_OFF} <> 0 AS cut_off
            ) AS kind
    WHERE (stealthy OR attempt) AND (amount = 1 OR NOT cut_off)
      AND (amount = 0 OR stealthy OR incomplete OR tcp_outcome IN (${TURNED_AWAY}))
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
