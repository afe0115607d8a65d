"""tcpbits dump, on captures of an export over TCP."""

import random

import pytest

from dumping import PORTS, Dump, ports
from exports import capture_of, ipfix, segment
from packets import ACK, FIN, SYN, Capture

USUAL, OTHER = 4739, 31000
COUNT = 40
MESSAGES = [ipfix(PORTS.define())] + [ipfix(ports(n, n), sequence=2 * n) for n in range(COUNT)]
STREAM = b"".join(MESSAGES)  # 32 octets of template, then 28 for each message
ALL = [n for n in range(COUNT) for _ in range(2)]


def segments(size, port, first=1, stream=STREAM, **options):
    return [segment(first + at, stream[at:at + size], port=port, **options)
            for at in range(0, len(stream), size)]


def one_for_each_message():
    return [segment(1, MESSAGES[0])] + segments(28, USUAL, 33, STREAM[32:])


@pytest.mark.parametrize("port", [USUAL, OTHER])
@pytest.mark.parametrize("size", [3, 16, 28, 100, 5000])
def test_however_the_stream_is_cut_into_segments(port, size):
    dump = Dump(capture_of(segments(size, port, first=2**32 - 300)))
    assert (dump.ports, dump.errors) == (ALL, "")


@pytest.mark.parametrize("port, fixed", [(USUAL, 1), (OTHER, 2)])
def test_in_any_order_twice_and_overlapping(port, fixed):
    frames = [segment(0, flags=SYN, port=port)] + segments(50, port) + segments(70, port)
    rest = frames[fixed:]
    random.Random(1).shuffle(rest)
    dump = Dump(capture_of(frames[:fixed] + rest))
    assert (dump.ports, dump.errors) == (ALL, "")


@pytest.mark.parametrize("port", [USUAL, OTHER])
def test_a_segment_that_the_capture_lacks(port):
    frames = segments(50, port)
    del frames[5]  # octets 250 to 299: from the first record of message 7 into message 9
    dump = Dump(capture_of(frames), status=1)
    assert dump.ports == ALL[:14] + ALL[20:]
    assert "50 octets of an export over TCP are not in the capture" in dump.errors


def test_a_fin_shows_that_the_last_segment_is_missing():
    frames = one_for_each_message()[:-1]
    assert Dump(capture_of(frames)).errors == ""
    closed = Dump(capture_of(frames + [segment(1 + len(STREAM), flags=FIN | ACK)]), status=1)
    assert "28 octets of an export over TCP" in closed.errors


def test_a_hole_does_not_hold_up_a_pipe_for_ever():
    frames = one_for_each_message()
    other = segment(1, ipfix(PORTS.define(), ports(999)), source_port=1)
    capture = Capture([(0, frames[0]), (1, frames[2]), (40, frames[3]), (41, other)])
    assert Dump(capture, status=1).ports == [1, 1, 2, 2, 999]


def test_a_stray_segment_far_ahead_costs_no_record():
    frames = one_for_each_message()
    frames.insert(2, segment(1_000_000, b"stray"))
    assert Dump(Capture(list(zip(range(0, 9000, 60), frames))), status=1).ports == ALL


def test_a_capture_that_begins_inside_a_message():
    late = STREAM[10:] + ipfix(PORTS.define(), sequence=2 * COUNT)
    assert Dump(capture_of(segments(50, USUAL, stream=late))).ports == ALL


def test_a_new_connection_between_the_same_ports():
    frames = [frame for first in (1, 500)
              for frame in [segment(first - 1, flags=SYN)] + segments(100, USUAL, first)]
    assert Dump(capture_of(frames)).ports == 2 * ALL


def test_octets_that_are_no_message():
    stream = b"".join(MESSAGES[:2]) + b"garbage" + b"".join(MESSAGES[2:])
    dump = Dump(capture_of(segments(40, OTHER, stream=stream)), status=1)
    assert dump.ports == ALL and dump.errors.count("no IPFIX header") == 1


def test_one_message_amid_other_octets_does_not_make_an_export():
    for after, status in (b"more of the same", 1), (MESSAGES[1], 0):
        dump = Dump(capture_of([segment(1, b"a download" + MESSAGES[0] + after)]), status=status)
        assert ("holds no NetFlow" in dump.errors) == bool(status)


def test_a_short_snapshot_is_reported():
    dump = Dump(capture_of(segments(200, OTHER)).to_bytes(snaplen=54 + 24), status=1)
    assert "are not in the capture" in dump.errors and "holds no" not in dump.errors


@pytest.mark.parametrize("port", [USUAL, OTHER])
def test_other_traffic_is_no_export(port):
    chance = random.Random(2)
    frames = [frame for source in range(1, 2000) for frame in segments(
        60, port, stream=b"\0\x0a\0" + chance.randbytes(117), source_port=source)]
    assert Dump(capture_of(frames), status=1).errors.startswith(
        "tcpbits: standard input holds no NetFlow or IPFIX")
    real = segments(50, port)
    among = Dump(capture_of(real[:5] + frames + real[5:]))  # nor does it crowd one out
    assert (among.ports, among.errors) == (ALL, "")
