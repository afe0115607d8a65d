"""tcpbits dump, on the lists of RFC 6313."""

import struct

import pytest

from dumping import Dump, dump_text, one_record
from exports import (VARIABLE, Template, basic_list, ipfix, message, multi_list,
                     sub_template_list)

FLAGS = Template(300, [(6, 2), (82, VARIABLE)])
HOPS = Template(301, [(15, 4)])
DEPTH = 8


def all_of(*items):
    return {"semantic": "allOf", "items": list(items)}


def holding(element, *values):
    """Records with a list each, and a port after it."""
    template = Template(256, [(element, VARIABLE), (7, 2)])
    return ipfix(FLAGS.define(), HOPS.define(), template.define(),
                 template.data(*([value, 99] for value in values)))


def test_basic_lists():
    assert one_record([(291, VARIABLE), (484, 9), (291, VARIABLE), (291, VARIABLE)], [
        basic_list((82, VARIABLE), b"eth0", b"", b"x" * 300), basic_list((483, 4), 7, semantic=4),
        basic_list((1, 1, 9), 5, semantic=255), basic_list((14, 4), semantic=0)]) == {
        "basicList": [all_of(*({"interfaceName": name} for name in ("eth0", "", "x" * 300))),
                      {"semantic": "undefined", "items": [{"9:1": "05"}]},
                      {"semantic": "noneOf", "items": []}],
        "bgpSourceCommunityList": {"semantic": "ordered", "items": [{"bgpCommunity": 7}]}}


def test_lists_of_records():
    (one,) = Dump(holding(292, sub_template_list(FLAGS, [2, b"a"], [18, b"bc"]))).records
    assert one == {"sourceTransportPort": 99, "subTemplateList": all_of(
        {"tcpControlBits": 2, "interfaceName": "a"}, {"tcpControlBits": 18, "interfaceName": "bc"})}
    mixed = holding(293, multi_list(HOPS.data(["192.0.2.1"], ["192.0.2.2"]), HOPS.data(),
                                    FLAGS.data([4, b""])))
    assert Dump(mixed).records[0]["subTemplateMultiList"] == all_of(
        {"ipNextHopIPv4Address": "192.0.2.1"}, {"ipNextHopIPv4Address": "192.0.2.2"},
        {"tcpControlBits": 4, "interfaceName": ""})
    assert dump_text(mixed).splitlines()[1:7] == [
        "  subTemplateMultiList             3 items (allOf)",
        "    - ipNextHopIPv4Address         192.0.2.1",
        "    - ipNextHopIPv4Address         192.0.2.2",
        "    - tcpControlBits               4 (RST)",
        '      interfaceName                ""',
        "  sourceTransportPort              99"]


@pytest.mark.parametrize("depth", [DEPTH, DEPTH + 1])
def test_a_template_that_holds_itself_is_decoded_to_the_limit(depth):
    template = Template(256, [(292, VARIABLE), (7, 2)])
    record = [b"", depth]
    for level in reversed(range(depth)):
        record = [sub_template_list(template, record), level]
    dump = Dump(message(template.fields, record))
    (found,), levels = dump.records, []
    while isinstance(found["subTemplateList"], dict):
        (found,) = found["subTemplateList"]["items"]
        levels.append(found["sourceTransportPort"])
    assert levels == list(range(1, DEPTH + 1))
    assert (found["subTemplateList"] != "") == ("nested deeper than 8" in dump.errors) == \
        (depth > DEPTH)


@pytest.mark.parametrize("element, value", [
    (291, b"\3\0\x0e"), (291, basic_list((14, 4), 1)[:-1]), (291, basic_list((14, 0)) + b"x"),
    (292, b"\3\1"), (292, sub_template_list(FLAGS, [2, b"abc"])[:-1]),
    (293, multi_list(HOPS.data([1]))[:-1]), (293, b"\3" + struct.pack("!HH", 301, 3))])
def test_a_malformed_list_stays_hex_and_is_reported_once_a_set(element, value):
    dump = Dump(holding(element, value, value), status=1)
    assert [list(record.values()) for record in dump.records] == 2 * [[value.hex(), 99]]
    assert dump.errors.count("a list is not decoded: its length does not fit") == 1


def test_a_list_whose_template_was_not_sent_is_no_damage():
    value = sub_template_list(Template(777, [(1, 4)]), [1])
    dump = Dump(holding(292, value))
    assert dump.records[0]["subTemplateList"] == value.hex()
    assert "has not sent template 777" in dump.errors


def test_early_records_wait_for_their_lists_templates_too():
    holder = Template(256, [(292, VARIABLE)])
    dump = Dump(ipfix(holder.data([sub_template_list(HOPS, ["192.0.2.1"])]))
                + ipfix(holder.define(), HOPS.define(), sequence=1))
    assert dump.records == [{"subTemplateList": all_of({"ipNextHopIPv4Address": "192.0.2.1"})}]
