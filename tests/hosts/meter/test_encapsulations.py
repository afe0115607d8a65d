"""The meter on TCP inside each link layer and tunnel, beside tshark."""

import struct

import pytest

from packets import SYN, Capture, Connection, ip, tcp
from tools import CORPUS, TCPBITS, corpus, json_lines, meter, pmacctd, run, write_config
from wrappings import TO_DS, WRAPPINGS, Wrapping, header, in_udp, wifi

ENDS = [(("192.0.2.1", 40000), ("198.51.100.1", 80)),
        (("2001:db8:1::1", 40000), ("2001:db8:2::1", 80))]
each_wrapping = pytest.mark.parametrize("wrapping", WRAPPINGS.values(), ids=WRAPPINGS)


def conversations():
    capture = Capture()
    for client, server in ENDS:
        Connection(capture, client, server).handshake().exchange().close()
    return capture


def wrapped(wrapping):
    return Capture([(time, wrapping.wrap(frame[14:])) for time, frame in conversations().frames],
                   wrapping.link_type)


def records(path, *settings):
    """Without the VLAN, which some wrappings have."""
    return [record | {"vlanId": 0} for record in meter(path, *settings)]


@pytest.fixture(name="plain", scope="module")
def plain_fixture(tmp_path_factory):
    expected = records(conversations().write(tmp_path_factory.mktemp("plain") / "plain.pcap"))
    assert [record["packetDeltaCount"] for record in expected] == [5, 5]
    return expected


@each_wrapping
def test_the_records_are_those_of_plain_ethernet(tmp_path, plain, wrapping):
    path = wrapped(wrapping).write(tmp_path / "wrapped.pcap")
    assert records(path) == plain
    assert records(path, "--no-tunnels") == ([] if wrapping.tunnel else plain)


@each_wrapping
def test_a_short_snapshot_is_metered_if_it_reaches_the_flags(tmp_path, wrapping):
    (client, _), (server, _) = ENDS[0]
    segment = tcp(*ENDS[0], 1, 0, SYN, b"x" * 10)
    frame = wrapping.wrap(ip(client, server, 6, segment))
    capture = Capture([(0, frame)], wrapping.link_type)
    cuts = [capture.to_bytes(snaplen=length) for length in range(len(frame) + 1)]
    path = tmp_path / "cuts.pcap"
    path.write_bytes(cuts[-1] + b"".join(cut[24:] for cut in cuts[:-1]))
    (record,) = meter(path)
    reaching = len(cuts) - (frame.index(segment) + 14)
    assert (record["packetDeltaCount"], record["octetDeltaCount"]) == (reaching, reaching * 50)


def test_tshark_reads_our_samples_as_we_do(tmp_path):
    """The samples and the decoder come from one reading of each specification. This is a second."""
    names = [name for name, wrapping in WRAPPINGS.items() if wrapping.tshark]
    (client, _), (server, _) = ENDS[0]
    paths = []
    for port, name in enumerate(names, 40000):
        segment = tcp((client, port), (server, 80), 1, 0, SYN)
        frame = WRAPPINGS[name].wrap(ip(client, server, 6, segment))
        paths.append(Capture([(0, frame)], WRAPPINGS[name].link_type).write(tmp_path / str(port)))
    run("mergecap", "-a", "-w", tmp_path / "all.pcapng", *paths)
    ports = run("tshark", "-r", tmp_path / "all.pcapng", "-Tfields", "-etcp.srcport").stdout
    assert dict(zip(names, ports.splitlines())) == \
        {name: str(port) for port, name in enumerate(names, 40000)}
    assert len(meter(tmp_path / "all.pcapng")) == len(names)


@pytest.mark.parametrize("path", corpus("encapsulations"))
def test_the_corpus_gives_the_record_of_its_plain_capture(path):
    (expected,) = records(CORPUS / "encapsulations/plain.pcap")
    assert records(path) == [expected]


@pytest.mark.parametrize("swapped", [False, True], ids=["standard", "Cisco"])
@pytest.mark.parametrize("sequence", [0x0010, 0x0F00, 0xFFF0, 0x0011, 0x1002])
def test_capwap_passes_over_later_fragments_and_no_other_frame(tmp_path, plain, swapped, sequence):
    frame = wifi(TO_DS, swapped=swapped, sequence=sequence)
    capture = wrapped(Wrapping(in_udp(5247, header("00104300 00000000", frame))))
    assert records(capture.write(tmp_path / "capwap.pcap")) == ([] if sequence & 15 else plain)


def moved(folder, name, port=10800):
    """The conversations in a UDP tunnel, with `port` in place of the tunnel's usual one."""
    def wrap(packet):
        frame = WRAPPINGS[name].wrap(packet)
        ports = (old if old == 50000 else port for old in struct.unpack("!HH", frame[34:38]))
        return frame[:34] + struct.pack("!HH", *ports) + frame[38:]
    return wrapped(Wrapping(wrap)).write(folder / f"{port}.pcap")


@pytest.mark.parametrize("kind, name", [
    ("vxlan", "VXLAN"), ("vxlan-gpe", "VXLAN-GPE with NSH"), ("geneve", "Geneve"),
    ("gtp-u", "GTP-U"), ("gre", "GRE in UDP"), ("mpls", "MPLS in UDP"), ("tzsp", "TZSP"),
    ("l2tp", "L2TP from the server"), ("capwap", "CAPWAP"),
    ("capwap", "CAPWAP from the controller")])
def test_each_udp_tunnel_opens_on_the_port_that_is_set(tmp_path, plain, kind, name):
    path = moved(tmp_path, name)
    assert records(path, "--tunnel-ports", f"{kind}:10800") == plain
    assert records(path, "--tunnel-ports", f"{kind}:10801") == []


@pytest.mark.parametrize("values, opens", [
    (["VXLAN = 9, 10700-10800"], True), (["geneve:7000,vxlan:10800"], True),
    (["vxlan:10800", "geneve:7000"], True), (["vxlan:10800", "geneve:10800"], False),
    (["vxlan:10800", "none"], False)])
def test_tunnel_ports_add_up_and_the_last_wins(tmp_path, plain, values, opens):
    options = [f"--tunnel-ports={value}" for value in values]
    assert records(moved(tmp_path, "VXLAN"), *options) == (plain if opens else [])


def test_the_usual_port_stays_open_unless_it_is_given_to_another_tunnel(tmp_path, plain):
    assert records(moved(tmp_path, "VXLAN", 4789), "--tunnel-ports", "vxlan:10800") == plain
    assert records(moved(tmp_path, "Geneve", 4789), "--tunnel-ports", "geneve:4789") == plain


@pytest.mark.parametrize("value, complaint", [
    ("10800", "as in vxlan:10800"), ("vxlan", "needs a port"), (",", "needs a port"),
    ("vxlan, geneve:1", "needs a port"), ("lisp:1", "none of the tunnels vxlan, vxlan-gpe"),
    ("vxlan:65536", "not a port"), ("vxlan:" + "1," * 33, "room for only 32")])
def test_a_bad_tunnel_port_is_refused(value, complaint):
    assert complaint in run(TCPBITS, "meter", "-", "--tunnel-ports", value, status=2).stderr


def test_every_command_takes_the_tunnel_port_that_the_summary_suggests(tmp_path):
    path = moved(tmp_path, "VXLAN")
    setting = "--tunnel-ports", "vxlan:10800"
    assert " ".join(setting) in run(TCPBITS, "meter", path).stderr

    config = write_config(tmp_path / "tcpbits.conf", {"tunnel_ports": "vxlan:10800"})
    run(TCPBITS, "wireshark", path, "-w", tmp_path / "rows.pcapng", *setting)
    pmacctd(tmp_path, path, "proto", *setting, "--export", f"file:{tmp_path}/module.ipfix")
    for source in [path, "--config", config], [tmp_path / "rows.pcapng"], \
            [tmp_path / "module.ipfix"]:
        assert len(json_lines(run(TCPBITS, "report", "--connections", "--json",
                                  *source).stdout)) == len(ENDS)
