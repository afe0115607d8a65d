"""The report on sampled packets: sFlow, and frames in IPFIX and NetFlow records."""

import contextlib
import random
import socket

import pytest

from dumping import Dump
from exports import VARIABLE, Template, datagram, exported, ipfix, message, netflow9
from packets import ACK, EPOCH, SYN, Capture, Connection, ethernet, ip, tcp
from reports import report, row, text
from sflow import COUNTERS, flow_sample, sampled_header, sflow
from tools import CORPUS, needs_corpus, run, write_config

SERVER = ("198.51.100.1", 80)
SERVICE = "198.51.100.1:80"


def frame_of(number, flags=SYN):
    client = (f"198.18.{number // 250}.{number % 250 + 1}", 1024 + number)
    return ethernet(ip(client[0], SERVER[0], 6, tcp(client, SERVER, number, 0, flags)))


def flood(count=300):
    return [(number / 30, frame_of(number)) for number in range(count)]


def as_sflow(frames, rate):
    return Capture([(time, datagram(sflow(flow_sample(sampled_header(frame), rate=rate),
                                          sequence=number), port=6343))
                    for number, (time, frame) in enumerate(frames)])


def in_records(fields, values, version=10):
    """An exporter that announces its rate, if it has one, and sends `values(ms, frame)`."""
    template, rates = Template(256, fields), Template(257, [(1, 4), (34, 4)], scope=1)

    def export(frames, rate):
        first = template.define(version) + rates.define(version) + rates.data([0, rate])
        sets = [first, *(template.data(values(EPOCH * 1000 + round(time * 1000), frame))
                         for time, frame in frames)]
        return exported(*((netflow9 if version == 9 else ipfix)(each, sequence=number)
                          for number, each in enumerate(sets)))
    return export


CARRIERS = {
    "sFlow": as_sflow,
    "IE 315": in_records([(323, 8), (312, 2), (315, VARIABLE)],
                         lambda ms, frame: [ms, len(frame), frame[:128]]),
    "IE 315 alone": in_records([(315, VARIABLE)], lambda _, frame: [frame[:128]]),
    "IE 104 in v9": in_records([(102, 2), (103, 2), (104, 128)],
                               lambda _, frame: [0, len(frame), frame[:128]], version=9),
    "IE 313": in_records([(152, 8), (313, VARIABLE)], lambda ms, frame: [ms, frame[14:128]]),
}
each_carrier = pytest.mark.parametrize("carrier", CARRIERS.values(), ids=CARRIERS)


def floods(path):
    return [(each["finding"], each["service"], each["connections"]) for each in report(path)]


@each_carrier
def test_a_sampled_flood_is_found_and_scaled(tmp_path, carrier):
    path = carrier(flood(), 1000).write(tmp_path / "flood.pcap")
    assert floods(path) == [("syn-flood", SERVICE, 300)]
    cells = row(text(path), SERVICE)
    assert cells.pop("ATTEMPTS") == "~300000" and set(cells.values()) == {"-"}


@pytest.fixture(name="healthy", scope="module")
def healthy_fixture():
    """Short connections have the highest share of SYNs."""
    capture = Capture()
    for number in range(4000):
        client = (f"198.18.{number // 250}.{number % 250 + 1}", 32768 + number)
        Connection(capture, client, SERVER, number / 200).handshake().exchange().close()
    return sorted(capture.frames)


@pytest.mark.parametrize("carrier", ["sFlow", "IE 315"])
@pytest.mark.parametrize("rate, stated", [(1, 1), (2, 2), (20, 20), (20, 0), (20, 4096)])
@pytest.mark.parametrize("seen", ["both ways", "to the server", "from the server"])
def test_sampled_healthy_traffic_raises_nothing(tmp_path, healthy, carrier, rate, stated, seen):
    chance, server = random.Random(1), socket.inet_aton(SERVER[0])
    frames = [(time, frame) for time, frame in healthy[:8000 * rate] if chance.random() < 1 / rate
              and seen != ("to the server" if frame[26:30] == server else "from the server")]
    path = CARRIERS[carrier](frames, stated).write(tmp_path / "healthy.pcap")
    (service,) = report("--health", path)
    assert report(path) == [] and service["troubles"] == []
    if rate > 1:
        assert row(text(path), SERVICE)["COMPLETED"] == "-"


def test_each_sample_is_scaled_by_its_own_rate(tmp_path):
    samples = [flow_sample(sampled_header(frame), rate=100 if number < 200 else 4000)
               for number, (_, frame) in enumerate(flood())]
    output = text(exported(sflow(*samples)).write(tmp_path / "rates.pcap"))
    assert row(output, SERVICE)["ATTEMPTS"] == "~420000" and "about 420000 handshakes" in output
    assert "its rate varies from 1 in 100 to 1 in 4000" in output


def test_equal_samples_are_no_repeats(tmp_path):
    samples = [flow_sample(sampled_header(frame_of(1, ACK)))] * 5
    path = exported(sflow(*samples)).write(tmp_path / "equal.pcap")
    assert [each["packets"] for each in report("--connections", path)] == [5]


def test_the_notes_count_what_is_left_out(tmp_path):
    arp, ping = ethernet(bytes(28), ethertype=0x0806), ethernet(ip("192.0.2.1", SERVER[0], 1, b""))
    frames = [frame_of(1), arp, arp, frame_of(2)[:40], ping]
    output = text(exported(
        sflow(COUNTERS, *(flow_sample(sampled_header(frame)) for frame in frames)),
        message([(409, 2), (315, VARIABLE)], [14, frame_of(3)[14:]],
                *([0, frame] for frame in frames))).write(tmp_path / "mixed.pcap"))
    assert [line[6:] for line in output.splitlines() if "left out" in line] == [
        "sFlow samples left out because they hold counters, and no packet: 1.",
        "sFlow samples left out because they hold no IP packet: 2.",
        "sFlow samples left out because the exporter cut them off before the TCP flags: 1.",
        "Sampled frames left out because they lack the start of the packet: 1.",
        "Sampled frames left out because they hold no IP packet: 2.",
        "Sampled frames left out because the exporter cut them off before the TCP flags: 1."]
    assert "Records of other protocols: 2." in output


def test_a_whole_flows_record_is_not_replaced_by_its_frame(tmp_path):
    path = tmp_path / "flow.ipfix"
    path.write_bytes(message([(8, 4), (12, 4), (7, 2), (11, 2), (2, 4), (315, VARIABLE)],
                             ["192.0.2.1", SERVER[0], 40000, 80, 9, frame_of(1)]))
    assert [(each["client"], each["packets"]) for each in report("--connections", path)] == \
        [("192.0.2.1", 9)]


def from_sfprobe(folder, frames, rate):
    """A capture of what pmacctd's sFlow agent sends for these frames."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as collector:
        collector.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        collector.bind(("127.0.0.1", 0))
        run("pmacctd", "-f", write_config(folder / "sfprobe.conf", {
            "pcap_savefile": Capture(frames).write(folder / "traffic.pcap"),
            "pcap_savefile_delay": 1, "plugins": "sfprobe", "sampling_rate": rate,
            "plugin_pipe_size": 64 << 20, "plugin_buffer_size": 65536,
            "sfprobe_agentip": "203.0.113.9",
            "sfprobe_receiver": f"127.0.0.1:{collector.getsockname()[1]}"}))
        payloads = []
        with contextlib.suppress(BlockingIOError):
            while True:
                payloads.append(collector.recv(65536, socket.MSG_DONTWAIT))
    return exported(*payloads, port=6343).write(folder / "sfprobe.pcap")


def test_a_flood_through_pmacctds_sfprobe(tmp_path):
    path = from_sfprobe(tmp_path, flood(4000), 20)
    ports = run("tshark", "-r", path, "-Tfields", "-etcp.srcport").stdout.replace(",", " ").split()
    assert floods(path) == [("syn-flood", SERVICE, len(ports))]
    assert row(text(path), SERVICE)["ATTEMPTS"] == f"~{20 * len(ports)}"


def test_sfprobes_samples_read_as_tshark_reads_them(tmp_path):
    capture = Capture()
    for number in range(200):
        for client, server in ("192.0.2.1", SERVER[0]), ("2001:db8:1::1", "2001:db8:2::1"):
            Connection(capture, (client, 32768 + number), (server, 80),
                       number / 200).handshake().exchange().close()
    path = from_sfprobe(tmp_path, sorted(capture.frames), 5)
    records = Dump(path.read_bytes()).records
    for key, field in {"sourceIPv6Address": "ipv6.src", "destinationIPv6Address": "ipv6.dst",
                       "sourceTransportPort": "tcp.srcport", "tcpControlBits": "tcp.flags",
                       "destinationTransportPort": "tcp.dstport",
                       "samplingInterval": "sflow.flow_sample.sampling_rate"}.items():
        theirs = run("tshark", "-r", path, "-Tfields", "-e", field).stdout.replace(",", " ").split()
        assert [record[key] for record in records if key in record] == \
            [value if ":" in value else int(value, 0) for value in theirs] != []


def test_healthy_traffic_through_pmacctds_sfprobe(tmp_path, healthy):
    output = text(from_sfprobe(tmp_path, healthy, 80))
    assert output.startswith("No findings") and "203.0.113.9, domain 0: sampled, 1 in 80" in output


@needs_corpus
def test_the_flood_in_the_corpus():
    assert floods(CORPUS / "routers/sflow-flood.pcap") == [("syn-flood", SERVICE, 320)]
