"""tcpbits dump counts lost records by the sequence numbers, however an exporter counts."""

import contextlib
import random
import re
import socket

import pytest

from dumping import PORTS, Dump, ports
from exports import Template, capture_of, datagram, exported, ipfix, netflow9
from tools import CORPUS, ROOT, TCPBITS, needs_corpus, run, write_config

OPTIONS = Template(257, [(149, 4), (41, 4)], scope=1)
SIZES = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]


def numbered(counts, first=0, inclusive=False):
    """Messages with templates, an options record and SIZES flows. `counts` gives what one with so
    many flows adds to the number."""
    sequence, messages = first, []
    for size in SIZES:
        stated = sequence + inclusive * counts(size)
        messages.append(ipfix(PORTS.define(), OPTIONS.define(), OPTIONS.data([1, 1]),
                              ports(*range(size)), sequence=stated))
        sequence += counts(size)
    return messages


def standard(first=0):
    return numbered(lambda size: size + 1, first)


def without(messages, *lost):
    return [message for place, message in enumerate(messages) if place not in lost]


def said(*messages):
    return Dump(exported(*messages)).errors


@pytest.mark.parametrize("counts, inclusive, lost", [
    (lambda size: size + 1, False, "16 records were lost"),
    (lambda size: size + 1, True, "16 records were lost"),
    (lambda size: size, False, "14 records were lost"),
    (lambda size: size, True, "14 records were lost"),
    (lambda size: size + 3, False, "20 records were lost"),
    (lambda size: 1, False, "2 messages were lost, by the sequence numbers, with about 8 records")],
    ids=["RFC 7011", "own records too", "flows", "own flows too", "templates too", "messages"])
@pytest.mark.parametrize("first", [0, 2**32 - 7])
def test_each_way_of_counting(counts, inclusive, lost, first):
    messages = numbered(counts, first, inclusive)
    assert said(*messages) == ""
    assert said(*without(messages, 5, 8)).startswith(
        f"tcpbits: 203.0.113.1 port 50000, domain 1: {lost}")


def test_two_messages_are_enough():
    assert said(ipfix(PORTS.define(), ports(1)), ipfix(ports(2), sequence=5001)).endswith(
        ": 5000 records were lost, by the sequence numbers; 2 came\n")


def test_late_and_repeated_messages_are_no_loss():
    messages = standard()
    for order in ([0, 1, 4, 3, 2, 5, 7, 6, 8], [0, 1, 1, 2, 3, 2, 3, 4], [5, 6, 0, 1, 2, 7, 8]):
        assert said(*(messages[place] for place in order)) == ""
    assert "5 records were lost" in said(*(messages[place] for place in [0, 1, 4, 3, 3, 5, 6]))


@pytest.mark.parametrize("before", [1000, 2**31 + 5, 2**32 - 5_000_000])
def test_a_restart_is_no_loss(before):
    assert said(*standard(before), *standard()) == ""
    assert "10 records were lost" in said(*standard(before), *without(standard(), 5))


def test_numbers_that_follow_no_rule_give_no_count_of_losses():
    assert said(*numbered(lambda size: 0)) == ""
    chance = random.Random(1)
    for counts in (lambda size: 60 * size, lambda size: chance.randrange(1000)):
        text = said(*numbered(counts))
        assert "follow no rule" in text and "lost" not in text


def test_records_that_could_not_be_read_are_not_also_lost():
    unknown = Template(400, [(1, 4)]).data([1], [2])
    text = said(ipfix(PORTS.define(), ports(1)), ipfix(unknown, sequence=1),
                ipfix(ports(2), sequence=3), ipfix(ports(3), sequence=4))
    assert "never came" in text and "lost" not in text


def test_one_counter_for_several_ports_and_domains():
    frames = [datagram(netflow9(PORTS.define(9), ports(1), domain=n % 3, sequence=n), 1 + n % 2)
              for n in range(30)]
    assert Dump(capture_of(frames)).errors == ""
    assert Dump(capture_of(without(frames, 9))).errors.startswith(
        "tcpbits: 203.0.113.1: 1 message was lost")


def test_a_counter_for_each_domain():
    frames = [datagram(netflow9(PORTS.define(9), ports(1), domain=n % 2,
                                sequence=n // 2 + n % 2 * 500)) for n in range(30)]
    assert Dump(capture_of(frames)).errors == ""
    assert "port 50000, domain 1: 1 message was" in Dump(capture_of(without(frames, 9))).errors


def test_a_gap_counts_inside_a_file_but_not_between_two(tmp_path):
    messages = standard()
    (tmp_path / "a").write_bytes(b"".join(without(messages[:5], 2)))
    (tmp_path / "b").write_bytes(b"".join(messages[8:]))
    assert run(TCPBITS, "dump", "a", "b", cwd=tmp_path).stderr == \
        "tcpbits: a, domain 1: 5 records were lost, by the sequence numbers; 10 came\n"


@needs_corpus
def test_the_gap_in_the_corpus():
    assert "5000 records were lost" in run(TCPBITS, "dump", CORPUS / "exports/seq-gap.pcap").stderr


def real_export(program, version, folder):
    """The datagrams that a real exporter sends for the bundled SYN flood."""
    capture = ROOT / "pcaps" / "syn-flood.pcap"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as collector:
        collector.bind(("127.0.0.1", 0))
        target = "%s:%d" % collector.getsockname()
        if program == "softflowd":
            run("softflowd", "-d", "-r", capture, "-v", version, "-c", "none", "-n", target)
        elif program == "nfprobe":
            run("pmacctd", "-f", write_config(folder / "pmacctd.conf", {
                "pcap_savefile": capture, "pcap_savefile_delay": 1, "plugins": "nfprobe",
                "nfprobe_version": version, "nfprobe_receiver": target}))
        else:
            run(TCPBITS, "meter", "-r", capture, "--export", f"udp:{target}")
        collector.setblocking(False)
        datagrams = []
        with contextlib.suppress(BlockingIOError):
            while True:
                datagrams.append(collector.recv(65536))
    return datagrams


@pytest.mark.parametrize("program, version", [
    ("tcpbits", 10), *((program, version) for program in ("softflowd", "nfprobe")
                       for version in (5, 9, 10))])
def test_real_exporters(tmp_path, program, version):
    datagrams = real_export(program, version, tmp_path)
    whole = Dump(exported(*datagrams), "--flows-only")
    assert len(whole.records) > 300 and whole.errors == ""
    lossy = Dump(exported(*without(datagrams, len(datagrams) - 4)), "--flows-only")
    missing = len(whole.records) - len(lossy.records)
    about, count = re.search(r"(about )?(\d+) records", lossy.errors).groups()
    assert "lost" in lossy.errors and missing > 0
    assert int(count) == (pytest.approx(missing, rel=0.15) if about else missing)
