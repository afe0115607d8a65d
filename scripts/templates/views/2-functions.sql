-- Whether the gaps are just what one to four quick ones and then even, slow ones would give.
CREATE OR REPLACE FUNCTION tcpbits.even_after_opening(
    gaps float8, mean float8, variance float8, slow_ms float8) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT EXISTS (
        SELECT FROM generate_series(1, least(4, gaps - 3)::integer) AS quick
        WHERE mean * gaps / (gaps - quick) >= slow_ms
          AND (variance / mean ^ 2 + 1) * (gaps - quick) / gaps - 1 BETWEEN -0.02 AND 0.01)
$$;

-- The codes of tcp_outcome, and their words.
CREATE OR REPLACE FUNCTION tcpbits.outcome_word(code integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (ARRAY[
        ${OUTCOMES:sql-lines}])[code + 1]
$$;

-- How often each word occurs among these codes.
CREATE OR REPLACE FUNCTION tcpbits.count_outcomes(codes integer[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT jsonb_object_agg(tcpbits.outcome_word(code), cardinality(array_positions(codes, code)))
    FROM unnest(ARRAY[${OUTCOMES}]) AS code
$$;

-- The bits of tcp_problem_bits, and their words. The highest takes precedence.
CREATE OR REPLACE VIEW tcpbits.problem_words (mask, problem) AS
VALUES  ${PROBLEMS:sql-rows};

-- The words of the problems in a value of tcp_problem_bits, the first of them first.
CREATE OR REPLACE FUNCTION tcpbits.problems_in(bits integer) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT ARRAY(SELECT problem FROM tcpbits.problem_words WHERE bits & mask <> 0 ORDER BY mask DESC)
$$;

-- How often each problem occurs among these values of tcp_problem_bits.
CREATE OR REPLACE FUNCTION tcpbits.count_problems(all_bits integer[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT jsonb_object_agg(problem,
                            (SELECT count(*) FROM unnest(all_bits) AS bits WHERE bits & mask <> 0))
    FROM tcpbits.problem_words
$$;

-- The best outcome for a connection whose records have none, as those of release 0.1.0. This is
-- tb_outcome_of() in SQL, and a test holds the two equal. The octets are both sides' together.
-- In tcpControlBits: FIN 1, SYN 2, RST 4, PSH 8, ACK 16, unassigned 3584. In the tracking bits:
-- SYN 32768, S/A 16384, ACK 8192, FIN 4096, its ACK 2048, second FIN 1024, RST 256, TMR 128,
-- END 64, inactive 32, ROD 4, ERR 2.
CREATE OR REPLACE FUNCTION tcpbits.outcome_by_bits(
    bits integer, client_flags integer, server_flags integer, client_packets numeric,
    server_packets numeric, octets numeric, has_intervals boolean, ipv6 boolean) RETURNS integer
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    began boolean = bits & 32768 <> 0;
    answered boolean = bits & 16384 <> 0;
    fin boolean = bits & 4096 <> 0;
    reset boolean = bits & 256 <> 0;
    timed_out boolean = bits & 32 <> 0;
    server_seen boolean = server_packets > 0 OR server_flags <> 0;
    one_sided boolean = (client_packets > 0 OR client_flags <> 0) <> server_seen;
    -- With short-flags, the server's flags are not stored.
    by_server boolean = server_flags & 4 <> 0
                        OR (client_flags & 4 = 0 AND server_flags = 0 AND server_seen);
    acknowledged boolean = (has_intervals OR client_flags & 16 <> 0) AND bits & (256 | 64) <> 256;
    payload boolean = has_intervals OR (client_flags | server_flags) & 8 <> 0
                      OR div(octets, greatest(client_packets + server_packets, 1))
                         > CASE WHEN ipv6 THEN 84 ELSE 64 END;
BEGIN
    RETURN CASE
        WHEN bits & 1024 <> 0 THEN 3
        WHEN began AND bits & 8192 = 0 AND NOT fin AND NOT acknowledged THEN CASE
            WHEN reset THEN CASE WHEN by_server THEN 8 ELSE 12 END
            WHEN timed_out THEN CASE WHEN answered THEN 11 ELSE 10 END
            ELSE 1 END
        WHEN NOT began AND (fin OR reset OR timed_out) AND one_sided AND NOT payload THEN 13
        WHEN fin AND NOT answered AND bits & 2048 = 0
             AND CASE WHEN began THEN NOT server_seen ELSE one_sided END THEN 3
        WHEN reset THEN CASE WHEN fin THEN 4 WHEN by_server THEN 6 ELSE 5 END
        WHEN timed_out THEN 7
        ELSE 2 END;
END
$$;

-- Whether so many packets were a mirror port's copies that repeated segments mean nothing.
CREATE OR REPLACE FUNCTION tcpbits.many_copies(copies numeric, packets numeric) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS 'SELECT copies > 0 AND copies >= div(packets, 10)';

-- An estimate of the copies, from a SYN that came again sooner than any stack repeats it.
CREATE OR REPLACE FUNCTION tcpbits.copies_by_syns(packets numeric, syns bigint, handshake_us bigint)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE AS
'SELECT CASE WHEN syns > 1 AND handshake_us < 200000 THEN packets - div(packets, syns) ELSE 0 END';
