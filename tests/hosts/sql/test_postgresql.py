"""The shipped config, schema and views, with a PostgreSQL cluster of the test's own."""

import re
import socket
from datetime import datetime

import pytest
import scenes
from exports import REVERSE, message
from packets import Capture, Connection
from postgresql import CONFIG, check_health, cluster, collect  # noqa: F401
from shipped import (PMACCT, check_elements, elements_by_primitive, send, shipped_nfacctd,
                     some_of_everything)
from tools import BUILD, EXAMPLES, ROOT, TCPBITS, json_lines, meter, run, wait_for


@pytest.fixture
def database(cluster):  # noqa: F811
    return cluster.another().load()


def as_row(finding):
    """A finding of the report, as the views have it."""
    scan = finding["finding"] == "port-scan"
    measured, threshold = ([*finding[key].values(), None] for key in ("measured", "threshold"))
    return {"finding": finding["finding"], "address": finding["source" if scan else "address"],
            "port": finding.get("port"), "first": finding["first"], "last": finding["last"],
            "connections": finding["connections"], "peers": finding["hosts" if scan else "sources"],
            "top_peers": [peer["address"]
                          for peer in finding.get("top_hosts", finding["top_sources"])],
            "measured": measured[0], "threshold": threshold[0],
            "measured_share": measured[1], "threshold_share": threshold[1]}


def in_order(rows):
    for row in rows:
        row.update({key: datetime.fromisoformat(row[key].replace("Z", "+00:00"))
                    for key in ("first", "last") if key in row})
    return sorted(rows, key=lambda row: (row["address"], row["port"] or 0, row.get("finding"),
                                         row.get("first")))


def check_agreement(database, folder, *options):
    """Holds the views to the report on what was collected. Returns the names of the findings."""
    exports = list(folder.glob("*.ipfix"))
    findings = json_lines(run(TCPBITS, "report", "--json", *options, *exports).stdout)
    expected = [as_row(finding) for finding in findings if finding["finding"] != "slow-handshake"]
    assert in_order(database.rows("findings")) == in_order(expected)
    check_health(database, exports)
    return [row["finding"] for row in expected]


def one_after_another(all_scenes, folder):
    """The scenes, each in its own hour."""
    capture = scenes.Capture()
    for hour, scene in enumerate(all_scenes):
        part = scenes.attacks.ordinary(scenes.Capture())
        scene(part)
        capture.frames += [(time + 3600 * hour, frame) for time, frame in part.frames]
    return capture.write(folder / "scenes.pcap")


@pytest.mark.parametrize("settings", [(), ("--per-direction",)])
def test_views_agree_with_the_report(database, tmp_path, settings):
    all_scenes = [*(scene for name, scene in scenes.attacks.BUILT.items()
                    if name not in ("ack-flood", "reflection")),  # which the views lack
                  *(case[0] for case in scenes.LOOK_ALIKES + scenes.HARD_CASES)]
    captures = [one_after_another(all_scenes, tmp_path), ROOT / "pcaps" / "slowloris.pcap",
                some_of_everything(tmp_path)]
    collect(database, tmp_path, captures, *settings)
    names = check_agreement(database, tmp_path)
    assert len(set(names)) == 7 and len(names) == 7 + len(scenes.HARD_CASES)


def test_a_floods_evidence_is_no_part_of_a_scan(database, tmp_path):
    """The scan tries the flooded port too, shortly before the flood begins."""
    def scan_then_flood(capture):
        scenes.attacks.port_scan(capture, start=130)
        scenes.attacks.syn_flood(capture, start=160)

    collect(database, tmp_path, [scenes.write(scan_then_flood, tmp_path)])
    assert sorted(check_agreement(database, tmp_path)) == ["port-scan", "syn-flood"]


def test_thresholds_times_and_loading_again(database, tmp_path):
    defaults = dict(re.findall(r"--(\S+) \S+ \(default (\S+)\)",
                               run(TCPBITS, "report", "--help").stdout))
    assert database.count("thresholds") >= 19
    for row in database.rows("thresholds"):
        assert str(row["value"]) == defaults[row["name"]]

    captures = [one_after_another([scenes.attacks.syn_flood, scenes.one_way_tap], tmp_path)]
    collect(database, tmp_path, captures, "--short-flags")
    assert check_agreement(database, tmp_path) == ["syn-flood"]
    database.psql("-c", "INSERT INTO tcpbits.records TABLE tcpbits.records")  # as by two collectors
    assert check_agreement(database, tmp_path) == ["syn-flood"]
    assert database.rows("findings", "SET tcpbits.since = '2026-01-01 00:30Z';") == []
    assert len(database.rows("findings", "SET tcpbits.until = '2026-01-01 00:30Z';")) == 1

    database.psql("-c", "UPDATE tcpbits.thresholds SET value = 301 "
                  "WHERE name = 'syn-flood-handshakes'")
    database.load()
    assert check_agreement(database, tmp_path, "--syn-flood-handshakes", 301) == []


def test_each_column_holds_its_element(database, tmp_path):
    records = collect(database, tmp_path, [some_of_everything(tmp_path)])
    elements = {"flow_start_ms": "flowStartMilliseconds", "flow_end_ms": "flowEndMilliseconds",
                **elements_by_primitive()}
    rows = database.rows("selected_records")
    assert set(check_elements(rows, records, elements)) == set(elements)


def test_the_largest_values_fit_the_statement_and_the_columns(database, tmp_path):
    fields = [(int(number), int(length), *([int(enterprise)] if enterprise else []))
              for enterprise, number, length in re.findall(
                  r"^name=(?!foreign_|l )\w+ field_type=(?:(\d+):)?(\d+) len=(\d+)",
                  (BUILD / "cli" / "primitives-postgresql.map").read_text(), re.MULTILINE)]
    fields.sort(key=lambda field: REVERSE in field)
    values = [2**62 if field[0] in (152, 153) else 256**field[1] - 1 for field in fields]
    address = ":".join(["ffff"] * 8)
    payload = message([(27, 16), (28, 16), (4, 1), (2, 8), (1, 8), *fields],
                      [address, address, 6, 2**63, 2**63, *values])
    with shipped_nfacctd(CONFIG, tmp_path, **database.keys()) as collector:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.sendto(payload, ("127.0.0.1", collector.port))
    (row,) = database.rows("selected_records")
    assert row["reverse_tcp_unseen_octets"] == 2**64 - 1 and row["bytes"] == 2**63
    assert len(database.rows("service_health")) == 1


def test_a_record_that_came_twice_counts_once(database, tmp_path):
    with shipped_nfacctd(CONFIG, tmp_path, **database.keys()) as collector:
        send(EXAMPLES, collector)
        send(EXAMPLES, collector)
    assert sorted((row["packets"], row["bytes"]) for row in database.rows("selected_records")) == \
        sorted((one["packetDeltaCount"], one["octetDeltaCount"]) for one in meter(EXAMPLES))


def test_a_refresh_stores_records_while_the_collector_runs(database, tmp_path):
    with shipped_nfacctd(CONFIG, tmp_path, sql_refresh_time=2, **database.keys()) as collector:
        send(EXAMPLES, collector)
        wait_for(lambda: database.count("records"), "the first records")


def test_the_manuals_queries_run(database):
    database.psql("-f", PMACCT / "sql" / "counts.sql")
    queries = re.findall(r"(?s)```sql\n(.*?)```", (ROOT / "docs/reference/clusters.md").read_text())
    assert len(queries) == 3
    for query in queries:
        database.psql("-c", query)


def test_the_column_names_fit_pmaccts_buffer():
    aggregate = re.search(r"^aggregate: (.*)$", CONFIG.read_text(), re.MULTILINE)[1]
    assert len(f"INSERT INTO tcpbits.intake ({aggregate}, packets, bytes)") <= 384


def test_the_vlan_is_stored_under_either_of_pmaccts_names(database, tmp_path):
    """Release 1.7.7 writes vlan, and 1.7.8 vlan_in. The installed one is tried for real."""
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), ("192.0.2.2", 80), vlans=(7,)).handshake().close()
    collect(database, tmp_path, [capture.write(tmp_path / "vlan.pcap")])
    for name, vlan in (("vlan", 8), ("vlan_in", 9)):
        database.psql("-c", "INSERT INTO tcpbits.intake (peer_ip_src, ip_src, ip_dst, begun, ended,"
                      f" {name}) VALUES ('::1', '::2', '::3', 1, 2, {vlan})")
    assert {row["vlan"] for row in database.rows("records")} == {7, 8, 9}


def test_a_database_without_the_schema_fails_the_check_of_the_log(cluster, tmp_path):  # noqa: F811
    with pytest.raises(AssertionError, match='ERROR.*"tcpbits.intake" does not exist'):
        with shipped_nfacctd(CONFIG, tmp_path, **cluster.another().keys()) as collector:
            send(EXAMPLES, collector)
