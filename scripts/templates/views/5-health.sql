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
        WHEN lost_up >= ${LEAST_LOST} AND lost_down < ${LEAST_LOST} AND sent_up > 0
            THEN tcpbits.loss_percent(lost_up, sent_up, 0, 0)
        WHEN lost_down >= ${LEAST_LOST} AND lost_up < ${LEAST_LOST} AND sent_down > 0
            THEN tcpbits.loss_percent(0, 0, lost_down, sent_down)
        ELSE tcpbits.loss_percent(lost_up, sent_up, lost_down, sent_down) END
$$;

-- The columns are those of tcpbits report --health --json, and tidy_resets, a part of reset.
CREATE OR REPLACE VIEW tcpbits.service_health AS
SELECT address, port, count(*) AS connections,
       count(*) FILTER (WHERE attempt) AS attempts,
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (${ESTABLISHED})) AS completed,
       count(*) FILTER (WHERE attempt AND tcp_outcome = ${REFUSED}) AS refused,
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (${RESET})) AS reset,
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
       count(*) FILTER (WHERE attempt AND tcp_outcome IN (${RESET}) AND tidy_reset) AS tidy_resets,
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
                 (client_flags | server_flags) & 8 <> 0 OR bytes > ${LONGEST_HEADERS} * packets
                     OR client_repeats + client_repairs + server_repeats + server_repairs > 0
                     AS payload) AS basis
) AS loss
ON tcp_outcome IN (${ESTABLISHED}) AND NOT copied AND packets > 0 AND places_loss
GROUP BY address, port;

-- One row for each problem that a service has. `common` says whether the report names it, as
-- tb_cause_is_common() has it. `mean_ms` is the time lost where it was a connection's first problem.
CREATE OR REPLACE VIEW tcpbits.service_problems AS
SELECT address, port, problem, affected AS connections, round(share, 3) AS percent,
       round(mean_ms) AS mean_ms,
       -- Most of those that meet a full queue show only a SYN that it ignored.
       CASE WHEN problem = 'accept-queue' AND affected = ${LEAST_SAMPLES} - 1
                THEN coalesce(retried_percent, 0) >= tcpbits.threshold('trouble-failures')
                     AND share >= tcpbits.threshold('trouble-problems')
            WHEN affected < ${LEAST_SAMPLES} THEN mask IN (${SELF_EVIDENT}) AND share > 50
            -- Where the answers that do come take as long, the clients have left long polls.
            WHEN problem = 'no-answer' AND slowest_answer_us >= 1000 * coalesce(mean_ms, 0)
                THEN false
            ELSE share * CASE WHEN mask IN (${NEVER_USUAL}) THEN ${NEVER_USUAL_DIVISOR} ELSE 1 END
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
