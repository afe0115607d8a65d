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
       ${<merged}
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
WITH [${OUTCOMES:sql-lines}] AS outcome_words,
     [${PROBLEMS:sql-rows}] AS problem_words,
     ((lost, sent) -> 100 * least(lost, sent) / nullIf(sent, 0)) AS percent,
     -- The loss on one side of the tap, as tb_worse_direction() has it. One request that was sent
     -- twice is 50%, and must not hide the loss of its long answer.
     ((up, down) -> round(multiIf(
         data_segments = 0, greatest(percent(up, packets_up), percent(down, packets_down)),
         up >= ${LEAST_LOST} AND down < ${LEAST_LOST} AND sent_up > 0, percent(up, sent_up),
         down >= ${LEAST_LOST} AND up < ${LEAST_LOST} AND sent_down > 0, percent(down, sent_down),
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
           problem = 'accept-queue' AND connections = ${LEAST_SAMPLES} - 1,
               100 * retried / greatest(retried_among, 1) >= threshold['trouble-failures']
               AND share >= threshold['trouble-problems'],
           connections < ${LEAST_SAMPLES}, mask IN (${SELF_EVIDENT}) AND share > 50,
           -- Where the answers that do come take as long, the clients have left long polls.
           problem = 'no-answer' AND finalizeAggregation(slowest_answers) >= 1000 * ifNull(lost_ms, 0), 0,
           share * if(mask IN (${NEVER_USUAL}), ${NEVER_USUAL_DIVISOR}, 1)
               >= threshold['trouble-problems'])) AS common
FROM tcpbits.sums(by = {by:Array(String)}, step = {step:UInt32}, since = {since:DateTime},
                  until = {until:DateTime})
ARRAY JOIN [${PROBLEMS:sql-rows}] AS word
WHERE connections > 0;

CREATE OR REPLACE VIEW tcpbits.service_problems AS
SELECT * EXCEPT (start, network, probe, domain)
FROM tcpbits.problems(by = ['service'], step = 0, since = {since:DateTime}, until = {until:DateTime});
