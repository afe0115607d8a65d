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
