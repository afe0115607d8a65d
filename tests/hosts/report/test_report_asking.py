"""Selecting, grouping, sorting and listing connections, and the networks file."""

import csv
import io

import attacks
import pytest
import router
from attacks import WEB
from packets import ACK, CLIENT, RST, SERVER, SYN, Capture, Connection
from reports import export, found, report, text
from tools import TCPBITS, json_lines, run

DB, FAR = ("198.51.100.9", 5432), ("2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff", 44300)
NAMES = ("10.7.0.0/16,France\n10.7.1.0/24,Lyon Süd\n2001:db8:7::/48,Lyon Süd\n"
         "198.51.100.9,db1\n198.51.100.1:80,Shop\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """15 connections, one a minute. The last four are refused."""
    capture = Capture()
    plan = ([("10.7.1.20", WEB, 10)] * 5 + [("10.7.2.30", WEB, 10)] * 3
            + [("10.8.0.1", DB, 20)] * 2 + [("2001:db8:7:1111:2222:3333:4444:5555", FAR, 30)]
            + [("10.7.2.30", DB, 10)] * 4)
    for number, (client, server, vlan) in enumerate(plan):
        connection = Connection(capture, (client, 40000 + number), server, 60 * number, (vlan,))
        if number < 11:
            connection.handshake(server_delay=0.001 * (number + 1)).close()
        else:
            connection.send(CLIENT, SYN).send(SERVER, RST | ACK)
    return capture.write(tmp_path_factory.mktemp("site") / "site.pcap")


def written(folder, contents):
    path = folder / "networks.csv"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def dumped(*arguments):
    return json_lines(run(TCPBITS, "dump", "--json", "--flows-only", *arguments).stdout)


def groups(*arguments):
    return {tuple(row["group"].values()): row["connections"] for row in report(*arguments)}


@pytest.mark.parametrize("options, expected", [
    (["--client", "10.7.1.20"], range(5)),
    (["--client", "10.7.1.20,10.8.0.0/16"], [*range(5), 8, 9]),
    (["--client", "10.8.0.1", "--client", "2001:db8:7::/48"], [8, 9, 10]),
    (["--client", "10.7.0.0/16", "--port", "5000-6000"], range(11, 15)),
    (["--client", "198.51.100.9"], []),
    (["--server", "198.51.100.1:80"], range(8)),
    (["--server", f"[{FAR[0]}]:44300"], [10]),
    (["--host", "db1,10.7.1.20", "--exclude", "10.7.2.30"], [*range(5), 8, 9]),
    (["--client", "lyon süd"], [*range(5), 10]),
    (["--client", "France", "--server", "Shop"], [5, 6, 7]),
    (["--vlan", "20,30"], [8, 9, 10]),
    (["--outcome", "refused"], range(11, 15)),
    (["--problem", "any"], []),
    (["--problem", "none", "--outcome", "established", "--exporter", "1"], range(11)),
    (["--exporter", "2"], []),
    (["--interface", "7"], []),
    (["--since", "00:02", "--until", "00:04"], [2, 3])])
def test_one_selection_serves_three_commands(options, expected, site, tmp_path):
    records, shown = export(site, tmp_path), tmp_path / "shown.pcapng"
    options = ["--networks", written(tmp_path, NAMES), *options, records]
    ports = [40000 + number for number in expected]
    assert [row["client_port"] for row in report("--connections", *options)] == ports
    assert sorted(record["sourceTransportPort"] for record in dumped(*options)) == ports
    complaints = run(TCPBITS, "wireshark", "-w", shown, *options).stderr
    assert [record["sourceTransportPort"] for record in dumped(shown)] == ports
    assert f"left out by the selection: {15 - len(ports)}." in complaints


def test_both_directions_of_a_routers_flow_are_selected(tmp_path):
    capture = Capture()
    for number, client in enumerate(["10.8.0.1", "10.8.0.1", "10.8.0.2"]):
        Connection(capture, (client, 40000 + number), DB, number).handshake().close()
    flows = router.export(capture, tmp_path)
    records = dumped("--client", "10.8.0.1", "--port", 5432, flows)
    assert records == [record for record in dumped(flows) if "10.8.0.1" in record.values()]
    assert {record["sourceIPv4Address"] for record in records} == {"10.8.0.1", DB[0]}
    assert len(report("--connections", "--client", "10.8.0.1", flows)) == 2


def test_the_note_counts_what_was_left_out(site):
    assert "Records left out by the selection: 10." in text("--client", "10.7.1.20", site)
    assert "no record is in the selection" in text("--client", "192.0.2.1", site)


def test_the_config_excludes_a_scanner_and_the_option_adds_to_it(site, tmp_path):
    scan = attacks.port_scan(Capture()).write(tmp_path / "scan.pcap")
    names = written(tmp_path, f"{report(scan)[0]['source']} Our scanner\n")
    config = tmp_path / "tcpbits.conf"
    config.write_text(f"exclude: Our scanner\nexclude: 10.7.0.0/16\nnetworks: {names}\n")
    assert report("--config", config, scan) == []
    assert len(report("--connections", "--config", config, "--exclude", "10.8.0.1", site)) == 1


def test_a_selection_makes_no_finding_that_the_whole_lacks(tmp_path):
    capture = Capture()
    for number in range(150):
        Connection(capture, (f"10.1.0.{number}", 40000), WEB, number / 10).send(CLIENT, SYN)
    capture.add(100, capture.frames[0][1])
    failures = capture.write(tmp_path / "failures.pcap")
    assert found("--client", "10.1.0.0/25", failures)[0][0] == "syn-flood"
    for number in range(1500):
        Connection(capture, ("10.2.0.1", 10000 + number), WEB, number / 100 - 0.005
                   * (number > 0)).handshake().close()
    healthy = capture.write(tmp_path / "healthy.pcap")
    for options in ([], ["--client", "10.1.0.0/24"], ["--exclude", "10.2.0.1"],
                    ["--outcome", "incomplete"]):
        assert found(*options, healthy) == []


def test_an_outcome_makes_no_trouble(tmp_path):
    capture = Capture()
    for number in range(30):
        Connection(capture, ("10.1.0.1", 40000 + number), DB, number).send(CLIENT, SYN).send(
            SERVER, RST | ACK)
    path = capture.write(tmp_path / "refused.pcap")
    assert report("--health", path)[0]["troubles"]
    assert report("--health", "--outcome", "refused", path)[0]["troubles"] == []
    assert "were refused" not in text("--outcome", "refused", "--html", "-", path)


def test_groups_by_each_scope(site, tmp_path):
    assert groups("--by", "client-network", site) == {
        ("10.7.2.0/24",): 7, ("10.7.1.0/24",): 5, ("10.8.0.0/24",): 2, ("2001:db8:7::/48",): 1}
    assert groups("--by", "vlan,server", site) == {
        (10, WEB[0]): 8, (10, DB[0]): 4, (20, DB[0]): 2, (30, FAR[0]): 1}
    assert groups("--by", "exporter,interface,all", export(site, tmp_path)) == {(1, 1, None): 15}
    names = ("--networks", written(tmp_path, NAMES), site)
    assert groups("--by", "client-network", *names) == {
        ("France",): 7, ("Lyon Süd",): 6, ("10.8.0.0/24",): 2}
    assert groups("--by", "service", *names)["Shop",] == 8
    assert groups("--by", "server", *names)["db1",] == 6
    assert [row["name"] for row in report("--health", *names)] == ["Shop", "db1", None]


def test_steps_come_in_order_of_time(site):
    rows = report("--by", "all", "--every", "6m", site)
    assert [(row["start"][11:19], row["connections"], row["refused"]) for row in rows] == [
        ("00:00:00", 6, 0), ("00:06:00", 6, 1), ("00:12:00", 3, 3)]
    assert len(report("--every", "6m", "--top", 1, site)) == 3


@pytest.mark.parametrize("key, first", [
    ("refused", DB), ("outcomes.refused", DB), ("completed", DB), ("handshake_median_us", FAR)])
def test_the_worst_comes_first(key, first, site):
    assert report("--sort", key, site)[0]["address"] == first[0]


def test_connections_are_sorted_with_the_unknown_last(site):
    times = [row["handshake_us"] for row in report("--connections", "--sort", "handshake_us", site)]
    assert times == sorted(times[:11], reverse=True) + [None] * 4


def test_connections_fit_120_columns(site):
    lines = text("--connections", site).split("\n\n")[0].splitlines()
    assert max(map(len, lines)) <= 120 and len(lines) == 1 + 15 + 1
    assert lines[-1].split()[:4] == ["00:14:00", "10.7.2.30:40014", "198.51.100.9:5432", "refused"]


@pytest.mark.parametrize("table", ["--health", "--connections"])
def test_csv_has_what_json_has(table, site):
    rows = list(csv.DictReader(io.StringIO(text(table, "--csv", site))))
    for cells, values in zip(rows, report(table, site), strict=True):
        for key in ("service", "port", "packets", "server_leg_us"):
            assert cells[key] == ("" if values[key] is None else str(values[key]))


@pytest.mark.parametrize("name, cell", [
    ("=1+1", "'=1+1"), ("+33 Lyon", "'+33 Lyon"), ("-2", "'-2"), ("@SUM(A1)", "'@SUM(A1)"),
    ('"a;=1"', "a;'=1"), ('"Lyon, ""Süd"""', 'Lyon, "Süd"')])
def test_a_cell_is_never_a_formula(name, cell, site, tmp_path):
    names = written(tmp_path, f"10.7.0.0/16,{name}\n")
    output = text("--csv", "--by", "client-network", "--networks", names, site)
    assert next(csv.DictReader(io.StringIO(output)))["client-network"] == cell


@pytest.mark.parametrize("contents, name", [
    ("10.7.0.0/16 Lyon, Süd  ! the plant\n", "Lyon, Süd"),
    ("\ufeffSites\r\nPrefix;Name\r\n;\r\n10.7.0.0/16;Lyon, Süd\r\n", "Lyon, Süd"),
    ('"name","prefix"\n"Süd","10.7.0.9/16"', "Süd"),
    ("prefix,vlan,name\n10.7.0.0/16,10,Süd\n", "Süd"),
    ("10.7.0.0/16\tSüd\r".encode("utf-16"), "Süd"),
    ("10.7.0.0/16;Süd\n".encode("cp1252"), "Süd"),
    ("! pmacct\n10.7.0.0/16\n", "10.7.0.0/16"),
    ("64500,10.7.1.0/24\n192.0.2.1,64496_64500,10.7.2.0/24\n64501,10.7.2.0/24\n", "AS64500"),
    ("192.0.2.1,,10.7.0.0/16\n", "10.7.0.0/16")])
def test_forms_of_the_networks_file(contents, name, site, tmp_path):
    assert groups("--by", "client-network", "--networks", written(tmp_path, contents),
                  site)[name,] == 12


@pytest.mark.parametrize("contents, complaint", [
    ("10.7.0.0/33,Lyon\n", ':1: the length of the prefix "10.7.0.0/33"'),
    ("prefix,name\n\n10.7.0.256/24,Lyon\n", ':3: "10.7.0.256/24" is not an address'),
    ("192.0.2.1,64500,10.7.0/24\n", ':1: "10.7.0/24" is not an address'),
    ("192.0.2.1:70000,Shop\n", ":1: the port"),
    ("10.7.0.0/16,Lyon\nParis\n", ':2: "Paris" has no prefix'),
    ("db.example.com,db\n10.7.0.0/16,Lyon\n", ":1: "),
    ("10.7.0.0/16,Lyon\n10.7.0.0/16,Paris\n", ':2: line 1 already names this "Lyon"'),
    ("Lyon\n", " has no line with a prefix")])
def test_a_bad_line_gets_its_number_and_cause(contents, complaint, site, tmp_path):
    names = written(tmp_path, contents)
    assert f"{names}{complaint}" in run(TCPBITS, "report", "--networks", names, site,
                                        status=2).stderr


@pytest.mark.parametrize("options, complaint", [
    ("--client Lyon", "see --networks"), ("--client=", "empty"), ("--vlan 5000", "0 to 4095"),
    ("--outcome refuse", "refused"), ("--by site", "client-network"), ("--every 5", "5m"),
    ("--sort loss", "client_side_loss_percent"), ("--csv --json", "not both"),
    ("--by client,server,service,exporter", "too many"),
    ("--incidents --outcome refused", "shares of all")])
def test_a_bad_option_is_refused(options, complaint, site):
    assert complaint in run(TCPBITS, "report", *options.split(), site, status=2).stderr


def test_no_output_replaces_the_networks_file(site, tmp_path):
    names = written(tmp_path, NAMES)
    run(TCPBITS, "report", "--networks", names, "--html", names, site, status=1)
    assert names.read_text() == NAMES
