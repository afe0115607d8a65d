"""tcpbits dump, on what other exporters send."""

import re
import struct

import pytest

from dumping import PORTS, WARNING, Dump, dump_text, one_record, ports
from exports import (REVERSE, VARIABLE, Template, capture_of, datagram, exported, flow_set, ipfix,
                     message, netflow5, netflow9, segment)
from packets import EPOCH
from tools import CORPUS, TCPBITS, json_lines, needs_corpus, run

NOW_MS = EPOCH * 1000


def v5_record(port=40000, first=400):
    return ["192.0.2.9", "198.51.100.1", "203.0.113.9", 3, 4, 5, 600, first, 900, port, 80, 0xAA,
            0x12, 6, 8, 64500, 64501, 24, 25, 0xBBBB]


def test_netflow_5():
    sent = netflow5(v5_record(), sampling=0x4000 | 1000)
    assert Dump(sent).records == Dump(exported(sent, port=7)).records == [{
        "sourceIPv4Address": "192.0.2.9", "destinationIPv4Address": "198.51.100.1",
        "ipNextHopIPv4Address": "203.0.113.9", "ingressInterface": 3, "egressInterface": 4,
        "packetDeltaCount": 5, "octetDeltaCount": 600, "flowStartSysUpTime": 400,
        "flowEndSysUpTime": 900, "sourceTransportPort": 40000, "destinationTransportPort": 80,
        "tcpControlBits": 0x12, "protocolIdentifier": 6, "ipClassOfService": 8,
        "bgpSourceAsNumber": 64500, "bgpDestinationAsNumber": 64501, "sourceIPv4PrefixLength": 24,
        "destinationIPv4PrefixLength": 25, "flowStartMilliseconds": NOW_MS + 250 - 600,
        "flowEndMilliseconds": NOW_MS + 250 - 100, "samplingInterval": 1000,
        "tcpControlBitsLength": 1}]
    assert Dump(sent, "--modernize").records[0]["samplingPacketSpace"] == 999
    text = dump_text(sent)
    assert text.startswith("NetFlow v5 flow record, engine 1/2,") and "[sampled 1 in 1000]" in text
    assert "samplingInterval" not in Dump(netflow5(v5_record())).records[0]


def test_netflow_5_whose_uptime_has_just_wrapped():
    (record,) = Dump(netflow5(v5_record(first=2**32 - 2000))).records
    assert record["flowStartMilliseconds"] == NOW_MS + 250 - 3000


def test_netflow_5_that_is_damaged(tmp_path):
    one, two, three = (netflow5(v5_record(port), v5_record(port), sequence=2 * port)
                       for port in (1, 2, 3))
    whole = Dump(exported(one + bytes(48), two, port=2055))  # some fill up the datagram
    assert (whole.ports, whole.errors) == ([1, 1, 2, 2], "")
    cut = Dump(exported(one, two[:-1], b"\0\5\0\0" + two[4:], three), status=1)
    assert cut.ports == [1, 1, 2, 3, 3]
    assert "cut off after 119 of the 120" in cut.errors and "cannot have 0 records" in cut.errors
    (tmp_path / "a").write_bytes(one + two + two[:80] + three + one[:30])
    torn = run(TCPBITS, "dump", "--json", tmp_path / "a", status=1)
    assert [each["sourceTransportPort"] for each in json_lines(torn.stdout)] == \
        [1, 1, 2, 2, 2, 3, 3]


def test_padding_need_not_be_zero():
    wide = Template(256, [(7, 2), (1, 8)])
    dump = Dump(ipfix(wide.define(), flow_set(256, wide.octets([1, 2]) + b"\xff" * 9)))
    assert (dump.ports, dump.errors) == ([1], "")


def test_a_withdrawal_counts_over_tcp_but_not_over_udp():
    messages = [ipfix(PORTS.define(), ports(1)), ipfix(PORTS.withdraw(), sequence=1),
                ipfix(flow_set(2, struct.pack("!HH", 2, 0)), ports(2), sequence=1)]
    by_udp = Dump(exported(*messages))
    assert (by_udp.ports, by_udp.errors) == ([1, 2], "")
    by_tcp = Dump(capture_of([segment(1, b"".join(messages))]))
    assert by_tcp.ports == [1] and "no template 256" in by_tcp.errors


def test_a_withdrawal_touches_only_a_template_that_was_known():
    other = Template(300, [(1, 4)])
    dump = Dump(ipfix(PORTS.withdraw(), other.define(), other.withdraw(), ports(1), PORTS.define()))
    assert dump.ports == [1] and WARNING not in dump.errors


def from_ports(*sent, source="203.0.113.1"):
    return [datagram(payload, source_port=port, source=source) for port, payload in sent]


@pytest.mark.parametrize("order", [1, -1], ids=["template first", "data first"])
def test_v9_takes_a_template_from_another_port(order):
    template = from_ports((1, netflow9(PORTS.define(9))))
    data = from_ports((2, netflow9(ports(5))), (3, netflow9(ports(6), domain=2)))
    stranger = from_ports((1, netflow9(ports(7))), source="203.0.113.7")
    dump = Dump(capture_of((template + data + stranger)[::order]), "--origin")
    assert [(each["sourceTransportPort"], each["origin"]["port"]) for each in dump.records] == \
        [(5, 2)]
    assert dump.errors.count("never came") == 2


def test_ipfix_does_not():
    dump = Dump(capture_of(from_ports((1, ipfix(PORTS.define())), (2, ipfix(ports(5))))))
    assert dump.ports == [] and "never came" in dump.errors


def test_two_v9_exporters_at_one_address_keep_their_own_templates():
    wide = Template(256, [(1, 8), (7, 2)])
    dump = Dump(capture_of(from_ports(
        (1, netflow9(wide.define(9))), (2, netflow9(ports(1, 2, 3, 4))),  # that does not fit
        (2, netflow9(PORTS.define(9))), (1, netflow9(wide.data([0, 5]))), (2, netflow9(ports(6))))))
    assert dump.ports == [1, 2, 3, 4, 5, 6]


UPTIMES = Template(256, [(22, 4), (21, 4)])
BOOT = Template(257, [(143, 4), (160, 8)], scope=1)


@pytest.mark.parametrize("up_ms", [3_600_000, 2**32 + 500, 3 * 2**32 + 3_600_000])
def test_uptime_stamps_count_from_the_announced_start(up_ms):
    stamps = UPTIMES.data([(up_ms - 2000) % 2**32, (up_ms - 100) % 2**32])
    source = ipfix(UPTIMES.define(), stamps, BOOT.define(), BOOT.data([1, NOW_MS - up_ms]), stamps)
    before, after = Dump(source, "--flows-only").records
    assert "flowStartMilliseconds" not in before
    assert (after["flowStartMilliseconds"], after["flowEndMilliseconds"]) == \
        (NOW_MS - 2000, NOW_MS - 100)
    assert len(re.findall(r"flowStartSysUpTime +\d+ \(2025-12-31 23:59:58 UTC",
                          dump_text(source))) == 1


def test_early_records_get_what_their_templates_message_announces():
    (record,) = Dump(exported(
        ipfix(UPTIMES.data([1000, 2000])),
        ipfix(UPTIMES.define(), BOOT.define(), BOOT.data([1, NOW_MS - 5000]), sequence=1)),
        "--flows-only").records
    assert record["flowStartMilliseconds"] == NOW_MS - 4000


@pytest.mark.parametrize("fields, values, start", [
    ([(22, 4), (160, 8)], [5000, NOW_MS - 9000], NOW_MS - 4000),
    ([(158, 4)], [1_500_000], NOW_MS - 1500),
    ([(22, 4), (160, 8), (152, 8)], [5000, NOW_MS - 9000, 77], 77),
    ([(22, 4), (160, 8), (150, 4)], [5000, NOW_MS - 9000, 77], None)])
def test_a_start_time_is_added_only_where_a_script_could_not_find_it(fields, values, start):
    assert one_record(fields, values).get("flowStartMilliseconds") == start


def described(*elements):
    """Type records for (number, name, type, units) under enterprise 6871."""
    template = Template(999, [(346, 4), (303, 2), (339, 1), (345, 2), (341, VARIABLE)], scope=2)
    return template.define() + template.data(
        *((6871, number, kind, units, name) for number, name, kind, units in elements))


def test_other_exporters_names_and_types():
    elements = [(1, b"acmeRtt", 3, 7), (2, b"acmeDrift", 7, 0), (3, b"acmePeer", 18, 0),
                (4, b"acmeShare", 9, 0), (5, b"acmeHost", 13, 0), (6, b"acmeOdd", 200, 999),
                (7, b"acmeRtt", 1, 0)]
    template = Template(256, [(1, 4, 6871), (2, 2, 6871), (3, 4, 6871), (4, 4, 6871),
                              (5, VARIABLE, 6871), (6, 1, 6871), (7, 1, 6871)])
    source = ipfix(template.define(), described(*elements), template.data(
        [1234, 0xFFFE, "192.0.2.1", struct.pack("!f", 0.5), b"www", 9, 8]))
    assert Dump(source).records == [{
        "acmeRtt": [1234, 8], "acmeDrift": -2, "acmePeer": "192.0.2.1", "acmeShare": 0.5,
        "acmeHost": "www", "acmeOdd": "09", "6871:1": "000004d2", "6871:2": "fffe",
        "6871:3": "c0000201", "6871:4": "3f000000", "6871:5": "777777", "6871:6": "09",
        "6871:7": "08"}]
    text = dump_text(source)
    assert re.search(r"acmeRtt +1234 microseconds", text) and "6871:" not in text


@pytest.mark.parametrize("name", [
    b'a":1,"b', b"\x1b[2J", b"a\0b", b"9:6", b"x" * 64, b"octetDeltaCount", b"reverseIpVersion",
    b"origin"])
def test_a_name_that_is_unsafe_or_taken_is_not_used(name):
    template = Template(256, [(1, 1, 6871)])
    source = ipfix(described((1, name, 1, 0)), template.define(), template.data([7]))
    assert Dump(source).records == [{"6871:1": "07"}]


@pytest.mark.parametrize("fields, length", [
    ([(6, 1)], 1), ([(6, 2)], None), ([(6, 2), (6, 1, REVERSE)], 1)])
def test_flags_in_one_octet_are_marked(fields, length):
    assert one_record(fields, [0x12] * len(fields)).get("tcpControlBitsLength") == length


def rates(source):
    """The rate that dump gives each flow record."""
    paragraphs = dump_text(source, "--flows-only").split("\n\n")[:-1]
    return ["".join(re.findall(r"\[sampled (.*)]", paragraph)) for paragraph in paragraphs]


def announce(fields, *records):
    template = Template(300, fields, scope=1)
    return template.define() + template.data(*records)


@pytest.mark.parametrize("chance, rate", [
    (struct.pack("!d", 0.001), "1 in 1000"), (struct.pack("!f", 0.001), "1 in 1000"),
    (struct.pack("!d", 0.4), "1 in 2.5"), (struct.pack("!d", 0), ""), (struct.pack("!d", 7), ""),
    (struct.pack("!d", float("nan")), "")])
def test_a_sampling_probability(chance, rate):
    options = announce([(302, 4), (311, len(chance))], [1, chance])
    assert rates(ipfix(options, PORTS.define(), ports(1))) == [rate]


def test_which_rate_a_record_gets():
    plain, by_id = Template(256, [(10, 4)]), Template(257, [(302, 4)])
    templates = plain.define() + by_id.define()
    samplers = announce([(302, 4), (34, 4)], [1, 10], [2, 20])
    assert rates(ipfix(templates, samplers, by_id.data([2], [3], [0]), plain.data([1]))) == \
        ["1 in 20", "", "", ""]
    interfaces = announce([(10, 4), (34, 4)], [7, 70])
    assert rates(ipfix(templates, interfaces, plain.data([7], [8]))) == ["1 in 70", ""]
    system = announce([(149, 4), (34, 4)], [1, 5])
    assert rates(ipfix(templates, interfaces, system, plain.data([7], [8]))) == \
        ["1 in 70", "1 in 5"]
    assert rates(message([(34, 4)], [100], [0])) == ["1 in 100", ""]


@needs_corpus
@pytest.mark.parametrize("name, records, key, value", [
    ("flags1.ipfix", 1, "tcpControlBitsLength", 1),
    ("foreign-type.ipfix", 1, "acmeRttMicros", 1234),
    ("list.ipfix", 1, "subTemplateList", {"semantic": "allOf", "items": [{"tcpControlBits": 514}]}),
    ("padding.ipfix", 1, "tcpControlBits", 2),
    ("softflowd5.pcap", 492, "protocolIdentifier", 6),
    ("tcp-export.pcap", 342, "protocolIdentifier", 6),
    ("uptime.ipfix", 1, "flowStartMilliseconds", 1767223800000),
    ("v9-two-ports.pcap", 1, "protocolIdentifier", 6),
    ("withdraw-udp.pcap", 1, "protocolIdentifier", 6),
    ("withdraw-unknown.ipfix", 1, "protocolIdentifier", 6)])
def test_the_corpus_of_exports(name, records, key, value):
    dump = Dump((CORPUS / "exports" / name).read_bytes(), "--flows-only")
    assert [record[key] for record in dump.records] == records * [value]
    assert WARNING not in dump.errors and "lost" not in dump.errors
