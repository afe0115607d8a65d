-- SPDX-License-Identifier: GPL-2.0-or-later
-- All that ClickHouse works out: the records, the rollups, and the views to ask. Run it after
-- schema.sql. In the source tree, scripts/derive.py makes it from scripts/templates/clickhouse.
--
-- A view takes its period as arguments, each a time or an expression:
--   SELECT * FROM tcpbits.service_health(since = '2026-01-01 12:00:00', until = now())
-- Times are read and shown in the session's time zone. ClickHouse hands an argument over as text,
-- so an expression must not name another zone, as now('UTC') does.

-- The defaults. A value that is in the table already stays.
INSERT INTO tcpbits.thresholds SELECT * FROM values('name String, value Float64',
    ${USED_THRESHOLDS})
WHERE name NOT IN (SELECT name FROM tcpbits.thresholds);

CREATE OR REPLACE VIEW tcpbits.limits AS
SELECT mapFromArrays(groupArray(name), groupArray(value)) AS threshold FROM tcpbits.thresholds FINAL;

-- When a record reaches nfacctd's plugin twice, the plugin adds up its packets and bytes, and counts
-- the times in `flows`. This undoes the sum.
CREATE OR REPLACE MATERIALIZED VIEW tcpbits.store TO tcpbits.records AS
SELECT * EXCEPT (ip_proto, vlan_in, timestamp_start, timestamp_end, flows, kafka_place, kafka_error,
                 kafka_text)
         REPLACE (greatest(vlan, vlan_in) AS vlan, greatest(sampling_rate, 1) AS sampling_rate,
                  intDiv(packets, greatest(flows, 1)) AS packets,
                  intDiv(bytes, greatest(flows, 1)) AS bytes),
       fromUnixTimestamp64Milli(toInt64(round(1000 * timestamp_start)), 'UTC') AS flow_start,
       fromUnixTimestamp64Milli(toInt64(round(1000 * timestamp_end)), 'UTC') AS flow_end,
       toDate(now('UTC')) AS received
FROM tcpbits.messages WHERE fault = '';

CREATE OR REPLACE MATERIALIZED VIEW tcpbits.reject TO tcpbits.rejected AS
SELECT now() AS received, kafka_place AS place, left(fault, 500) AS fault,
       if(kafka_error != '', left(kafka_text, 4000), formatRowNoNewline('JSONEachRow', peer_ip_src,
          ip_proto, ip_src, port_src, ip_dst, port_dst, flow_id, timestamp_start, timestamp_end))
           AS message
FROM tcpbits.messages WHERE messages.fault != '';
