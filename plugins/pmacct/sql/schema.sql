-- SPDX-License-Identifier: GPL-2.0-or-later
-- What is stored: the records that nfacctd writes with nfacctd-postgresql.conf, and the thresholds
-- of the views. Running this again keeps both. Later releases only add to it.

BEGIN;
SET LOCAL client_min_messages = warning;

CREATE SCHEMA IF NOT EXISTS tcpbits;

CREATE TABLE IF NOT EXISTS tcpbits.schema_versions (
    version integer PRIMARY KEY,
    applied timestamptz NOT NULL DEFAULT now()
);
INSERT INTO tcpbits.schema_versions VALUES (1), (2), (3) ON CONFLICT DO NOTHING;

-- One row for each report of a connection. The columns have pmacct's names, and those of
-- primitives-kafka.map. The source is the client unless biflow_direction is 2. The types are
-- wide, since one value out of range would fail a whole batch. nfacctd writes 0 for an element that
-- is absent.
CREATE TABLE IF NOT EXISTS tcpbits.records (
    peer_ip_src              inet    NOT NULL,           -- the probe
    export_proto_sysid       bigint  NOT NULL DEFAULT 0, -- its observation domain
    flow_id                  numeric NOT NULL DEFAULT 0,
    ip_src                   inet    NOT NULL,
    ip_dst                   inet    NOT NULL,
    port_src                 integer NOT NULL DEFAULT 0,
    port_dst                 integer NOT NULL DEFAULT 0,
    ip_proto                 integer NOT NULL DEFAULT 6,
    vlan                     integer NOT NULL DEFAULT 0,
    flow_start_ms            bigint  NOT NULL,           -- since 1970; of this report
    flow_end_ms              bigint  NOT NULL,
    flow_end_reason          integer NOT NULL DEFAULT 0,
    biflow_direction         integer NOT NULL DEFAULT 0,
    packets                  numeric NOT NULL DEFAULT 0,
    bytes                    numeric NOT NULL DEFAULT 0,
    reverse_packets          numeric NOT NULL DEFAULT 0,
    reverse_bytes            numeric NOT NULL DEFAULT 0,
    tcp_control_bits         integer NOT NULL DEFAULT 0,
    tcp_control_bits_1       integer NOT NULL DEFAULT 0, -- if it came in one octet
    reverse_tcp_control_bits integer NOT NULL DEFAULT 0,
    tcp_tracking_bits        integer NOT NULL DEFAULT 0,
    tcp_syn_count            bigint  NOT NULL DEFAULT 0,
    tcp_syn2synack_us        bigint  NOT NULL DEFAULT 0,
    tcp_synack2ack_us        bigint  NOT NULL DEFAULT 0,
    tcp_handshake_rtt_us     bigint  NOT NULL DEFAULT 0,
    tcp_interval_avg_ms      bigint  NOT NULL DEFAULT 0,
    tcp_interval_variance    numeric NOT NULL DEFAULT 0,
    tcp_interval_count       bigint  NOT NULL DEFAULT 0,
    tcp_out_of_order         numeric NOT NULL DEFAULT 0,
    reverse_tcp_out_of_order numeric NOT NULL DEFAULT 0,
    tcp_retransmits          bigint  NOT NULL DEFAULT 0,
    reverse_tcp_retransmits  bigint  NOT NULL DEFAULT 0,
    tcp_zero_windows         bigint  NOT NULL DEFAULT 0,
    reverse_tcp_zero_windows bigint  NOT NULL DEFAULT 0,
    tcp_ecn_requested        integer NOT NULL DEFAULT 0,
    tcp_ecn_negotiated       integer NOT NULL DEFAULT 0,
    tcp_ecn_ce               bigint  NOT NULL DEFAULT 0,
    reverse_tcp_ecn_ce       bigint  NOT NULL DEFAULT 0
) PARTITION BY RANGE (flow_end_ms);

-- Version 2. The rows that are there already read 0, and are not rewritten.
ALTER TABLE tcpbits.records
    ADD COLUMN IF NOT EXISTS tcp_outcome               integer NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_syn_count     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_copies                bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_min_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_avg_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_max_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_client_rtt_count      bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_min_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_avg_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_max_us     bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_server_rtt_count      bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_response_avg_us       bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_response_max_us       bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_response_count        bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_repairs               bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_repairs       bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_unseen_octets         numeric NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_unseen_octets numeric NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS flows                     bigint  NOT NULL DEFAULT 1; -- see below

-- From version 3 on, likewise.
-- begin generated: columns
ALTER TABLE tcpbits.records
    ADD COLUMN IF NOT EXISTS tcp_data_segments         bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_data_segments bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_bits          integer NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_ms            bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_lost_before_tap       bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_before_tap bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_lost_beyond_tap       bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS reverse_tcp_lost_beyond_tap bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_side          integer NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_dialogue_bits         integer NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_silence_ms    bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_size          bigint  NOT NULL DEFAULT 0,
    ADD COLUMN IF NOT EXISTS tcp_problem_mtu           integer NOT NULL DEFAULT 0;
-- end generated

-- When a record reaches nfacctd's plugin twice, as happens inside a busy pmacct, the plugin adds up
-- its packets and bytes, and counts the times in `flows`. This undoes the sum for our own records.
CREATE OR REPLACE FUNCTION tcpbits.count_once() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.packets = div(NEW.packets, NEW.flows);
    NEW.bytes = div(NEW.bytes, NEW.flows);
    NEW.flows = 1;
    RETURN NEW;
END
$$;
DROP TRIGGER IF EXISTS count_once ON tcpbits.records;
CREATE TRIGGER count_once BEFORE INSERT ON tcpbits.records FOR EACH ROW
WHEN (NEW.flows > 1 AND NEW.tcp_outcome <> 0) EXECUTE FUNCTION tcpbits.count_once();

-- Takes whatever no other partition does, so that none has to be made.
CREATE TABLE IF NOT EXISTS tcpbits.records_default PARTITION OF tcpbits.records DEFAULT;
CREATE INDEX IF NOT EXISTS records_by_end ON tcpbits.records (flow_end_ms);

-- nfacctd writes through this, because its statements have no room for the full names. The
-- names before the generated ones are for collectors that still use primitives-sql.map.
CREATE OR REPLACE VIEW tcpbits.intake AS
SELECT peer_ip_src, export_proto_sysid, ip_src, ip_dst, port_src, port_dst, ip_proto, vlan, packets,
       bytes, flow_id AS flow, flow_start_ms AS begun, flow_end_ms AS ended,
       flow_end_reason AS reason, biflow_direction AS dir, reverse_packets AS r_pkts,
       reverse_bytes AS r_size, tcp_control_bits AS ctl, tcp_control_bits_1 AS ctl_1,
       reverse_tcp_control_bits AS r_ctl, tcp_tracking_bits AS track, tcp_syn_count AS syns,
       tcp_syn2synack_us AS leg1, tcp_synack2ack_us AS leg2, tcp_handshake_rtt_us AS rtt,
       tcp_interval_avg_ms AS gap_avg, tcp_interval_variance AS gap_var, tcp_interval_count AS gaps,
       tcp_out_of_order AS ooo, reverse_tcp_out_of_order AS r_ooo, tcp_retransmits AS rtx,
       reverse_tcp_retransmits AS r_rtx, tcp_zero_windows AS zwin,
       reverse_tcp_zero_windows AS r_zwin, tcp_ecn_requested AS ecn_req,
       tcp_ecn_negotiated AS ecn_neg, tcp_ecn_ce AS ce, reverse_tcp_ecn_ce AS r_ce,
       vlan AS vlan_in, -- as pmacct names it from 1.7.8 on
       tcp_outcome AS oc, reverse_tcp_syn_count AS ry, tcp_copies AS cp,
       tcp_client_rtt_min_us AS cl, tcp_client_rtt_avg_us AS ca, tcp_client_rtt_max_us AS ch,
       tcp_client_rtt_count AS cn, tcp_server_rtt_min_us AS sl, tcp_server_rtt_avg_us AS sa,
       tcp_server_rtt_max_us AS sh, tcp_server_rtt_count AS sn, tcp_response_avg_us AS ra,
       tcp_response_max_us AS rh, tcp_response_count AS rn, tcp_repairs AS f,
       reverse_tcp_repairs AS rf, tcp_unseen_octets AS u, reverse_tcp_unseen_octets AS ru, flows,
-- begin generated: short names
       flow_id AS a,
       flow_start_ms AS b,
       flow_end_ms AS c,
       flow_end_reason AS d,
       biflow_direction AS e,
       tcp_syn_count AS g,
       reverse_tcp_syn_count AS h,
       reverse_packets AS i,
       reverse_bytes AS j,
       tcp_control_bits AS k,
       tcp_control_bits_1 AS l,
       reverse_tcp_control_bits AS m,
       tcp_syn2synack_us AS a1,
       tcp_synack2ack_us AS a2,
       tcp_handshake_rtt_us AS a3,
       tcp_tracking_bits AS a4,
       tcp_interval_avg_ms AS a5,
       tcp_interval_variance AS a6,
       tcp_out_of_order AS a7,
       reverse_tcp_out_of_order AS n7,
       tcp_interval_count AS a8,
       tcp_retransmits AS a9,
       reverse_tcp_retransmits AS n9,
       tcp_zero_windows AS b0,
       reverse_tcp_zero_windows AS o0,
       tcp_ecn_requested AS b2,
       tcp_ecn_negotiated AS b3,
       tcp_ecn_ce AS b4,
       reverse_tcp_ecn_ce AS o4,
       tcp_outcome AS d4,
       tcp_client_rtt_min_us AS d5,
       tcp_client_rtt_avg_us AS d6,
       tcp_client_rtt_max_us AS d7,
       tcp_client_rtt_count AS d8,
       tcp_server_rtt_min_us AS d9,
       tcp_server_rtt_avg_us AS e0,
       tcp_server_rtt_max_us AS e1,
       tcp_server_rtt_count AS e2,
       tcp_response_avg_us AS e3,
       tcp_response_max_us AS e4,
       tcp_response_count AS e5,
       tcp_repairs AS e6,
       reverse_tcp_repairs AS r6,
       tcp_unseen_octets AS e7,
       reverse_tcp_unseen_octets AS r7,
       tcp_copies AS e8,
       tcp_data_segments AS f5,
       reverse_tcp_data_segments AS s5,
       tcp_problem_bits AS f6,
       tcp_problem_ms AS f7,
       tcp_lost_before_tap AS f9,
       reverse_tcp_lost_before_tap AS s9,
       tcp_lost_beyond_tap AS g0,
       reverse_tcp_lost_beyond_tap AS t0,
       tcp_problem_side AS g1,
       tcp_dialogue_bits AS g2,
       tcp_problem_silence_ms AS g3,
       tcp_problem_size AS g4,
       tcp_problem_mtu AS g5
-- end generated
FROM tcpbits.records;

-- Named as the settings of tcpbits report, and in the same units.
CREATE TABLE IF NOT EXISTS tcpbits.thresholds (
    name  text PRIMARY KEY,
    value numeric NOT NULL CHECK (value >= 0)
);

COMMIT;
