"""How dump and meter name a connection's problem."""

import re

import pytest

from exports import OURS, message
from packets import ACK, CLIENT, PSH, RST, SERVER, Capture, Connection
from problems import SCENES, VARIANTS, healthy, thinking_tls_server
from tools import TCPBITS, json_lines, run

ALL = {**{word: (word, scene) for word, scene in SCENES.items()}, **VARIANTS}
EVIDENCE = {
    "accept-queue": "ignored the new connection for 1 s: its listen queue",
    "mtu-black-hole": "of 1460 octets were stuck for 7.8 s.* between the tap and the client$",
    "dead-connection": "went dead: the server acknowledged nothing for 7.8 s; look at that host",
    "middlebox-reset": "in the name of the server came too soon.* between the tap and the server",
    "server-not-reading": "The server held its receive window shut for 3 s: .* on the server",
    "client-not-reading": "The client held its receive window shut for 3 s: .* on the client",
    "no-answer": "the client gave up after 5 s",
    "slow-greeting": "waited 3 s for the server to greet",
    "small-window": "window of 2920 octets .* scaling of the client",
    "black hole before the tap": "stuck for 8 s.* between the tap and the server$",
    "unheeded ICMP error": "gave the MTU as 1400",
    "dead after a silence": "after 20 s of silence.* idle timer between the tap and the server",
    "reset after a silence": "came after 20 s of silence"}


def metered(folder, capture, *settings):
    """The capture's file, and its export."""
    paths = capture.write(folder / "in.pcap"), folder / "out.ipfix"
    run(TCPBITS, "meter", paths[0], "--export", f"file:{paths[1]}", *settings)
    return paths


def outcomes(capture):
    heading, *rows = run(TCPBITS, "meter", capture).stdout.splitlines()
    return [re.split("  +", row)[-1] for row in rows]


def dumped(folder, fields, values, *options):
    (folder / "made.ipfix").write_bytes(message(fields, values))
    return run(TCPBITS, "dump", folder / "made.ipfix", *options).stdout


@pytest.mark.parametrize("name", ALL)
def test_each_problem_is_named_with_its_evidence(tmp_path, name):
    word, scene = ALL[name]
    capture, export = metered(tmp_path, scene(Capture(), count=1))
    text = run(TCPBITS, "dump", export).stdout
    assert re.findall(r"tcpProblemBits +\d+ \((.*)\)", text) == [word]
    (evidence,) = re.findall(rf"^  \[{word}: (.*)\]$", text, re.M)
    assert re.search(EVIDENCE[name], evidence)
    assert [outcome.split(", ")[1:] for outcome in outcomes(capture)] == [[word]]
    lines = run(TCPBITS, "meter", "--json", capture).stdout
    assert [record["tcpProblems"] for record in json_lines(lines)] == [[word]]
    assert run(TCPBITS, "dump", "--json", export).stdout == lines


def test_a_healthy_connection_has_no_problem(tmp_path):
    capture, export = metered(tmp_path, thinking_tls_server(healthy(Capture(), count=1), count=1))
    text = run(TCPBITS, "dump", export).stdout
    assert re.findall(r"tcpProblemBits +(.*)", text) == ["0 (none)"] * 2 and "  [" not in text
    assert re.findall(r"tcpDialogueBits +(.*)", text) == ["0 (none)", "128 (tls)"]
    assert outcomes(capture) == ["closed"] * 2
    assert "tcpProblems" not in run(TCPBITS, "meter", "--json", capture).stdout


def test_every_bit_has_a_word_and_the_first_has_the_sentence(tmp_path):
    record = [(56, 2, OURS), (62, 1, OURS)], [0xFFFF, 0xFF]
    text = dumped(tmp_path, *record)
    unassigned = [f"offset{offset}" for offset in range(9, 16)]
    assert f"65535 ({', '.join([*SCENES, *unassigned])})\n" in text
    assert "255 (tls, answered, tidy-reset, cut-off, offset4, offset5, offset6, offset7)" in text
    assert re.findall(r"^  \[(\S+): ", text, re.M) == ["accept-queue"]
    assert json_lines(dumped(tmp_path, *record, "--json"))[0]["tcpProblems"] == list(SCENES)


@pytest.mark.parametrize("offset", range(len(SCENES)))
def test_the_bits_alone_give_a_sentence_without_figures(tmp_path, offset):
    (sentence,) = re.findall(r"^  \[\S+: (.*)\]$",
                             dumped(tmp_path, [(56, 2, OURS)], [0x8000 >> offset]), re.M)
    assert not re.search(r"\d|  | [,:;]", sentence)


@pytest.mark.parametrize("size", [80, 1460])
def test_a_dead_connection_with_a_large_segment_may_have_met_a_small_mtu(tmp_path, size):
    text = dumped(tmp_path, [(56, 2, OURS), (64, 4, OURS)], [0x2000, size])
    assert (f"MTU may be too small for the {size} octets" in text) == (size == 1460)


def test_a_problem_of_a_later_release_gets_no_sentence(tmp_path):
    assert "  [" not in dumped(tmp_path, [(56, 2, OURS)], [1])
    assert "tcpProblems" not in dumped(tmp_path, [(56, 2, OURS)], [1], "--json")


def test_the_table_marks_a_tidy_reset_and_a_leg_that_is_only_a_bound(tmp_path):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), ("198.51.100.1", 80)).handshake().exchange() \
        .send(CLIENT, RST | ACK)
    picked_up = Connection(capture, ("192.0.2.1", 40001), ("198.51.100.1", 80), 1)
    for _ in range(4):
        picked_up.send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.3) \
            .send(CLIENT, ACK, after=0.002)
    path = capture.write(tmp_path / "in.pcap")
    assert outcomes(path) == ["client-reset, tidy", "open, picked up"]
    assert re.findall(r"<\S+ ms", run(TCPBITS, "meter", path).stdout) == ["<300.000 ms"]
