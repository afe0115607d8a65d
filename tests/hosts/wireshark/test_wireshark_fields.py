"""What the plugin says about each element, in the real tshark."""

import re
import struct

import pytest

from export_samples import (CISCO, CLIENT, KEY, REASONS, SERVER, STATUSES, cisco_message,
                            draft_examples)
from exports import (OURS, REVERSE, VARIABLE, Template, basic_list, exported, ipfix, message,
                     multi_list, netflow5, netflow9, sub_template_list, type_records)
from tools import CORPUS, EXAMPLES, TCPBITS, json_lines, meter, needs_corpus, run
from wireshark import wireshark_fixture  # noqa: F401

FLAGS = ["offset4", "offset5", "offset6", "ae", "cwr", "ece", "urg", "ack", "psh", "rst", "syn",
         "fin"]
TRACKING = ["syn", "synack", "ack", "fin", "fin_ack", "fin2", "fin2_ack", "rst", "tmr", "end",
            "inactive", "aborted", "rop", "rod", "err", "vld"]
PAYLOAD_AT = 42


def each(field, values):
    """A capture with one record for each value."""
    values = list(values)
    return exported(*(message([field], *([value] for value in values[at:at + 256]))
                      for at in range(0, len(values), 256)))


def test_all_4096_flag_values_are_labelled(wireshark):
    records = wireshark.records(each((6, 2), range(4096)))
    assert [record.number("control") for record in records] == list(range(4096))
    for value, record in enumerate(records):
        for offset, key in enumerate(FLAGS, 4):
            bit = value >> (15 - offset) & 1
            name = "Unassigned" if offset < 7 else key.upper()
            assert record.number(f"control.{key}") == bit
            assert record.label(f"control.{key}").endswith(
                f"= Offset {offset}, {name}: {'Set' if bit else 'Not set'}")
        assert ("expert.unassigned_bits" in record) == bool(value & 0x0E00)
        assert "expert.reserved_bits" not in record


def test_one_octet_leaves_offsets_4_to_7_unknown(wireshark):
    capture = each((6, 1), range(256))
    records = wireshark.records(capture)
    assert [record.number("control") for record in records] == list(range(256))
    for value, record in enumerate(records):
        assert [record.number(f"control.{key}") for key in FLAGS[4:]] == \
            [value >> shift & 1 for shift in range(7, -1, -1)]
        assert not any(f"control.{key}" in record for key in FLAGS[:4])
        assert re.findall(r"Offset (\d), \w+: not exported",
                          record.label("control.not_exported")) == list("4567")
    clear = ["-Y", "tcpbits.control.ae == 0"]
    assert wireshark.tshark(capture, *clear) == "" != wireshark.tshark(each((6, 2), [2]), *clear)


@pytest.mark.parametrize("length", [2, 4, 8])
def test_offsets_0_to_3_are_masked_and_noted(wireshark, length):
    (record,) = wireshark.records(each((6, length), [0x5012]))
    assert record.number("control") == 0x012
    assert "expert.reserved_bits" in record and "expert.unassigned_bits" not in record


def test_reverse_and_repeated_flags_are_kept_apart(wireshark):
    (record,) = wireshark.records(exported(
        message([(6, 2, REVERSE), (6, 1), (6, 2)], [0x0114, 0x02, 0x0010])))
    assert record.number("reverse_control") == 0x114 and record.number("reverse_control.ae") == 1
    assert [int(item["show"], 16) for item in record.items["control"]] == [0x02, 0x10]


def test_a_preference_shows_offset_7_as_ns(wireshark):
    capture, setting = each((6, 2), [0x100]), ["-o", "tcpbits.offset7_ns:TRUE"]
    (record,) = wireshark.records(capture, *setting)
    assert record.label("control.ae").endswith("Offset 7, NS: Set")
    assert "(NS)" in record.label("control")
    assert wireshark.tshark(capture, *setting, "-Y", "tcpbits.control.ae == 1")


def test_each_tracking_bit_has_its_number_and_offset(wireshark):
    records = wireshark.records(each((4, 2, OURS), [0x8000 >> offset for offset in range(16)]))
    assert len(records) == 16
    for offset, record in enumerate(records):
        assert [key for key in TRACKING if record.number(f"tracking.{key}")] == [TRACKING[offset]]
        assert f"Bit {15 - offset}, offset {offset}," in \
            record.label(f"tracking.{TRACKING[offset]}")


def test_states_are_in_words(wireshark):
    states = {65089: ("closed normally", 0), 57680: ("reset", 1), 33040: ("refused", 1),
              33104: ("refused", 1), 32864: ("half-open, timed out", 2), 57472: ("open", 0),
              57344: ("open", 0), 32768: ("half-open", 0), 0x1E41: ("closed normally", 0),
              65345: ("closed normally", 0), 0: ("open", 0)}
    records = wireshark.records(each((4, 2, OURS), states))
    assert [(record["tracking.state"], record.number("tracking.end_reason"))
            for record in records] == list(states.values())
    assert not any("expert.impossible" in record for record in records)


def test_impossible_tracking_bits_are_noted(wireshark):
    values = {0x4000: "without a SYN", 0xA000: "without a SYN-ACK", 0xE030: "reserved",
              0xFEC1: "periodic report", 0xE001: "without END", 0xE400: "without a first",
              0xE004: "no close", 0x1E000: "above bit 15"}
    records = wireshark.records(each((4, 8, OURS), values))
    for cause, record in zip(values.values(), records, strict=True):
        assert "expert.impossible" in record and cause in " ".join(record.experts)


@needs_corpus
def test_the_meter_gives_no_impossible_bits_on_public_captures(wireshark):
    values = {record["tcpConnectionTrackingBits"] for path in (CORPUS / "tcp").iterdir()
              for record in json_lines(
                  run(TCPBITS, "meter", "-r", path, "--json", status=None).stdout)}
    records = wireshark.records(each((4, 2, OURS), values))
    assert len(records) == len(values) > 10
    assert [record["tracking"] for record in records if "expert.impossible" in record] == []


def test_the_drafts_templates_give_its_examples(wireshark):
    slow, disorder, closed, refused = wireshark.records(exported(*draft_examples()))
    assert [slow.label(name).split(": ")[1] for name in (
        "syn2synack_us", "synack2ack_us", "handshake_rtt_us", "interval_avg_ms",
        "interval_variance")] == ["0.001 ms", "0.003 ms", "0.004 ms", "5635 ms", "38216 ms²"]
    assert slow["symptom"] == "slowloris" and "Symptom of slowloris" in slow.experts[0]
    assert disorder.number("out_of_order") == 2000 and disorder["symptom"] == "out-of-order"
    assert (closed.number("tracking"), closed["tracking.state"]) == (65089, "closed normally")
    assert (closed["client"], closed["server"]) == (CLIENT, SERVER) and not closed.experts
    assert (refused.number("tracking"), refused["tracking.state"]) == (33040, "refused")


def test_every_element_of_ours_has_a_field_with_the_meters_value(wireshark, tmp_path):
    examples = tmp_path / "examples.ipfix"
    run(TCPBITS, "meter", "-r", EXAMPLES, "--export", f"file:{examples}")
    flows = [record for record in wireshark.records(examples.read_bytes()) if "tracking" in record]
    for record, expected in zip(flows, meter(EXAMPLES), strict=True):
        shown = {item["showname"].split(":")[0]: item.get("show")
                 for items in record.items.values() for item in items}
        unmeasured = [item["show"] for item in record.items.get("not_measured", [])]
        shown |= dict.fromkeys(unmeasured, "0")
        # A record without samples is sent without the elements for them.
        names = [name for name in expected
                 if "tcp" in name.lower() and (expected[name] or name in shown)]
        assert len(names) > 20 and "expert.impossible" not in record
        assert {name: int(shown[name], 0) for name in names} == \
            {name: expected[name] for name in names}
    by_port = {record["client"].rsplit(":")[-1]: record for record in flows}
    assert "tcpHandshakeSyn2AckRttTime: not measured" in by_port["40002"].label("not_measured")
    assert "accurate" in by_port["40004"].label("ecn_negotiated")
    assert "(EOL, NOP, MSS, window scale, SACK permitted)" in by_port["40001"].label("options")


def test_options_in_their_full_size(wireshark):
    (record,) = wireshark.records(each((520, 32), [1 << 254 | 1 << 2]))
    assert record.number("options") == 4 and "(MSS, kind 254)" in record.label("options")


def test_the_enterprise_number_is_a_preference_or_is_learned(wireshark):
    template = Template(256, [(4, 2, 4242)])
    flows = ipfix(template.define(), template.data([65089]))
    types = ipfix(type_records([(4242, 4, "tcpConnectionTrackingBits")]))
    assert wireshark.values(exported(flows), "tcpbits.tracking") == [[]]
    assert wireshark.values(exported(flows), "tcpbits.tracking",
                            "-o", "tcpbits.enterprise_number:4242") == [["65089"]]
    assert wireshark.values(exported(types, flows), "tcpbits.tracking") == [[], ["65089"]]


@pytest.mark.parametrize("length", [1, 2, 4])
def test_every_forwarding_code(wireshark, length):
    high = 0xABCDEF00 % 256**length
    records = wireshark.records(each((89, length), [high | code for code in range(256)]))
    assert len(records) == 256
    for code, record in enumerate(records):
        assert record.label("forwarding.status").endswith(
            f"Status: {STATUSES[code >> 6]} ({code >> 6})")
        assert record.label("forwarding.reason").endswith(
            f"Reason: {REASONS.get(code, 'Unassigned')} ({code & 63})")
        assert record.number("forwarding.reason") == code & 63


def test_a_filter_on_the_reason_finds_it_under_any_status(wireshark):
    capture = exported(*(message([(89, 4)], [code]) for code in (0x42, 0x89, 0xC2)))
    assert wireshark.values(capture, "frame.number", "-Y", "tcpbits.forwarding.reason == 2") == \
        [["1"], ["3"]]
    assert wireshark.values(capture, "frame.number", "-Y",
                            'tcpbits.forwarding.reason == "bad TTL"') == [["2"]]


def test_cisco_elements_with_their_successors(wireshark):
    (record,) = wireshark.records(exported(cisco_message()))
    labels = {item["showname"].split(":")[0]: item["showname"]
              for items in record.items.values() for item in items}
    assert labels.keys() >= CISCO.keys() and len(CISCO) == 18
    assert {name for name in CISCO if "deprecated" not in labels[name]} == \
        {"forwardingStatus", "srcTrafficIndex", "dstTrafficIndex"}
    assert "1 in 100" in labels["samplingInterval"] and "random" in labels["samplerMode"]
    assert "VIP/Line card" in labels["engineType"] and "192.0.2.43" in labels["ipv4RouterSc"]
    converted = {"sampling_packet_interval": ["1"], "sampling_packet_space": ["99"],
                 "sampling_size": ["1"], "sampling_population": ["1000"],
                 "selector_algorithm": ["1", "3"], "selector_id": ["5", "9"],
                 "selector_name": ["edge", "voice"], "section_offset": ["14"],
                 "data_link_frame_size": ["3"], "data_link_frame_section": ["de:ad:be"]}
    assert {name: [item["show"] for item in record.items[name]] for name in converted} == converted


def test_a_flow_shows_its_samplers_rate_at_that_time(wireshark):
    samplers = Template(257, [(1, 4), (48, 2), (49, 1), (50, 4), (84, 8)], scope=1)
    flows = Template(256, [(2, 4), (48, 4)])
    three = flows.data([1, 1], [1, 2], [1, 3])
    capture = exported(
        netflow9(samplers.define(9), flows.define(9),
                 samplers.data([0, 1, 2, 1000, b"core"], [0, 2, 2, 50, b"\x1b[0m"]), count=4),
        netflow9(three, count=3), netflow9(samplers.data([0, 1, 2, 4000, b"core"])),
        netflow9(three, count=3))
    for passes in ([], ["-2"]):
        assert wireshark.values(capture, "tcpbits.sampler.rate", *passes) == \
            [[], ["1000", "50"], [], ["4000", "50"]]
    assert wireshark.values(capture, "tcpbits.sampler.frame")[3] == ["3", "1"]
    text = wireshark.tshark(capture, "-O", "tcpbits")
    assert "Sampling rate: 1 in 1000, by core" in text
    assert re.search(r"1 in 50, by \\(033|x1[bB])\[0m", text) and "\x1b" not in text


def test_a_rate_that_holds_for_the_whole_exporter(wireshark):
    rates = Template(257, [(149, 4), (311, 8)], scope=1)
    capture = exported(message([(2, 4)], [1]),
                       ipfix(rates.define(), rates.data([1, struct.pack("!d", 0.004)])),
                       message([(2, 4)], [1]))
    assert wireshark.values(capture, "tcpbits.sampler.rate") == [[], [], ["250"]]


def test_netflow_5(wireshark):
    flow = [CLIENT, SERVER, "0.0.0.0", 1, 2, 5, 400, 0, 0, 40000, 80, 0, 0xDB, 6] + [0] * 6
    (record,) = wireshark.records(exported(netflow5(flow, sampling=100), port=2055))
    assert (record.number("control"), record.number("control.cwr")) == (0xDB, 1)
    assert (record["server"], record["sampler.rate"]) == (f"{SERVER}:80", "100")
    assert record.octets("control") == (PAYLOAD_AT + 24 + 37, 1)


def test_elements_inside_lists_are_labelled(wireshark):
    plain, inner = Template(300, [(2, 4)]), Template(301, [(89, 1), (291, VARIABLE)])
    outer = Template(256, [(2, 4), (292, VARIABLE), (293, VARIABLE)])
    nothing = sub_template_list(plain, [1])
    payload = ipfix(plain.define(), inner.define(), outer.define(), outer.data(
        [1, nothing, multi_list(plain.data([1]))],
        [2, sub_template_list(inner, [0x89, basic_list((6, 2), 0x0002, 0x0110)]),
         multi_list(plain.data([1]), inner.data([0x40, basic_list((2, 4), 7)]))]))
    (record,) = wireshark.records(exported(payload))
    assert record.label("item").replace("Item of a ", "") == \
        "subTemplateList / basicList / basicList / subTemplateMultiList"
    assert [item["show"] for item in record.items["forwarding.text"]] == \
        ["Dropped: bad TTL", "Forwarded"]
    assert [item["value"] for item in record.items["control"]] == ["0002", "0110"]


def test_a_click_highlights_the_fields_own_octets(wireshark):
    fields = [(82, VARIABLE), (6, 2), (82, VARIABLE), (89, 4), (4, 8, OURS), (100, VARIABLE)]
    payload = message(fields, [b"eth0", 0x0192, b"x" * 300, 0x89, 65089, b"voice"])
    (record,) = wireshark.records(exported(payload))

    def octets(name):
        start, length = record.octets(name)
        return payload[start - PAYLOAD_AT:][:length].hex()

    assert octets("control") == octets("control.ae") == "0192"
    assert (octets("forwarding"), octets("forwarding.reason")) == ("00000089", "89")
    assert (octets("tracking"), octets("tracking.vld")) == ("000000000000fe41", "fe41")
    assert octets("class_name") == b"voice".hex()


def test_a_length_that_fits_no_value_is_noted(wireshark):
    (record,) = wireshark.records(exported(message(
        [(6, 9), (43, 3), (50, 12), (89, VARIABLE), (6, 0), (39, 1)], [2, b"abc", 1, b"", b"", 7])))
    assert len(record.items["expert.length"]) == 4
    assert "control" not in record and record.number("engine_id") == 7


def test_symptoms_reach_the_expert_summary(wireshark):
    capture = exported(message(KEY + [(4, 2, OURS)], [CLIENT, SERVER, 6, 0x8002]))
    text = wireshark.tshark(capture, "-q", "-z", "expert")
    assert "Symptom of illegal-flags" in text and "Security" in text
