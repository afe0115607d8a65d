"""No collector complains about the export. Each test also damages it, to show that one would."""

import re
import socket

import pytest

from ipfix import EXPORT_SETTINGS, Session, UdpCollector, as_capture
from tools import EXAMPLES, meter, nfacctd, nfcapd, primitives_map, run, sanity_checks
from traffic import flood
from wireshark import stock_tshark


def exported(capture, *settings):
    with UdpCollector() as collector:
        meter(capture, "--export", collector.target, *settings)
    return collector.messages


@pytest.fixture
def messages(tmp_path):
    return exported(flood(tmp_path / "a.pcap", 40))


def lose_one(messages):
    """Leaves out the last message of flow records but one."""
    return messages[:-3] + messages[-2:]


def overrun_a_set(messages):
    """The first set of that message claims to be longer than the message."""
    return messages[:-3] + [messages[-3][:18] + b"\x20\x00" + messages[-3][20:]] + messages[-2:]


def send(messages, collector):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for message in messages:
            sender.sendto(message, ("127.0.0.1", collector.port))


def from_nfacctd(folder, *exports, keys=None):
    with nfacctd(folder, "proto", {**sanity_checks(), **(keys or {})}) as collector:
        for messages in exports:
            send(messages, collector)
            collector.await_reading()
    return set(re.findall("expecting flow|WARN|ERROR|discarding|unable to read|malformed",
                          collector.log))


def from_nfcapd(folder, messages):
    folder.mkdir()
    with nfcapd(folder, "%sp") as collector:
        send(messages, collector)
    return set(re.findall("Sequence Errors: [1-9]|Bad Packets: [1-9]|error", collector.log))


def from_tshark(folder, messages):
    (folder / "a.ipfix").write_bytes(b"".join(messages))
    return [stock_tshark("-r", path, "-Y", "_ws.expert || _ws.malformed")
            for path in (folder / "a.ipfix", as_capture(messages).write(folder / "wire.pcap"))]


def from_ipfixdump(folder, messages):
    (folder / "a.ipfix").write_bytes(b"".join(messages))
    return run("ipfixDump", "--rfc5610", "--in", folder / "a.ipfix", status=None).stderr


def test_nfacctd_finds_every_sequence_number_right(tmp_path, messages):
    others = [exported(EXAMPLES, *settings, "--observation-domain", 2 + number)
              for number, settings in enumerate(EXPORT_SETTINGS)]
    assert from_nfacctd(tmp_path, messages, *others) == set()


def test_nfacctd_would_complain(tmp_path, messages):
    assert from_nfacctd(tmp_path, lose_one(messages)) == {"expecting flow"}
    assert "unable to read" in from_nfacctd(tmp_path, overrun_a_set(messages))


def test_nfacctd_would_warn_of_a_wrong_map(tmp_path):
    path = tmp_path / "wrong.map"
    path.write_text(primitives_map(tmp_path).read_text().replace("len=", "size=", 1))
    assert "WARN" in from_nfacctd(tmp_path, keys={"aggregate_primitives": path})


def test_nfcapd(tmp_path, messages):
    assert from_nfcapd(tmp_path / "whole", messages) == set()
    assert from_nfcapd(tmp_path / "gap", lose_one(messages)) == {"Sequence Errors: 1"}
    assert "error" in from_nfcapd(tmp_path / "overrun", overrun_a_set(messages))


@pytest.mark.parametrize("settings", EXPORT_SETTINGS, ids=" ".join)
def test_tshark_and_ipfixdump(tmp_path, settings):
    messages = exported(EXAMPLES, *settings)
    assert from_tshark(tmp_path, messages) == ["", ""]
    assert from_ipfixdump(tmp_path, messages) == ""


def test_tshark_and_ipfixdump_would_complain(tmp_path, messages):
    assert all(from_tshark(tmp_path, lose_one(messages)))
    assert "out of sequence" in from_ipfixdump(tmp_path, lose_one(messages))


def test_the_strict_reader_of_the_other_tests_would_complain(messages):
    whole = b"".join(messages)
    assert len(Session().read_stream(whole).flows) == 40
    for damaged in b"".join(lose_one(messages)), b"".join(overrun_a_set(messages)), whole[:-1]:
        with pytest.raises(AssertionError):
            Session().read_stream(damaged)
    with pytest.raises(KeyError):
        Session(check_sequence=False).read_message(messages[-2])
