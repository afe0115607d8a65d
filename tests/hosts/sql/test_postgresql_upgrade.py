"""Databases that earlier releases made and filled. Their files, in tests/sql, never change."""

import problems
import pytest
from packets import Capture, Connection
from postgresql import CONFIG, cluster, collect  # noqa: F401
from shipped import send, shipped_nfacctd
from tools import EXAMPLES, ROOT, meter


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return ROOT / "tests" / "sql" / request.param


@pytest.fixture
def old(cluster, release):  # noqa: F811
    database = cluster.another().load(release)
    database.psql("-c", "COPY tcpbits.records FROM STDIN (FORMAT csv, HEADER)",
                  input=(release / "records.csv").read_text())
    return database


def columns(database):
    """The name and type of each column, in order, for each table and view."""
    found = {}
    for line in database.psql("-c", "SELECT table_name, column_name, data_type FROM "
                              "information_schema.columns WHERE table_schema = 'tcpbits' "
                              "ORDER BY ordinal_position").splitlines():
        table, *column = line.split("|")
        found.setdefault(table, []).append(column)
    return found


def test_the_upgrade_keeps_rows_columns_and_what_the_user_added(old, release):
    old.psql("-c", """
        UPDATE tcpbits.thresholds SET value = 26 WHERE name = 'port-scan-targets';
        CREATE TABLE tcpbits.later PARTITION OF tcpbits.records
            FOR VALUES FROM (1800000000000) TO (1900000000000);
        CREATE VIEW tcpbits.mine AS SELECT outcome, count(*), max(attempts)
            FROM tcpbits.connections JOIN tcpbits.service_health USING (address, port)
            GROUP BY 1""")
    queries = ["records ORDER BY flow_end_ms, flow_id, export_proto_sysid", "mine ORDER BY outcome",
               "findings ORDER BY finding"]

    def contents():
        return [old.psql("-c", "SELECT " + ", ".join(name for name, _ in released[query.split()[0]])
                         + f" FROM tcpbits.{query}") for query in queries]

    released = columns(old)
    before = contents()
    assert [text.count("\n") for text in before] == [{"0.1.0": 37, "0.2.0": 66}[release.name], 3, 2]
    for _ in range(2):
        assert contents() == before and columns(old.load()).keys() >= released.keys()
    assert contents() == before
    for table, kept in released.items():
        assert columns(old)[table][:len(kept)] == kept
    assert {"name": "port-scan-targets", "value": 26} in old.rows("thresholds")


def test_an_upgraded_database_is_laid_out_as_a_new_one(old):
    assert columns(old.load()) == columns(old.another().load())


def test_collectors_with_either_config_write_to_an_upgraded_database(old, release, tmp_path):
    old.load()
    for port, config in enumerate([release / "nfacctd-postgresql.conf", CONFIG], 7000):
        capture, folder = Capture(), tmp_path / str(port)
        folder.mkdir()
        Connection(capture, ("192.0.2.1", 9000), ("192.0.2.2", port)).handshake().exchange().close()
        collect(old, folder, [capture.write(folder / "one.pcap")], config=config)
    assert {row["port"]: (row["outcome_word"], row["response_us"])
            for row in old.rows("connections") if row["port"] in (7000, 7001)} == \
        {7000: ("closed", None if release.name == "0.1.0" else 1000), 7001: ("closed", 1000)}


def test_a_collector_goes_on_writing_through_the_upgrade(old, release, tmp_path):
    before = old.count("records")
    with shipped_nfacctd(release / "nfacctd-postgresql.conf", tmp_path, **old.keys()) as collector:
        old.load()
        send(EXAMPLES, collector)
    assert old.count("records") == before + len(meter(EXAMPLES))


def test_only_new_records_have_problems(old, tmp_path):
    assert old.load().rows("service_problems") == []
    collect(old, tmp_path, [problems.no_answer(Capture(), count=3).write(tmp_path / "a.pcap")])
    assert [(row["problem"], row["connections"]) for row in old.rows("service_problems")] == \
        [("no-answer", 3)]


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_stored_repeats_and_repairs_still_count_as_lost(old):
    def lost():
        return {(row["address"], row["port"]): (row["client_side_lost"], row["server_side_lost"])
                for row in old.rows("service_health")}

    before = lost()
    old.load()
    assert lost() == before and any(map(any, before.values()))


@pytest.mark.parametrize("release", ["0.1.0"], indirect=True)
def test_the_stored_rows_get_an_outcome(old):
    words = {row["client_port"]: row["outcome_word"] for row in old.load().rows("connections")}
    assert [words[port] for port in (40001, 40002, 40005, 40006, 40020, 40021)] == \
        ["closed", "refused", "server-reset", "connecting", "closed", "closed-abruptly"]
