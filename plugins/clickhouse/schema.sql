-- SPDX-License-Identifier: GPL-2.0-or-later
-- What ClickHouse stores. Run this, then views.sql, then kafka.sql. After an upgrade run them again:
-- the rows, the expiries and the thresholds stay.
--
--   Kafka ─▶ messages ─▶ records ─▶ minutes ─▶ hours
--                └─────▶ rejected
--
-- Rows expire so long after they were written, whatever a probe's clock says. To change that:
--   ALTER TABLE tcpbits.records MODIFY TTL received + INTERVAL 3 DAY

CREATE DATABASE IF NOT EXISTS tcpbits;

-- The messages of nfacctd-kafka.conf pass through here, and are not kept. To load some from a file:
--   clickhouse-client --query 'INSERT INTO tcpbits.all_messages FORMAT JSONEachRow' < messages.json
-- A key that a message lacks, as those of an older collector do, reads 0.
CREATE TABLE IF NOT EXISTS tcpbits.messages (
    peer_ip_src        IPv6,
    export_proto_sysid UInt32,
    ip_src             IPv6,
    ip_dst             IPv6,
    port_src           UInt16,
    port_dst           UInt16,
    ip_proto           UInt8,
    vlan               UInt16,
    vlan_in            UInt16, -- as pmacct names it from 1.7.8 on
    timestamp_start    Float64,
    timestamp_end      Float64,
    sampling_rate      UInt32,
    packets            UInt64,
    bytes              UInt64,
    flows              UInt32,
    -- kafka.sql fills these three.
    kafka_place        String,
    kafka_error        String,
    kafka_text         String
) ENGINE = Null;

-- One row for each report of a connection. The columns have pmacct's names, and those of
-- primitives-kafka.map. An IPv4 address is stored as ::ffff:192.0.2.1.
--
-- The sorting key tells any two reports apart, so a record that came again has the key of its first
-- copy. Until a merge drops one, only FINAL hides it: always read FROM tcpbits.all_records FINAL.
CREATE TABLE IF NOT EXISTS tcpbits.records (
    received           Date                 CODEC(ZSTD),
    peer_ip_src        IPv6                 CODEC(ZSTD), -- the probe
    export_proto_sysid UInt32               CODEC(ZSTD), -- its observation domain
    flow_id            UInt64               CODEC(Delta, ZSTD),
    ip_src             IPv6                 CODEC(ZSTD), -- the client, unless biflow_direction is 2
    ip_dst             IPv6                 CODEC(ZSTD),
    port_src           UInt16               CODEC(ZSTD),
    port_dst           UInt16               CODEC(ZSTD),
    vlan               UInt16               CODEC(ZSTD),
    flow_start         DateTime64(3, 'UTC') CODEC(Delta, ZSTD), -- of this report
    flow_end           DateTime64(3, 'UTC') CODEC(Delta, ZSTD),
    flow_end_reason    UInt8                CODEC(ZSTD),
    biflow_direction   UInt8                CODEC(ZSTD),
    sampling_rate      UInt32               CODEC(ZSTD), -- the N of sample-connections
    packets            UInt64               CODEC(T64, ZSTD),
    bytes              UInt64               CODEC(T64, ZSTD)
) ENGINE = ReplacingMergeTree
PARTITION BY received
PRIMARY KEY (toStartOfMinute(flow_end), ip_dst, port_dst)
ORDER BY (toStartOfMinute(flow_end), ip_dst, port_dst, peer_ip_src, export_proto_sysid, flow_id,
          flow_end, flow_start, flow_end_reason, biflow_direction)
TTL received + INTERVAL 14 DAY
SETTINGS ttl_only_drop_parts = 1;

-- The elements. In the source tree, tests/reference/update.py writes these from the element table.
-- begin generated: columns
ALTER TABLE tcpbits.messages
    ADD COLUMN IF NOT EXISTS flow_id UInt64,
    ADD COLUMN IF NOT EXISTS flow_end_reason UInt8,
    ADD COLUMN IF NOT EXISTS biflow_direction UInt8,
    ADD COLUMN IF NOT EXISTS tcp_syn_count UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_syn_count UInt32,
    ADD COLUMN IF NOT EXISTS reverse_packets UInt64,
    ADD COLUMN IF NOT EXISTS reverse_bytes UInt64,
    ADD COLUMN IF NOT EXISTS tcp_control_bits UInt16,
    ADD COLUMN IF NOT EXISTS tcp_control_bits_1 UInt8,
    ADD COLUMN IF NOT EXISTS reverse_tcp_control_bits UInt16,
    ADD COLUMN IF NOT EXISTS tcp_syn2synack_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_synack2ack_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_handshake_rtt_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_tracking_bits UInt16,
    ADD COLUMN IF NOT EXISTS tcp_interval_avg_ms UInt32,
    ADD COLUMN IF NOT EXISTS tcp_interval_variance UInt64,
    ADD COLUMN IF NOT EXISTS tcp_out_of_order UInt64,
    ADD COLUMN IF NOT EXISTS reverse_tcp_out_of_order UInt64,
    ADD COLUMN IF NOT EXISTS tcp_interval_count UInt32,
    ADD COLUMN IF NOT EXISTS tcp_retransmits UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_retransmits UInt32,
    ADD COLUMN IF NOT EXISTS tcp_zero_windows UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_zero_windows UInt32,
    ADD COLUMN IF NOT EXISTS tcp_ecn_requested UInt8,
    ADD COLUMN IF NOT EXISTS tcp_ecn_negotiated UInt8,
    ADD COLUMN IF NOT EXISTS tcp_ecn_ce UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_ecn_ce UInt32,
    ADD COLUMN IF NOT EXISTS tcp_outcome UInt8,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_min_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_avg_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_max_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_count UInt32,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_min_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_avg_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_max_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_count UInt32,
    ADD COLUMN IF NOT EXISTS tcp_response_avg_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_response_max_us UInt32,
    ADD COLUMN IF NOT EXISTS tcp_response_count UInt32,
    ADD COLUMN IF NOT EXISTS tcp_repairs UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_repairs UInt32,
    ADD COLUMN IF NOT EXISTS tcp_unseen_octets UInt64,
    ADD COLUMN IF NOT EXISTS reverse_tcp_unseen_octets UInt64,
    ADD COLUMN IF NOT EXISTS tcp_copies UInt32,
    ADD COLUMN IF NOT EXISTS tcp_data_segments UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_data_segments UInt32,
    ADD COLUMN IF NOT EXISTS tcp_problem_bits UInt16,
    ADD COLUMN IF NOT EXISTS tcp_problem_ms UInt32,
    ADD COLUMN IF NOT EXISTS tcp_lost_before_tap UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_before_tap UInt32,
    ADD COLUMN IF NOT EXISTS tcp_lost_beyond_tap UInt32,
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_beyond_tap UInt32,
    ADD COLUMN IF NOT EXISTS tcp_problem_side UInt8,
    ADD COLUMN IF NOT EXISTS tcp_dialogue_bits UInt8,
    ADD COLUMN IF NOT EXISTS tcp_problem_silence_ms UInt32,
    ADD COLUMN IF NOT EXISTS tcp_problem_size UInt32,
    ADD COLUMN IF NOT EXISTS tcp_problem_mtu UInt16;
ALTER TABLE tcpbits.records
    ADD COLUMN IF NOT EXISTS tcp_syn_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_syn_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_packets UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_bytes UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_control_bits UInt16 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_control_bits_1 UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_control_bits UInt16 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_syn2synack_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_synack2ack_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_handshake_rtt_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_tracking_bits UInt16 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_interval_avg_ms UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_interval_variance UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_out_of_order UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_out_of_order UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_interval_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_retransmits UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_retransmits UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_zero_windows UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_zero_windows UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_ecn_requested UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_ecn_negotiated UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_ecn_ce UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_ecn_ce UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_outcome UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_min_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_avg_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_max_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_min_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_avg_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_max_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_response_avg_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_response_max_us UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_response_count UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_repairs UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_repairs UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_unseen_octets UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_unseen_octets UInt64 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_copies UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_data_segments UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_data_segments UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_bits UInt16 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_ms UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_lost_before_tap UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_before_tap UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_lost_beyond_tap UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_beyond_tap UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_side UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_dialogue_bits UInt8 CODEC(ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_silence_ms UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_size UInt32 CODEC(T64, ZSTD),
    ADD COLUMN IF NOT EXISTS tcp_problem_mtu UInt16 CODEC(T64, ZSTD);
-- end generated

-- Why a message is not stored; empty if it is.
ALTER TABLE tcpbits.messages ADD COLUMN IF NOT EXISTS fault String MATERIALIZED multiIf(
    kafka_error != '', kafka_error,
    ip_proto != 6 OR biflow_direction NOT IN (1, 2) OR flow_id = 0,
        'It is no record of a tcpbits probe, or the collector does not use nfacctd-kafka.conf',
    NOT (timestamp_start > 0 AND timestamp_start <= timestamp_end AND timestamp_end < 4e9),
        'timestamp_start and timestamp_end are no period in seconds since 1970',
    '');

CREATE TABLE IF NOT EXISTS tcpbits.rejected (
    received DateTime('UTC'),
    place    String COMMENT 'Its partition and offset in the topic',
    fault    String,
    message  String COMMENT 'Its start; or, if it could be parsed, its main values'
) ENGINE = MergeTree
PARTITION BY toDate(received)
ORDER BY received
TTL received + INTERVAL 7 DAY
SETTINGS ttl_only_drop_parts = 1;

-- The rollups: a row for each minute or hour, probe, and service or client network.
--
-- Nothing is ever added to a row, since a record that came twice would then count twice. When
-- records arrive, for however old a minute, views.sql works that minute out anew from all its
-- records. Of two rows with one key, that with more `reports` stays. So a copy that comes after its
-- minute's records have expired does no harm either.
CREATE TABLE IF NOT EXISTS tcpbits.minutes (
    rolled             DateTime('UTC'),
    scope              Enum8('service' = 1, 'network' = 2),
    start              DateTime('UTC'),
    address            IPv6 COMMENT 'The server, or the clients'' /24 or /48',
    port               UInt16,
    probe              IPv6,
    domain             UInt32,
    reports            UInt64,
    outcomes           Array(UInt64) COMMENT 'Connections, by the code of their outcome',
    attempts           UInt64,
    attempts_scaled    UInt64,
    completed          UInt64,
    refused            UInt64,
    reset              UInt64,
    tidy_resets        UInt64,
    retried            UInt64,
    retried_among      UInt64,
    packets            UInt64,
    out_of_order       UInt64,
    ecn_requested      UInt64,
    ecn_negotiated     UInt64,
    ecn_accurate       UInt64,
    ce_packets         UInt64,
    client_round_trips UInt64,
    client_leg_sum_us  UInt64,
    client_leg_max_us  UInt32,
    server_round_trips UInt64,
    server_leg_sum_us  UInt64,
    server_leg_max_us  UInt32,
    responses          UInt64,
    response_sum_us    UInt64,
    response_max_us    UInt32,
    split_responses    UInt64 COMMENT 'Those whose server leg is known',
    server_time_sum_us UInt64,
    placed             UInt64 COMMENT 'Reports that can tell where segments were lost',
    data_segments      UInt64,
    client_side_up     UInt64 COMMENT 'Segments lost there, on their way to the server',
    client_side_down   UInt64,
    server_side_up     UInt64,
    server_side_down   UInt64,
    sent_up            UInt64,
    sent_down          UInt64,
    packets_up         UInt64,
    packets_down       UInt64,
    unseen_octets      UInt64,
    problem_sets       Tuple(bits Array(UInt16), connections Array(UInt64), ms Array(UInt64)),
    handshakes         AggregateFunction(quantileBFloat16, UInt32),
    client_legs        AggregateFunction(quantileBFloat16, UInt32),
    server_legs        AggregateFunction(quantileBFloat16, UInt32),
    slowest_answers    AggregateFunction(quantileBFloat16, UInt32),
    -- For the floods, and only in a service's minutes: its attempts by the second of their SYN.
    seconds            Tuple(second Array(UInt32), attempts Array(UInt64), incomplete Array(UInt64),
                             scaled Array(UInt64))
) ENGINE = ReplacingMergeTree(reports)
PARTITION BY toDate(rolled)
ORDER BY (scope, start, address, port, probe, domain)
TTL rolled + INTERVAL 35 DAY
SETTINGS ttl_only_drop_parts = 1, index_granularity = 1024, default_compression_codec = 'ZSTD';

CREATE TABLE IF NOT EXISTS tcpbits.hours AS tcpbits.minutes
ENGINE = ReplacingMergeTree(reports)
PARTITION BY toYYYYMM(rolled)
ORDER BY (scope, start, address, port, probe, domain)
TTL rolled + INTERVAL 2 YEAR
SETTINGS ttl_only_drop_parts = 1, index_granularity = 1024, default_compression_codec = 'ZSTD';

-- For each minute and hour: when its input last changed, and when it was last worked out.
CREATE TABLE IF NOT EXISTS tcpbits.progress (
    target  Enum8('minutes' = 1, 'hours' = 2),
    start   DateTime('UTC'),
    input   SimpleAggregateFunction(sum, UInt64) COMMENT 'Rows, copies too',
    changed SimpleAggregateFunction(max, DateTime('UTC')),
    rolled  SimpleAggregateFunction(max, DateTime('UTC'))
) ENGINE = AggregatingMergeTree
ORDER BY (target, start)
TTL greatest(changed, rolled) + INTERVAL 14 DAY;

CREATE MATERIALIZED VIEW IF NOT EXISTS tcpbits.note_records TO tcpbits.progress AS
SELECT 'minutes' AS target, toStartOfMinute(flow_end) AS start, count() AS input,
       nowInBlock() AS changed
FROM tcpbits.records GROUP BY start;

CREATE MATERIALIZED VIEW IF NOT EXISTS tcpbits.note_minutes TO tcpbits.progress AS
SELECT 'minutes' AS target, start, max(rolled) AS rolled FROM tcpbits.minutes GROUP BY start;

CREATE MATERIALIZED VIEW IF NOT EXISTS tcpbits.note_changed_hours TO tcpbits.progress AS
SELECT 'hours' AS target, toStartOfHour(minutes.start) AS start, count() AS input,
       nowInBlock() AS changed
FROM tcpbits.minutes GROUP BY start;

CREATE MATERIALIZED VIEW IF NOT EXISTS tcpbits.note_hours TO tcpbits.progress AS
SELECT 'hours' AS target, start, max(rolled) AS rolled FROM tcpbits.hours GROUP BY start;

-- Named as the settings of tcpbits report, and in the same units. The latest row counts:
--   INSERT INTO tcpbits.thresholds VALUES ('syn-flood-handshakes', 1000)
CREATE TABLE IF NOT EXISTS tcpbits.thresholds (
    name  String,
    value Float64
) ENGINE = ReplacingMergeTree ORDER BY name;

-- Names for client networks, past ones too. The longest prefix counts, and all that has one name is
-- one network. The rollups know a client only by its /24 or /48, so no prefix may be longer.
--   INSERT INTO tcpbits.networks VALUES ('10.7.0.0/22', 'Lyon'), ('2001:db8:7::/48', 'Lyon')
CREATE TABLE IF NOT EXISTS tcpbits.networks (
    prefix String,
    name   String,
    bits   UInt8 MATERIALIZED toUInt8(splitByChar('/', prefix)[2]) + if(prefix LIKE '%:%', 0, 96),
    first  IPv6  MATERIALIZED IPv6CIDRToRange(toIPv6(splitByChar('/', prefix)[1]), bits).1,
    CONSTRAINT at_most_24_or_48_bits CHECK toUInt16OrNull(splitByChar('/', prefix)[2])
        <= if(prefix LIKE '%:%', 48, 24)
) ENGINE = ReplacingMergeTree ORDER BY (first, bits);

-- The views use these names. On one server each is its table, and shards.sql makes them span all.
CREATE TABLE IF NOT EXISTS tcpbits.all_messages ENGINE = Alias(tcpbits.messages);
CREATE TABLE IF NOT EXISTS tcpbits.all_records ENGINE = Alias(tcpbits.records);
CREATE TABLE IF NOT EXISTS tcpbits.all_rejected ENGINE = Alias(tcpbits.rejected);
CREATE TABLE IF NOT EXISTS tcpbits.all_minutes ENGINE = Alias(tcpbits.minutes);
CREATE TABLE IF NOT EXISTS tcpbits.all_hours ENGINE = Alias(tcpbits.hours);
