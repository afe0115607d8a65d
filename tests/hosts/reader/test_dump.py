"""tcpbits dump."""

import gzip
import random
import re
import struct

import pytest

from dumping import PORTS, WARNING, Dump, one_record, ports
from export_samples import CISCO, CLIENT, SERVER, cisco_message, draft_examples, public_exports
from exports import (OURS, REVERSE, VARIABLE, Template, capture_of, datagram, exported, flow_set,
                     fragments, ipfix, message, netflow9, type_records)
from packets import ACK, EPOCH, FIN, RST, SYN, Capture, Connection, ethernet, ip, udp
from tools import EXAMPLES, ROOT, TCPBITS, corpus, json_lines, run


def assert_round_trip(capture, folder, *settings):
    path = folder / "flows.ipfix"
    metered = run(TCPBITS, "meter", "-r", capture, "--json", "--export", f"file:{path}", *settings,
                  status=None)
    dumped = run(TCPBITS, "dump", path, "--json")
    assert metered.stdout and (dumped.stdout, dumped.stderr) == (metered.stdout, "")
    return path


@pytest.mark.parametrize("settings", [
    "", "--per-direction", "--short-flags", "--enterprise-number 4242", "--sample-connections 2",
    "--sample-connections 2 --cisco-sampling"])
def test_dump_equals_meter(tmp_path, settings):
    path = assert_round_trip(EXAMPLES, tmp_path, *settings.split())
    everything = json_lines(run(TCPBITS, "dump", path, "--json", "--all").stdout)
    assert any("tcpControlBits" in record for record in everything)
    assert any("meterPacketTotalCount" in record for record in everything)


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_dump_equals_meter_on_public_captures(tmp_path, capture):
    assert_round_trip(capture, tmp_path)
    assert "holds no NetFlow" in run(TCPBITS, "dump", capture, status=1).stderr


@pytest.mark.parametrize("paths", public_exports())
def test_public_exports_are_read_whole(paths):
    result = run(TCPBITS, "dump", "--json", "--all", *paths)
    assert json_lines(result.stdout) and WARNING not in result.stderr
    text = run(TCPBITS, "dump", "--all", "--modernize", *paths).stdout
    assert text.count(" record, template ") == len(result.stdout.splitlines())


def test_the_drafts_examples():
    key = {"sourceIPv4Address": CLIENT, "destinationIPv4Address": SERVER, "protocolIdentifier": 6}
    assert Dump(exported(*draft_examples())).records == [
        {**key, "tcpHandshakeSyn2SynAckTime": 1, "tcpHandshakeSynAck2AckTime": 3,
         "tcpHandshakeSyn2AckRttTime": 4, "tcpPacketIntervalAverage": 5635,
         "tcpPacketIntervalVariance": 38216},
        {**key, "packetDeltaCount": 3000, "tcpOutOfOrderDeltaCount": 2000},
        {**key, "tcpConnectionTrackingBits": 65089}, {**key, "tcpConnectionTrackingBits": 33040}]


def test_names_and_types():
    ntp = (EPOCH + 2208988800) << 32 | 1 << 31
    expected = [
        ((10, 3), 7, "ingressInterface", 7), ((6, 2), 0x5012, "tcpControlBits", 0x12),
        ((5, 1, REVERSE), 4, "reverseIpClassOfService", 4),
        ((16391, 1, OURS), 9, "reverseTcpOutOfOrderDeltaCount", 9),
        ((56, 6), 0x020000000001, "sourceMacAddress", "02:00:00:00:00:01"),
        ((62, 16), "2001:db8::1", "ipNextHopIPv6Address", "2001:db8::1"),
        ((154, 8), ntp, "flowStartMicroseconds", EPOCH * 10**6 + 500_000),
        ((311, 4), struct.pack("!f", 0.25), "samplingProbability", 0.25),
        ((320, 8), struct.pack("!d", float("nan")), "absoluteError", "7ff8000000000000"),
        ((276, 1), 2, "dataRecordsReliability", False), ((520, 32), 6, "tcpOptionsFull", 6),
        ((8, 3), 1, "sourceIPv4Address", "000001"),
        ((1, 8), 2**64 - 1, "octetDeltaCount", 2**64 - 1),
        ((30000, 2), 0xBEEF, "30000", "beef"), ((6, 1, 9), 2, "9:6", "02"),
        ((999, 1, OURS), 3, f"{OURS}:999", "03")]
    assert one_record([row[0] for row in expected], [row[1] for row in expected]) == \
        {name: value for _, _, name, value in expected}


def test_repeated_variable_and_zero_lengths():
    assert one_record([(7, 2), (6, 0), (82, VARIABLE), (7, 1), (83, VARIABLE), (82, VARIABLE)],
                      [1, b"", b"", 2, b"d" * 300, b"eth0"]) == \
        {"sourceTransportPort": [1, 2], "interfaceName": ["", "eth0"],
         "interfaceDescription": "d" * 300}


def test_strings_stay_text():
    name = 'a"\\\n\x1b[2J\x7f\x9b\u202e\u2028\U000e0001é\0z'.encode() + b"\xff\xc3"
    source = message([(84, 64)], [name])
    assert Dump(source).records == [{"samplerName": name.decode(errors="replace")}]
    text = run(TCPBITS, "dump", "-", input=source, text=False).stdout.decode()
    assert (text + Dump(source).text).replace("\n", "").isprintable() and "é" in text
    assert not name.decode(errors="replace").replace("\n", "").isprintable()


def test_text_says_what_values_mean():
    text = run(TCPBITS, "dump", "-", text=False, input=message(
        [(6, 1, REVERSE), (4, 2, OURS), (89, 4), (152, 8)],
        [0x94, 33040, 0x89, EPOCH * 1000])).stdout
    for part in (b"148 (CWR, ACK, RST; offsets 4 to 7 not exported)",
                 b"33040 (syn, rst, aborted)", b"[outcome, by this record alone: refused]",
                 b"137 (Dropped: bad TTL)", b"(2026-01-01 00:00:00 UTC)"):
        assert part in text


def test_the_outcome_is_the_meters_or_else_the_best_that_the_record_allows(tmp_path):
    capture = Capture()
    Connection(capture, (CLIENT, 40000), (SERVER, 80)).handshake().exchange() \
        .send(0, FIN | ACK).send(1, RST)
    text = run(TCPBITS, "dump", assert_round_trip(capture.write(tmp_path / "a"), tmp_path)).stdout
    assert re.findall(r"tcpConnectionOutcome +(.*)", text) == ["4 (closed-abruptly)"]
    assert "by this record alone" not in text
    stored = run(TCPBITS, "dump", ROOT / "tests/hosts/released/0.1.0.ipfix").stdout
    assert {"closed", "refused"} <= set(re.findall(r"by this record alone: (.*)]", stored))
    for protocol, said in (6, [b"refused"]), (17, []):
        routers = run(TCPBITS, "dump", "-", text=False, input=message(
            [(4, 1), (6, 1), (6, 1, REVERSE)], [protocol, SYN, RST | ACK])).stdout
        assert re.findall(rb"by this record alone: (.*)]", routers) == said


@pytest.mark.parametrize("biflow", [True, False])
def test_our_record_without_samples_still_has_every_key(biflow):
    template = Template(256, [(34, 1, OURS), (2, 1)] + biflow * [(2, 1, REVERSE)])
    sets = template.define(), template.data([10, 1, 0][:2 + biflow])
    ours = ipfix(type_records([(OURS, 16, "meterPacketTotalCount")]), *sets)
    (record,) = Dump(ours).records
    assert record["tcpClientRttMinimum"] == record["tcpRepairDeltaCount"] == 0
    assert ("reverseTcpRepairDeltaCount" in record) == biflow
    assert re.search(rb"tcpResponseTimeAverage +0 \(not measured\)",
                     run(TCPBITS, "dump", "-", input=ours, text=False).stdout)
    assert "tcpClientRttMinimum" not in Dump(ipfix(*sets)).records[0]  # another exporter's


def test_cisco_elements_and_their_successors():
    (old,) = Dump(cisco_message()).records
    assert old == {**{name: value for name, (_, value) in CISCO.items()}, "samplerName": "edge",
                   "className": "voice", "layer2packetSectionData": "deadbe"}
    kept = ["engineType", "engineId", "ipv4RouterSc", "flagsAndSamplerId", "forwardingStatus",
            "srcTrafficIndex", "dstTrafficIndex"]
    assert Dump(cisco_message(), "--modernize").records == [{
        **{name: old[name] for name in kept}, "samplingPacketInterval": 1,
        "samplingPacketSpace": 99, "samplingSize": 1, "samplingPopulation": 1000,
        "selectorAlgorithm": [1, 3], "selectorId": [5, 9], "selectorName": ["edge", "voice"],
        "sectionOffset": 14, "dataLinkFrameSize": 3, "dataLinkFrameSection": "deadbe"}]


def test_what_a_successor_cannot_express_is_kept():
    assert one_record([(34, 4), (35, 1)], [0, 7], "--modernize") == \
        {"samplingInterval": 0, "samplingAlgorithm": 7}


def test_modernize_shows_our_own_cisco_sampler(tmp_path):
    path = assert_round_trip(EXAMPLES, tmp_path, "--sample-connections", "2", "--cisco-sampling")
    (found,) = (record for record in Dump(path.read_bytes(), "--modernize").records
                if "selectorId" in record)
    assert (found["selectorAlgorithm"], found["samplingSize"], found["samplingPopulation"]) == \
        (3, 1, 2)
    assert "2 (1 in 2)" in run(TCPBITS, "dump", path).stdout
    path.unlink()
    unsampled = assert_round_trip(EXAMPLES, tmp_path, "--cisco-sampling").read_bytes()
    assert not any("selectorId" in record for record in Dump(unsampled, "--modernize").records)
    assert any("selectorId" in record for record in Dump(unsampled, "--modernize", "--all").records)


def test_other_exporters_options_records_are_shown():
    options = Template(257, [(2, 4), (34, 4)], scope=1)
    source = netflow9(options.define(9), options.data([3, 100]), PORTS.define(9), ports(1))
    assert Dump(source).records[0] == \
        {"scopeInterface": 3, "samplingInterval": 100, "optionsTemplateId": 257}
    assert Dump(source, "--flows-only").ports == [1]


def test_type_records_decide_whose_an_element_is():
    template = Template(256, [(77, 2, 4242), (4, 2, OURS)])
    types = type_records([(4242, 77, "tcpConnectionTrackingBits"), (OURS, 4, "somethingElse")])
    data = template.data([1, 2])
    assert Dump(ipfix(template.define(), data, types, data)
                + ipfix(template.define(), data, domain=2)).records == [
        {"4242:77": "0001", "tcpConnectionTrackingBits": 2},
        {"tcpConnectionTrackingBits": 1, "somethingElse": "0002", f"{OURS}:4": "0002"},
        {"4242:77": "0001", "tcpConnectionTrackingBits": 2}]


def test_data_waits_for_its_template():
    assert Dump(exported(ipfix(ports(1)), ipfix(PORTS.define(), ports(2)))).ports == [1, 2]
    lost = Dump(exported(ipfix(ports(1)), ipfix(ports(2)), ipfix(PORTS.define(), domain=2)))
    assert lost.ports == [] and lost.errors.startswith(WARNING)
    assert "frame 1, offset 16: skipped 2 data sets: template 256 of domain 1 never" in lost.errors


def test_data_after_a_withdrawal_is_not_read_with_the_next_template():
    dump = Dump(ipfix(PORTS.define(), ports(1), PORTS.withdraw(), ports(2), PORTS.define(),
                      ports(3)))
    assert dump.ports == [1, 3] and "no template 256" in dump.errors


def test_any_port_and_both_ip_versions_but_not_dns():
    query = struct.pack("!6H", 9, 0x100, 1, 0, 0, 0) + b"\x03www\x07example\x03com\0\0\1\0\1"
    six = ethernet(ip("2001:db8::1", "2001:db8::2", 17,
                      udp(1, 2, netflow9(PORTS.define(9), ports(2)))), vlans=(5,))
    dump = Dump(capture_of([datagram(query, port=53), datagram(b"\0\x0a" + query[2:], port=53),
                            datagram(ipfix(PORTS.define(), ports(1)), port=53), six]), "--origin")
    assert (dump.ports, dump.errors) == ([1, 2], "")
    assert [(record["origin"]["address"], record["origin"]["frame"]) for record in dump.records] \
        == [("203.0.113.1", 3), ("2001:db8::1", 4)]
    assert WARNING in Dump(capture_of([datagram(query, port=2055)]), status=1).errors


@pytest.mark.parametrize("port", [2152, 4789, 4790, 6081, 8472])
def test_ports_that_tunnels_also_use(port):
    assert Dump(exported(ipfix(PORTS.define(), ports(1)), netflow9(PORTS.define(9), ports(2)),
                         port=port)).ports == [1, 2]


def test_fragments_in_any_order_and_twice():
    pieces = fragments(ipfix(PORTS.define(), ports(*range(100))), 64) * 2
    random.Random(1).shuffle(pieces)
    reused = fragments(ipfix(ports(*range(100, 200))), 64)
    dump = Dump(capture_of(pieces + reused))
    assert (dump.ports, dump.errors) == (list(range(200)), "")


@pytest.mark.parametrize("lost, kept, cause", [(1, 5, "cut off after 56"), (0, 0, "not captured")])
def test_a_lost_fragment_is_reported(lost, kept, cause):
    pieces = fragments(ipfix(PORTS.define(), ports(*range(100))), 64)
    del pieces[lost]
    dump = Dump(capture_of([datagram(ipfix(PORTS.define()))] + pieces), status=1)
    assert dump.ports == list(range(kept)) and cause in dump.errors


@pytest.mark.parametrize("build", [ipfix, netflow9])
def test_a_file_cut_anywhere_gives_its_whole_records(tmp_path, build):
    first = build(PORTS.define(9 if build is netflow9 else 10), ports(1))
    last = build(ports(2, 3))
    header = len(last) - 12
    for length in range(1, len(last)):
        whole_v9 = build is netflow9 and length == header  # it states no length
        dump = Dump(first + last[:length], status=0 if whole_v9 else 1)
        assert dump.ports == [1, 2][:1 + (length >= header + 8)]
        assert whole_v9 or "offset" in dump.errors


@pytest.mark.parametrize("torn_at", [1, 3, 10, 18, 25, 200])
def test_a_restarted_writer_appends_after_a_torn_message(tmp_path, torn_at):
    swapped = Template(256, [(11, 2), (7, 2)])
    path = tmp_path / "flows.ipfix"
    path.write_bytes(ipfix(PORTS.define(), ports(1)) + ipfix(ports(*[2] * 50))[:torn_at]
                     + ipfix(swapped.define()) + ipfix(ports(5)) * 20)
    result = run(TCPBITS, "dump", path, "--json", status=1)
    assert [record["sourceTransportPort"] for record in json_lines(result.stdout)] == \
        [1] + [2] * max(0, (torn_at - 20) // 4) + [80] * 20
    assert f"{path}: offset 40: " in result.stderr


def test_a_torn_message_that_seems_to_end_at_a_version_number(tmp_path):
    path = tmp_path / "flows.ipfix"
    path.write_bytes(ipfix(PORTS.define()) + ipfix(ports(*[2] * 9))[:24] + ipfix(ports(*[10] * 9)))
    result = run(TCPBITS, "dump", path, "--json", status=1)
    assert [record["sourceTransportPort"] for record in json_lines(result.stdout)] == [2] + [10] * 9


@pytest.mark.parametrize("damaged, cause", [
    (b"\0\x0b" + ipfix(ports(9))[2:], "version"),
    (b"\0\x0a\0\x03" + ipfix(ports(9))[4:], "length 3"),
    (ipfix(b"\1\0\0\0" + bytes([9] * 4)), "set 256 has length 0"),
    (ipfix(b"\1\0\1\0" + bytes([9] * 4)), "set 256 has length 256"),
    (ipfix(flow_set(7, bytes(4))), "reserved ID 7"),
    (ipfix(flow_set(2, struct.pack("!4H", 300, 9, 1, 4))), "template 300 runs past")])
def test_reading_goes_on_after_a_malformed_message(damaged, cause):
    messages = [ipfix(PORTS.define(), ports(1)), damaged, ipfix(ports(2))]
    for source, place in ((b"".join(messages), "offset"), (exported(*messages, port=7), "frame 2")):
        dump = Dump(source, status=1)
        assert dump.ports == [1, 2] and cause in dump.errors and place in dump.errors


def test_gzip_and_templates_from_an_earlier_file(tmp_path):
    (tmp_path / "a").write_bytes(ipfix(PORTS.define()))
    (tmp_path / "b").write_bytes(gzip.compress(ipfix(ports(4))))
    result = run(TCPBITS, "dump", "--json", tmp_path / "a", tmp_path / "b")
    assert json_lines(result.stdout) == [{"sourceTransportPort": 4, "destinationTransportPort": 80}]


@pytest.mark.parametrize("source, cause", [
    (b"", "is empty"), (b"just some text\n" * 9, "neither a capture nor"),
    (EXAMPLES.read_bytes(), "holds no NetFlow or IPFIX"),
    (struct.pack("!HH", 5, 1) + bytes(99), "neither a capture nor"),
    (gzip.compress(ipfix(PORTS.define()))[:-6], "gzip")], ids=lambda value: str(value)[:12])
def test_other_input_is_refused_with_the_cause(source, cause):
    dump = Dump(source, status=1)
    assert dump.records == [] and cause in dump.errors


def test_usage_and_output_errors(tmp_path):
    assert "name a file" in run(TCPBITS, "dump", status=2).stderr
    assert "cannot open" in run(TCPBITS, "dump", tmp_path / "absent", status=1).stderr
    (tmp_path / "a").write_bytes(cisco_message())
    assert "cannot write the output: No space" in \
        run("sh", "-c", '"$0" dump "$1" >/dev/full', TCPBITS, tmp_path / "a", status=1).stderr
