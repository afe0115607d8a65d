-- SPDX-License-Identifier: GPL-2.0-or-later
-- The health table and the findings of tcpbits report, as views. Run it after schema.sql, and again
-- after an upgrade. The views cover every record, or after
--     SET tcpbits.since = '2026-01-01 12:00Z';  SET tcpbits.until = '2026-01-01 13:00Z';
-- those that ended in that time. Either may be left out.
-- In the source tree, scripts/derive.py makes this file from scripts/templates/views.

BEGIN;

-- The defaults. A value that is in the table already stays.
INSERT INTO tcpbits.thresholds VALUES
    ${USED_THRESHOLDS}
ON CONFLICT DO NOTHING;

CREATE OR REPLACE FUNCTION tcpbits.threshold(setting text) RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE AS 'SELECT value FROM tcpbits.thresholds WHERE name = setting';

CREATE OR REPLACE FUNCTION tcpbits.bound(setting text, fallback bigint) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT coalesce((1000 * extract(epoch FROM
        nullif(current_setting('tcpbits.' || setting, true), '')::timestamptz))::bigint, fallback)
$$;

-- The thresholds that are needed for each row, looked up once.
CREATE OR REPLACE VIEW tcpbits.limits AS
SELECT (SELECT 1000 * tcpbits.threshold('window'))::bigint AS window_ms,
       (SELECT 1000 * tcpbits.threshold('port-scan-window'))::bigint AS scan_window_ms,
       (SELECT 1000 * tcpbits.threshold('slowloris-interval')) AS slow_ms,
       (SELECT tcpbits.threshold('slowloris-deviation') / 100) AS deviation,
       (SELECT tcpbits.threshold('slow-read-zero-windows')) AS zero_windows,
       (SELECT tcpbits.threshold('slow-read-share')) AS stall_share,
       (SELECT 1000 * tcpbits.threshold('slow-read-duration')) AS stall_ms,
       (SELECT tcpbits.threshold('out-of-order-segments')) AS disorder_segments,
       (SELECT tcpbits.threshold('out-of-order-share')) AS disorder_share,
       (SELECT tcpbits.threshold('out-of-order-repeat-share')) AS repeat_share,
       (SELECT tcpbits.threshold('out-of-order-repair-share')) AS repair_share;
