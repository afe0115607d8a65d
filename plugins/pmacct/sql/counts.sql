-- SPDX-License-Identifier: GPL-2.0-or-later
-- The tables that pmacctd writes with pmacctd-postgresql.conf. They need no other file, and running
-- this again keeps them. A minute may have several rows with one key, so sum up `packets`.
-- tcp_server is text, because it is empty for a packet that is not TCP.

BEGIN;
SET LOCAL client_min_messages = warning;

CREATE SCHEMA IF NOT EXISTS tcpbits;

-- `packets` counts connections, except where the event is 'none'.
CREATE TABLE IF NOT EXISTS tcpbits.event_counts (
    stamp_inserted  timestamptz NOT NULL, -- the start of the minute
    stamp_updated   timestamptz,
    tcp_server      text        NOT NULL,
    tcp_server_port integer     NOT NULL,
    tcp_event       text        NOT NULL,
    packets         bigint      NOT NULL,
    bytes           bigint      NOT NULL
);

-- `packets` counts handshakes, except in bucket 0.
CREATE TABLE IF NOT EXISTS tcpbits.handshake_counts (
    stamp_inserted          timestamptz NOT NULL,
    stamp_updated           timestamptz,
    tcp_server              text        NOT NULL,
    tcp_handshake_bucket_ms bigint      NOT NULL,
    packets                 bigint      NOT NULL,
    bytes                   bigint      NOT NULL
);

-- `packets` counts the segments of that kind that the host sent.
CREATE TABLE IF NOT EXISTS tcpbits.segment_counts (
    stamp_inserted   timestamptz NOT NULL,
    stamp_updated    timestamptz,
    ip_src           inet        NOT NULL,
    tcp_segment_kind text        NOT NULL,
    packets          bigint      NOT NULL,
    bytes            bigint      NOT NULL
);

-- `packets` counts connections, except where the problem is 'none'.
CREATE TABLE IF NOT EXISTS tcpbits.problem_counts (
    stamp_inserted  timestamptz NOT NULL,
    stamp_updated   timestamptz,
    tcp_server      text        NOT NULL,
    tcp_server_port integer     NOT NULL,
    tcp_problem     text        NOT NULL,
    packets         bigint      NOT NULL,
    bytes           bigint      NOT NULL
);

CREATE INDEX IF NOT EXISTS event_counts_by_time ON tcpbits.event_counts (stamp_inserted);
CREATE INDEX IF NOT EXISTS handshake_counts_by_time ON tcpbits.handshake_counts (stamp_inserted);
CREATE INDEX IF NOT EXISTS segment_counts_by_time ON tcpbits.segment_counts (stamp_inserted);
CREATE INDEX IF NOT EXISTS problem_counts_by_time ON tcpbits.problem_counts (stamp_inserted);

COMMIT;
