-- SPDX-License-Identifier: GPL-2.0-or-later
-- Starts the feed from Kafka. Run it last. First say, once, where the topic is:
--   CREATE NAMED COLLECTION tcpbits_kafka AS kafka_broker_list = 'one:9092,two:9092',
--       kafka_topic_list = 'tcpbits.records', kafka_group_name = 'tcpbits'
-- Any other setting of ClickHouse's Kafka engine may go there too, such as kafka_sasl_username, or
-- kafka_num_consumers for more cores. After ALTER NAMED COLLECTION, run this file again.
-- That loses nothing, because the brokers keep the group's place. system.kafka_consumers has the
-- offsets, and the errors of a broker that cannot be reached.

DROP TABLE IF EXISTS tcpbits.kafka SYNC;
DROP VIEW IF EXISTS tcpbits.consume SYNC;

-- In the mode `stream`, a message that cannot be parsed becomes a row with an _error.
CREATE TABLE tcpbits.kafka ENGINE = Kafka(tcpbits_kafka)
SETTINGS kafka_format = 'JSONEachRow', kafka_handle_error_mode = 'stream',
         kafka_thread_per_consumer = 1, kafka_max_block_size = 262144
EMPTY AS SELECT * EXCEPT (kafka_place, kafka_error, kafka_text) FROM tcpbits.messages;

CREATE MATERIALIZED VIEW tcpbits.consume TO tcpbits.all_messages AS
SELECT *, concat(_partition, ':', _offset) AS kafka_place, _error AS kafka_error,
       _raw_message AS kafka_text
FROM tcpbits.kafka;
