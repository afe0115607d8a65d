"""tshark, ipfixDump, nfacctd and nfdump reading the export."""

import re

import pytest

from ipfix import EXPORT_SETTINGS, SAMPLING, UdpCollector, as_capture
from packets import ACK, EPOCH, SERVER, Capture, Connection
from shipped import some_of_everything
from tools import EXAMPLES, ROOT, TCPBITS, meter, nfacctd, nfcapd, primitives_map, run
from traffic import flood
from wireshark import stock_tshark


def export(capture, target, *settings):
    return meter(capture, "--export", target, *settings)


@pytest.fixture
def many(tmp_path):
    capture = Capture()
    for number in range(100):
        Connection(capture, ("192.0.2.1", 40000 + number), ("198.51.100.1", 80), number) \
            .handshake().exchange().close()
    return capture.write(tmp_path / "many.pcap")


@pytest.mark.parametrize("settings", EXPORT_SETTINGS, ids=" ".join)
def test_tshark(tmp_path, settings):
    with UdpCollector() as collector:
        records = export(EXAMPLES, collector.target, "--export", f"file:{tmp_path}/a.ipfix",
                         *settings)
    for path in tmp_path / "a.ipfix", as_capture(collector.messages).write(tmp_path / "wire.pcap"):
        for field, keys in {"cflow.srcport": ["sourceTransportPort"],
                            "cflow.flow_id": ["flowId"],
                            "cflow.octets": ["octetDeltaCount", "reverseOctetDeltaCount"],
                            "cflow.tcpflags": ["reverseTcpControlBits", "tcpControlBits"]}.items():
            shown = stock_tshark("-r", path, "-T", "fields", "-e", field)
            assert [int(word, 0) for word in shown.replace(",", " ").split()] == \
                [record[key] for record in records for key in keys if key in record]


@pytest.mark.parametrize("settings", EXPORT_SETTINGS, ids=" ".join)
def test_ipfixdump_learns_the_elements_from_the_file(tmp_path, settings):
    records = export(EXAMPLES, f"file:{tmp_path}/a.ipfix", *settings)
    result = run("ipfixDump", "--rfc5610", "--data", "--in", tmp_path / "a.ipfix")
    shown = [dict(re.findall(r"\) *(\w+) : (\d+)$", part, re.M))
             for part in result.stdout.split("--- data record") if "flowEndReason" in part]
    assert len(shown) == len(records) > 0
    for fields, record in zip(shown, records):
        # libfixbuf 2.4 is older than IE 520, and the length of the flags is no element.
        numbers = {key: str(value) for key, value in record.items()
                   if not key.endswith(("Address", "Milliseconds", "OptionsFull", "BitsLength"))}
        assert {key: fields.get(key, "0") for key in numbers} == numbers


@pytest.mark.parametrize("released", [False, True], ids=["todays_map", "map_of_0.1.0"])
@pytest.mark.parametrize("settings", [[], ["--per-direction"]], ids=" ".join)
def test_nfacctd_reads_every_primitive(tmp_path, settings, released):
    path = primitives_map(tmp_path, use="nfacctd")
    definitions = path.read_text()
    if released:
        path = ROOT / "tests/hosts/released/0.1.0.map"
    names = {}
    for element, lines in re.findall(r"! (\w+): .*\n((?:name=.*\n)+)", definitions):
        for name in re.findall(r"name=(\w+)", lines):
            reverse = "reverse" + element[0].upper() + element[1:]
            if not re.search(r"_\d$|^foreign_", name):
                names[name] = reverse if name.startswith("reverse_") else element
    keys = meter(EXAMPLES, *settings)[0]
    names = {name: key for name, key in names.items()
             if key in keys and f"name={name} " in path.read_text()}
    assert len(names) >= (20 if released else 35)
    with nfacctd(tmp_path, ",".join(names), {"aggregate_primitives": path}) as collector:
        records = export(EXAMPLES, collector.target, *settings)
    assert sorted([row[name] for name in names] for row in collector.rows) == \
        sorted([record[key] for key in names.values()] for record in records)
    assert "WARN" not in collector.log


def test_nfacctd_takes_none_of_our_elements_for_ianas(tmp_path):
    """IANA's 55 to 64 are a class of service, MAC addresses, VLANs, the IP version, the direction
    and next hops."""
    built_in = "src_mac, dst_mac, vlan, tos, peer_dst_ip, etype, dst_host"
    with nfacctd(tmp_path, built_in) as collector:
        export(some_of_everything(tmp_path), collector.target)
    assert {(row["SRC_MAC"], row["DST_MAC"], row.get("VLAN", row.get("IN_VLAN")), row["TOS"],
             row["PEER_DST_IP"] or "", str(row["ETYPE"]), row["DST_IP"])
            for row in collector.rows} == {
        ("00:00:00:00:00:00", "00:00:00:00:00:00", 0, 0, "", *family)
        for family in [("800", "198.51.100.1"), ("86dd", "2001:db8::2")]}


def test_nfdump_takes_none_of_our_elements_for_ianas(tmp_path):
    with nfcapd(tmp_path, "%ismc %odmc %svln %dvln %dtos %dir %nh %nhb") as collector:
        records = export(some_of_everything(tmp_path), collector.target)
    assert any(record["tcpProblemMtu"] for record in records)
    assert collector.rows == [["00:00:00:00:00:00"] * 2 + ["0", "0", "0", "I", "0.0.0.0",
                                                           "0.0.0.0"]] * len(records)


def test_per_direction_records_add_up_in_nfacctds_own_counters(tmp_path):
    with nfacctd(tmp_path, "proto") as collector:
        export(EXAMPLES, collector.target, "--per-direction")
    biflows = meter(EXAMPLES)
    assert [(row["PACKETS"], row["BYTES"]) for row in collector.rows] == [
        (sum(record["packetDeltaCount"] + record["reversePacketDeltaCount"] for record in biflows),
         sum(record["octetDeltaCount"] + record["reverseOctetDeltaCount"] for record in biflows))]


def test_short_flags_reach_nfacctds_own_tcpflags(tmp_path):
    with nfacctd(tmp_path, "src_port, tcpflags, tcp_control_bits_1") as collector:
        export(EXAMPLES, collector.target, "--short-flags")
    assert [(row["TCP_FLAGS"], row["tcp_control_bits_1"]) for row in collector.rows
            if row["SRC_PORT"] == 40004] == [(0xDB, 0xDB)]


def test_nfacctd_loses_nothing_from_a_file_at_the_default_rate(tmp_path):
    capture = flood(tmp_path / "a.pcap", 20000)
    with nfacctd(tmp_path, "dst_port, tcp_tracking_bits") as collector:
        run(TCPBITS, "meter", "-r", capture, "--export", collector.target)
    assert [row["PACKETS"] for row in collector.rows] == [20000]


def test_nfdump(tmp_path):
    with nfcapd(tmp_path, "%sa %sp %da %dp %ipkt %opkt %ibyt %obyt %flg") as collector:
        records = export(EXAMPLES, collector.target)

    def row(record):
        version = "IPv4" if "sourceIPv4Address" in record else "IPv6"
        keys = [f"source{version}Address", "sourceTransportPort", f"destination{version}Address",
                "destinationTransportPort", "packetDeltaCount", "reversePacketDeltaCount",
                "octetDeltaCount", "reverseOctetDeltaCount"]
        flags = "".join(letter if record["tcpControlBits"] & 0x80 >> at else "."
                        for at, letter in enumerate("CEUAPRSF"))
        return [str(record[key]) for key in keys] + [flags]

    assert collector.rows == [row(record) for record in records]


@pytest.mark.parametrize("settings", SAMPLING, ids=" ".join)
def test_collectors_scale_sampled_counts(tmp_path, many, settings):
    with nfacctd(tmp_path, "src_port", {"nfacctd_renormalize": "true"}) as pmacct, \
            nfcapd(tmp_path, "%sp %ipkt %ibyt") as nfdump:
        records = export(many, pmacct.target, "--export", nfdump.target, *settings)
    scaled = sorted((record["sourceTransportPort"], 4 * record["packetDeltaCount"],
                     4 * record["octetDeltaCount"]) for record in records)
    assert 10 < len(scaled) < 45
    assert sorted((row["SRC_PORT"], row["PACKETS"], row["BYTES"]) for row in pmacct.rows) == scaled
    assert sorted(tuple(map(int, row)) for row in nfdump.rows) == scaled


def test_each_direction_has_its_own_times_and_an_interface(tmp_path):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), ("198.51.100.1", 80)) \
        .handshake(server_delay=0.25, client_delay=0.5).send(SERVER, ACK, 10, after=1)
    path = capture.write(tmp_path / "a.pcap")
    with nfacctd(tmp_path, "src_port, in_iface") as pmacct, \
            nfcapd(tmp_path, "%sp %tsr %td %in") as nfdump:
        export(path, pmacct.target, "--export", nfdump.target, "--per-direction")
    assert {row["SRC_PORT"]: row["IN_IFACE"] for row in pmacct.rows} == {80: 1, 40000: 1}
    assert nfdump.rows == [["40000", f"{EPOCH}.000", "0.750", "1"],
                           ["80", f"{EPOCH}.250", "1.500", "1"]]
