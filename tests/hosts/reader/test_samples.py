"""sFlow's samples, and the frames in IPFIX and NetFlow records, as flow records."""

import pytest

from dumping import Dump, dump_text
from exports import EXPORTER, VARIABLE, capture_of, exported, fragments, message
from packets import ACK, AE, EPOCH, SYN, ethernet, ip, tcp, udp
from sflow import (COUNTERS, IPV4, IPV6, MPLS, PPP, flow_sample, item, sampled_fields,
                   sampled_header, sflow, switch_record, words)
from tools import TCPBITS, run
from wrappings import WRAPPINGS, header, in_udp

FOUR = ("192.0.2.1", 40000), ("198.51.100.1", 80)
SIX = ("2001:db8:1::1", 40000), ("2001:db8:2::1", 80)


def packet(ends=FOUR, flags=SYN, payload=b"", **options):
    return ip(ends[0][0], ends[1][0], 6, tcp(*ends, 1, 0, flags, payload), **options)


def expected(ends=FOUR, octets=40, flags=SYN):
    kind = "IPv6" if ends is SIX else "IPv4"
    return {f"source{kind}Address": ends[0][0], f"destination{kind}Address": ends[1][0],
            "sourceTransportPort": 40000, "destinationTransportPort": 80, "protocolIdentifier": 6,
            "tcpControlBits": flags, "packetDeltaCount": 1, "octetDeltaCount": octets,
            "flowStartMilliseconds": EPOCH * 1000, "flowEndMilliseconds": EPOCH * 1000,
            "ingressInterface": 7, "samplingInterval": 1000}


def dump(*samples, options=(), status=0, **agent):
    return Dump(exported(sflow(*samples, **agent), port=6343), *options, status=status)


HEADER = sampled_header(ethernet(packet()))
GOOD = flow_sample(HEADER)


@pytest.mark.parametrize("expanded", [False, True], ids=["compact", "expanded"])
@pytest.mark.parametrize("records, answer", [
    ([HEADER], expected()),
    ([sampled_header(ethernet(packet(flags=ACK | AE, payload=bytes(1400))), size=49)],
     expected(octets=1440, flags=ACK | AE)),
    ([sampled_header(ethernet(packet(), (5, 6))), switch_record(9)], expected() | {"vlanId": 5}),
    ([switch_record(9), item(4413 << 12 | 1, b"odd"), HEADER], expected() | {"vlanId": 9}),
    ([sampled_header(packet(), IPV4)], expected()),
    ([sampled_header(packet(SIX), IPV6)], expected(SIX, 60)),
    ([sampled_header(b"\xff\x03\x00\x21" + packet(), PPP)], expected()),
    ([sampled_header(b"\x00\x06\x51\x40" + packet(), MPLS)], expected()),
    ([sampled_header(WRAPPINGS["VXLAN"].wrap(packet()))], expected()),
    ([sampled_fields(*FOUR, ACK), HEADER], expected()),
    ([sampled_fields(*FOUR, SYN)], expected(octets=60) | {"tcpControlBitsLength": 1}),
    ([sampled_header(ethernet(packet(SIX)), size=64), sampled_fields(*SIX, SYN)],
     expected(SIX, 60) | {"tcpControlBitsLength": 1}),
], ids=["Ethernet", "cut after the flags", "VLAN tags", "other records", "IPv4", "IPv6", "PPP",
        "MPLS", "VXLAN", "fields and header", "fields alone", "fields and a short header"])
def test_a_flow_sample_is_a_record_of_one_packet(records, answer, expanded):
    result = dump(flow_sample(*records, expanded=expanded))
    assert (result.records, result.errors) == ([answer], "")


def test_what_a_sample_does_not_tell_is_left_out_of_its_record():
    ping = ethernet(ip(FOUR[0][0], FOUR[1][0], 1, b"\x08" + bytes(7)))
    (record,) = dump(flow_sample(sampled_header(ping), rate=0, interface=0x3FFFFFFF)).records
    assert set(expected()) - set(record) == {
        "sourceTransportPort", "destinationTransportPort", "tcpControlBits", "ingressInterface",
        "samplingInterval"}
    query = ethernet(ip(FOUR[0][0], FOUR[1][0], 17, udp(5353, 53, b"query")))
    assert dump(flow_sample(sampled_header(query))).ports == [5353]


def test_a_discarded_packet_has_its_forwarding_status():
    samples = (flow_sample(HEADER, output=output) for output in ((1, 258), (1, 0), (2, 3)))
    assert [record.get("forwardingStatus") for record in dump(*samples).records] == [129, 128, None]


@pytest.mark.parametrize("agent, shown", [("2001:db8::9", "2001:db8::9"), ("10.0.0.9", "10.0.0.9"),
                                          ("0.0.0.0", EXPORTER)])
def test_the_agent_is_the_exporter_on_any_port(agent, shown):
    capture = exported(sflow(GOOD, agent=agent, sub_agent=3), port=16343)
    origin = Dump(capture, "--origin").records[0]["origin"]
    assert (origin["address"], origin["domain"], origin["sflowVersion"]) == (shown, 3, 5)
    assert dump_text(capture).startswith(f"sFlow sample, sub-agent 3, from {shown} port")


def test_a_datagram_in_fragments():
    assert len(Dump(capture_of(fragments(sflow(*[GOOD] * 30), 1000))).records) == 30


@pytest.mark.parametrize("sample, reason", [
    (COUNTERS, "they hold counters"),
    (item(4, bytes(16)), "they hold counters"),
    (item(5, bytes(40)), "they are of another kind"),
    (flow_sample(switch_record(9)), "they lack the start of the packet"),
    (flow_sample(sampled_header(packet(), 3)), "their link layer is not known"),
    (flow_sample(sampled_header(ethernet(bytes(28), ethertype=0x0806))), "they hold no IP packet"),
    (flow_sample(sampled_header(ethernet(ip("192.0.2.1", "192.0.2.2", 50, bytes(40))))),
     "they are in a tunnel"),
    (flow_sample(sampled_header(ethernet(packet(fragment=100)))), "they are later fragments"),
    (flow_sample(sampled_header(ethernet(packet()), size=47)), "the exporter cut them off"),
    (flow_sample(sampled_header(b"\x41" + packet()[1:], IPV4)), "the packet's headers are"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_samples_that_give_no_record_are_counted_by_reason(sample, reason):
    result = dump(sample, GOOD, sample)
    (line,) = result.errors.splitlines()
    assert len(result.records) == 1
    assert f"sFlow samples left out because {reason}" in line and line.endswith(": 2")


def test_a_sample_in_a_tunnel_follows_the_config(tmp_path):
    frame = in_udp(10800, header("08000000 00000700", ethernet))(packet())
    (tmp_path / "conf").write_text("tunnel-ports: vxlan:10800\n")
    sample = flow_sample(sampled_header(frame))
    assert dump(sample).records == []
    assert dump(sample, options=("--config", tmp_path / "conf")).records == [expected()]


@pytest.mark.parametrize("damaged, records, complaint, left_out", [
    (sflow(GOOD, item(1, GOOD[8:-8]), GOOD), 2, "sample is shorter than its contents", 1),
    (sflow(GOOD, flow_sample(item(1, words(1, 60, 4, 2**32 - 1)))), 1, "shorter than its", 1),
    (sflow(GOOD, words(1, 2**32 - 2), GOOD), 1, "ends after 1 of its 3 samples", 2),
    (sflow(GOOD)[:24] + words(2**32 - 1) + GOOD, 1, "ends after 1 of its 4294967295", 0),
    (sflow(GOOD) + GOOD, 1, f"has {len(GOOD)} octets after its 1 samples", 0),
    (sflow(GOOD)[:20], 0, "cut off in its header", 0),
    (words(5, 7) + sflow(GOOD)[8:], 0, "an address of type 7", 0),
    (words(4) + sflow(GOOD)[4:], 0, "sFlow version 4; only version 5", 0),
], ids=lambda value: value if isinstance(value, str) else "")
def test_damage_is_named_and_the_rest_is_read(damaged, records, complaint, left_out):
    result = Dump(exported(damaged, sflow(GOOD, sequence=2), port=6343), status=1)
    assert len(result.records) == records + 1 and complaint in result.errors
    assert (f"is damaged or cut off: {left_out}\n" in result.errors) == (left_out > 0)


def test_a_short_snapshot_gives_the_whole_samples():
    result = Dump(exported(sflow(*[GOOD] * 5)).to_bytes(snaplen=90 + 2 * len(GOOD)), status=1)
    assert len(result.records) == 2 and "is cut off after 2 of its 5 samples" in result.errors


def test_lost_datagrams_and_the_agents_drops_are_counted():
    result = Dump(exported(*(sflow(*[flow_sample(HEADER, drops=drops)] * 2, sequence=number)
                             for number, drops in ((1, 50), (2, 50), (3, 57), (7, 58)))))
    assert "3 messages were lost, by the sequence numbers, with about 6 records" in result.errors
    assert "had to drop them: 8\n" in result.errors


def test_other_datagrams_are_no_sflow():
    capture = exported(words(5, 1) + bytes(40), words(5, 9) + GOOD, port=53)
    assert "holds no NetFlow" in Dump(capture, status=1).errors


def test_dump_prints_a_frame_as_it_was_sent_and_selects_by_its_contents():
    frames = [ethernet(packet()), ethernet(packet(SIX)), b"odd"]
    export = message([(315, VARIABLE)], *([frame] for frame in frames))
    assert Dump(export).records == [{"dataLinkFrameSection": frame.hex()} for frame in frames]
    assert Dump(export, "--client", SIX[0][0]).records == Dump(export).records[1:2]


def test_the_text_also_shows_what_a_frame_holds():
    output = dump_text(message([(315, VARIABLE)], [ethernet(packet())], [b"odd"]))
    _, decoded = output.split("[the frame, as a flow of one packet:]")
    assert decoded.split()[:2] == ["sourceIPv4Address", FOUR[0][0]] and "2 (SYN)" in decoded


def test_wireshark_gets_a_row_for_each_sample(tmp_path):
    capture = exported(sflow(GOOD, COUNTERS, flow_sample(sampled_header(packet(SIX), IPV6)),
                             agent="2001:db8::9"), port=6343).write(tmp_path / "in.pcap")
    result = run(TCPBITS, "wireshark", capture, "-w", tmp_path / "out.pcapng")
    assert "they hold counters, and no packet: 1" in result.stderr
    rows = run("tshark", "-r", tmp_path / "out.pcapng", "-Tfields", "-ecflow.srcaddr",
               "-ecflow.srcaddrv6", "-ecflow.sampling_interval").stdout.splitlines()
    assert [row.split() for row in rows] == [[FOUR[0][0], "1000"], [SIX[0][0], "1000"]]
