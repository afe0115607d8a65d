-- SPDX-License-Identifier: GPL-2.0-or-later
-- For several shards. Describe them in remote_servers as the cluster `tcpbits`. On every server run
-- schema.sql, this file and views.sql, and when all have them, kafka.sql. Upgrade in the same order.
-- Any server then answers for all. Give each the same thresholds and networks.
--
-- Set distributed_foreground_insert to 1 in the default profile. Kafka's offset then moves on only
-- when a shard has the rows. Otherwise they wait in a queue, which is dropped when this file is run again.
--
-- The sharding key is the connection: its probe, domain and flow_id.
-- - Every copy of a record reaches the same shard, which is what lets it count once. Kafka's
--   partitions would not do, since one moves to another server just when messages are read again.
-- - A flood or a busy service spreads over all shards. By server address it would land on one.
-- - Each shard rolls up its own records, and the views add up the shards' rows.
-- Adding a shard moves no rows, but it changes where a copy goes. So first let the feed catch up,
-- and do not read older messages again afterwards.
--
-- For replicas, set internal_replication, and make the database before schema.sql, on each server:
--   CREATE DATABASE tcpbits ENGINE = Replicated('/clickhouse/tcpbits', '{shard}', '{replica}')
-- Then run the files on one server only, with the replicated engines in schema.sql:
--   sed -E 's/ENGINE = (\w*MergeTree)/ENGINE = Replicated\1/' schema.sql
--
-- The tests run this file on one engine that stands for two shards. Replicas have not been run.

CREATE OR REPLACE TABLE tcpbits.all_messages AS tcpbits.messages
ENGINE = Distributed(tcpbits, tcpbits, messages, cityHash64(peer_ip_src, export_proto_sysid, flow_id));

CREATE OR REPLACE TABLE tcpbits.all_records AS tcpbits.records
ENGINE = Distributed(tcpbits, tcpbits, records);

CREATE OR REPLACE TABLE tcpbits.all_rejected AS tcpbits.rejected
ENGINE = Distributed(tcpbits, tcpbits, rejected);

CREATE OR REPLACE TABLE tcpbits.all_minutes AS tcpbits.minutes
ENGINE = Distributed(tcpbits, tcpbits, minutes);

CREATE OR REPLACE TABLE tcpbits.all_hours AS tcpbits.hours
ENGINE = Distributed(tcpbits, tcpbits, hours);
