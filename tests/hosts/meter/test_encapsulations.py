"""The meter on TCP inside each link layer and tunnel, beside tshark."""

import pytest

from packets import SYN, Capture, Connection, ip, tcp
from tools import CORPUS, corpus, meter, run
from wrappings import WRAPPINGS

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
