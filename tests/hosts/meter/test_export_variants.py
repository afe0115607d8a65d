"""Templates that leave out groups of elements, with each transport and each collector."""

import itertools
import os
import re
import subprocess

import problems
import pytest

from ipfix import (FLOW_ID, OURS, Session, UdpCollector, as_capture, listen, read_file,
                   read_to_end)
from packets import ACK, CLIENT, SERVER, Capture, Connection
from shipped import elements_by_primitive, some_of_everything
from tools import (BUILD, EXAMPLES, ROOT, TCPBITS, json_lines, meter, nfacctd, nfcapd, run,
                   wait_for)
from wireshark import stock_tshark

MOST_FIELDS = 60
UNSEEN_OCTETS = (OURS, 47)
each_format = pytest.mark.parametrize(
    "settings", [(), ("per-direction", "true"), ("export-mtu", "576")], ids=" ".join)


def export_part(part, target, *settings):
    return json_lines(run(BUILD / "variants", part, "export", target, *settings,
                          env=dict(os.environ, TZ="UTC")).stdout)


def export_all(target_of, *settings):
    """A record of each variant and family. Each part is an observation domain of its own."""
    parts = (export_part(part, target_of(part), *settings) for part in itertools.count(1))
    return [record for part in itertools.takewhile(bool, parts) for record in part]


def in_one_file(folder, *settings):
    records = export_all(lambda part: f"file:{folder}/{part:04}.part", *settings)
    parts = sorted(folder.glob("*.part"))
    (folder / "all.ipfix").write_bytes(b"".join(path.read_bytes() for path in parts))
    return records, [flow for path in parts for flow in read_file(path).flows]


def dumped(*paths):
    """The elements that are numbers. tcpProblems is no element, but the words for one."""
    return [{key: value for key, value in record.items()
             if not key.endswith("Address") and key != "tcpProblems"}
            for record in json_lines(run(TCPBITS, "dump", "--json", *paths).stdout)]


@each_format
def test_dump_gives_every_key(tmp_path, settings):
    records, flows = in_one_file(tmp_path, *settings)
    assert dumped(tmp_path / "all.ipfix") == records
    for record, flow in zip(records, flows):
        assert len(flow) <= MOST_FIELDS or all(record.values())
    assert len({tuple(flow) for flow in flows}) == len(flows) >= \
        (4 if "per-direction" in settings else 200)


@each_format
def test_ipfixdump_reads_each(tmp_path, settings):
    records, _ = in_one_file(tmp_path, *settings)
    text = run("ipfixDump", "--rfc5610", "--data", "--in", tmp_path / "all.ipfix").stdout
    shown = [dict(re.findall(r"\) *(\w+) : (\d+)$", part, re.M))
             for part in text.split("--- data record") if "flowEndReason" in part]
    keys = [key for key in records[0] if not key.endswith(("Milliseconds", "OptionsFull"))]
    assert [[int(fields.get(key, 0)) for key in keys] for fields in shown] == \
        [[record[key] for key in keys] for record in records]


@each_format
def test_tshark_reads_each_that_has_at_most_60_fields(tmp_path, settings):
    with UdpCollector() as collector:
        records = export_all(lambda _: collector.target, *settings)
    for message in collector.messages:
        if len(message) > (576 if "576" in settings else 1500) - 48:  # a template cannot be split
            assert message[16:20] == b"\0\2" + (len(message) - 16).to_bytes(2, "big")
    flows = collector.session(check_sequence=False).flows
    path = as_capture(collector.messages).write(tmp_path / "wire.pcap")
    for options, limit in ([], MOST_FIELDS), (["-o", "cflow.max_template_fields:0"], 999):
        shown = stock_tshark("-r", path, *options, "-T", "fields", "-e", "cflow.flow_id")
        assert [int(word) for word in shown.replace(",", " ").split()] == \
            [record["flowId"] for record, flow in zip(records, flows) if len(flow) <= limit]


@each_format
def test_nfacctd_reads_each(tmp_path, settings):
    keys = export_part(1, f"file:{tmp_path}/a.ipfix", *settings)[0]
    names = {name: key for name, key in elements_by_primitive().items() if key in keys}
    with nfacctd(tmp_path, ",".join([*names, "vlan"]), use="kafka") as collector:
        records = export_all(lambda _: collector.target, *settings)
    assert sorted([*(row[name] for name in names), row.get("VLAN", row.get("IN_VLAN"))]
                  for row in collector.rows) == \
        sorted([record[key] for key in [*names.values(), "vlanId"]] for record in records)
    assert "WARN" not in collector.log


@each_format
def test_nfdump_reads_each(tmp_path, settings):
    with nfcapd(tmp_path, "%sp %ipkt %opkt %ibyt %svln") as collector:
        records = export_all(lambda _: collector.target, *settings)
    keys = ["sourceTransportPort", "packetDeltaCount", "reversePacketDeltaCount", "octetDeltaCount",
            "vlanId"]
    assert collector.rows == [[str(record.get(key, 0)) for key in keys] for record in records]


def lossy(capture, server):
    """Each end loses a segment before the tap and one beyond it."""
    connection = Connection(capture, ("2001:db8::1" if ":" in server[0] else "192.0.2.1", 40000),
                            server, vlans=(7,)).handshake().exchange()
    for side, other in (CLIENT, SERVER), (SERVER, CLIENT):
        connection.send(side, ACK, 10, shift=10).send(side, ACK, 10, shift=-20, after=0.3)
        connection.send(other, ACK).send(side, ACK, 10).send(side, ACK, 10, shift=-10, after=0.3)
        connection.send(other, ACK)
    connection.close()


@pytest.mark.parametrize("server", [("198.51.100.1", 80), ("2001:db8::2", 80)], ids=["4", "6"])
def test_usual_connections_fit_stock_wireshark(tmp_path, server):
    """Healthy ones, a lossy one, and one with each problem."""
    capture = Capture()
    lossy(capture, server)
    for scene in (problems.healthy, problems.thinking_tls_server, *problems.SCENES.values(),
                  *(variant for _, variant in problems.VARIANTS.values())):
        scene(capture, server, count=1)
    records = meter(capture.write(tmp_path / "a.pcap"), "--export", f"file:{tmp_path}/a.ipfix")
    assert any(all(value for key, value in record.items() if "Lost" in key) for record in records)
    assert [(record["tcpProblemBits"], len(flow)) for record, flow in
            zip(records, read_file(tmp_path / "a.ipfix").flows, strict=True)
            if len(flow) > MOST_FIELDS] == []


def test_the_templates_are_bounded_and_still_nothing_is_lost(tmp_path):
    records = export_part(0, f"file:{tmp_path}/a.ipfix")
    assert sum(not options for options, _ in read_file(tmp_path / "a.ipfix").templates.values()) \
        in range(62, 65)
    assert dumped(tmp_path / "a.ipfix") == records


def test_another_run_seldom_gives_an_id_another_meaning(tmp_path):
    in_one_file(tmp_path)
    meanings = {(number, *fields) for path in tmp_path.glob("*.part")
                for number, (_, fields) in read_file(path).templates.items()}
    assert len({number for number, *_ in meanings}) > 0.9 * len(meanings)


def test_each_rotated_file_has_its_templates(tmp_path):
    records = export_part(0, f"file:{tmp_path}/%H%M.ipfix")
    files = sorted(tmp_path.iterdir())
    assert len(files) > 1
    assert [record for path in files for record in dumped(path)[1:]] == records  # after its span


def test_tcp_brings_each_template_once():
    with listen() as listener, subprocess.Popen(
            [BUILD / "variants", "1", "export", f"tcp:127.0.0.1:{listener.getsockname()[1]}"],
            stdout=subprocess.DEVNULL):
        session = Session().read_stream(read_to_end(listener.accept()[0]))
    assert [flow[FLOW_ID] for flow in session.flows] == list(range(1, 59))
    assert session.template_sets <= 58 + 2  # the preamble has two


def unusual_connection(start):
    """The frames of one with unseen octets, and of a later one that makes the meter report it."""
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), ("192.0.2.2", 80), start).handshake() \
        .send(CLIENT, ACK, 10, shift=30).send(SERVER, ACK).send(CLIENT, ACK, 10).close()
    Connection(capture, ("192.0.2.1", 40001), ("192.0.2.2", 80), start + 100).refuse()
    return capture.to_bytes()[24 if start else 0:]


def metering_a_pipe(*options):
    return subprocess.Popen([TCPBITS, "meter", "-r", "-", *options], stdin=subprocess.PIPE,
                            stderr=subprocess.DEVNULL, bufsize=0)


def is_unusual(session):
    return any(flow.get(UNSEEN_OCTETS) for flow in session.flows)


def test_a_new_tcp_connection_gets_the_templates_that_came_into_use():
    with listen() as listener, metering_a_pipe(
            "--export", f"tcp:127.0.0.1:{listener.getsockname()[1]}") as tool:
        tool.stdin.write(unusual_connection(0))
        with listener.accept()[0] as first:
            first.settimeout(60)
            stream = b""
            while not is_unusual(Session().read_stream(stream, torn_end=True)):
                stream += first.recv(1 << 20)
        tool.stdin.write(unusual_connection(200))
        tool.stdin.close()
        assert is_unusual(Session().read_stream(read_to_end(listener.accept()[0])))


def test_a_udp_refresh_has_the_templates_that_came_into_use():
    with UdpCollector() as collector, metering_a_pipe(
            "--export", collector.target, "--template-refresh", "0.1", "--stats-interval",
            "0.2") as tool:
        tool.stdin.write(unusual_connection(0))
        wait_for(lambda: is_unusual(collector.session()), "the first record")
        seen, first = len(collector.messages), collector.messages[0]
        refresh = wait_for(lambda: [at for at, message in enumerate(collector.messages)
                                    if at >= seen and message[16:] == first[16:]], "a refresh")[0]
        tool.stdin.write(unusual_connection(200))
    del collector.messages[:refresh]
    assert is_unusual(collector.session(check_sequence=False))


@pytest.mark.parametrize("settings", [(), ("--per-direction",)])
def test_a_capture_and_its_export_give_the_same(tmp_path, settings):
    for capture in EXAMPLES, some_of_everything(tmp_path):
        export = tmp_path / "a.ipfix"
        records = meter(capture, "--export", f"file:{export}", *settings)
        assert json_lines(run(TCPBITS, "dump", "--json", export).stdout) == records
        assert run(TCPBITS, "report", "--health", "--json", export).stdout == \
            run(TCPBITS, "report", "--health", "--json", capture).stdout


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_earlier_releases_records_gain_no_element(tmp_path, release):
    """Nor do they after today's records in one file, as when a probe is taken back a release."""
    released = ROOT / "tests/hosts/released"
    both = tmp_path / "both.ipfix"
    today = meter(EXAMPLES, "--export", f"file:{both}")
    both.write_bytes(both.read_bytes() + (released / f"{release}.ipfix").read_bytes())
    assert json_lines(run(TCPBITS, "dump", "--json", both).stdout) == \
        today + json_lines((released / f"{release}.jsonl").read_text())
