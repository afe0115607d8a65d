"""How the plugin and its profile show problems, and leave out what is no trouble."""

import re

import pytest

from exports import OURS, exported, message
from packets import ACK, CLIENT, PSH, RST, SERVER, Capture, Connection
from problems import SCENES, ask, black_hole, close, healthy, opened, tell, thinking_tls_server
from test_wireshark_connections import quoted_rows, rows_of, table, tree_counts
from tools import TCPBITS, run
from wireshark import wireshark_fixture  # noqa: F401

# Each kind of traffic has a server of its own, known by its port.
NAMES = [*SCENES, "healthy", "thinking", "tidy reset", "impatient reset", "picked up", "login"]
PORTS = {name: 8000 + number for number, name in enumerate(NAMES)}


def server(name):
    return ("2001:db8::80" if PORTS[name] % 2 else "198.51.100.1", PORTS[name])


def traffic():
    capture = Capture()
    for name, scene in {**SCENES, "healthy": healthy, "thinking": thinking_tls_server}.items():
        scene(capture, server(name), count=1)
    (tidy,), (impatient,), (login,) = (opened(capture, server(name), 0, 1, name)
                                       for name in ("tidy reset", "impatient reset", "login"))
    ask(tidy).send(CLIENT, RST | ACK)
    tell(impatient, CLIENT, 80).send(CLIENT, RST | ACK, after=0.5)
    close(tell(tell(ask(ask(ask(ask(ask(login))))), CLIENT, 80), SERVER, 200, after=0.5))
    picked_up = Connection(capture, ("2001:db8::1", 40000), server("picked up"))
    for _ in range(4):
        picked_up.send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.3) \
            .send(CLIENT, ACK, after=0.002)
    return capture


@pytest.fixture(name="rows", scope="module")
def rows_fixture(tmp_path_factory):
    return rows_of(traffic().write(tmp_path_factory.mktemp("rows") / "traffic.pcap"))


def matching(wireshark, rows, condition, *options):
    ports = wireshark.values(rows, "tcpbits.server.port", "-Y", condition, *options)
    return {NAMES[int(port) - 8000] for (port,) in ports}


def record_of(wireshark, rows, name):
    (record,) = wireshark.records(rows, "-Y", f"tcpbits.server.port == {PORTS[name]}")
    return record


@pytest.mark.parametrize("word", SCENES)
def test_a_filter_selects_a_problem_by_its_word_or_its_bit(wireshark, rows, word):
    by_word, by_bit = f'tcpbits.problem == "{word}"', \
        f"tcpbits.problem_bits.{word.replace('-', '_')} == 1"
    assert matching(wireshark, rows, f"{by_word} || {by_bit}") == \
        matching(wireshark, rows, f"{by_word} && {by_bit}") == {word}


def test_the_tree_labels_each_bit_by_offset(wireshark, rows):
    record = record_of(wireshark, rows, "mtu-black-hole")
    assert record.label("problem_bits") == "tcpProblemBits: 0x4000 (mtu-black-hole)"
    assert record.label("problem_bits.mtu_black_hole") == \
        ".1.. .... .... .... = Offset 1, mtu-black-hole: Set"
    assert record.label("problem_bits.small_window") == \
        ".... .... 0... .... = Offset 8, small-window: Not set"
    assert record.heading.endswith(", client-reset, mtu-black-hole")
    assert record.experts == [
        "mtu-black-hole: Segments of 1440 octets were stuck for 7.8 s, while smaller ones arrived: "
        "a path MTU problem between the tap and the client"]
    record = record_of(wireshark, rows, "thinking")
    assert record.label("dialogue_bits.tls") == "1... .... = Offset 0, tls: Set"
    assert "problem" not in record and record.experts == []


@pytest.mark.parametrize("length", [2, 8])
def test_each_of_several_problems_has_an_item(wireshark, length):
    capture = exported(message([(56, length, OURS), (57, 4, OURS)], [0x0501, 2000]))
    assert wireshark.values(capture, "tcpbits.problem") == [["client-not-reading", "slow-greeting"]]
    (record,) = wireshark.records(capture)
    assert ["2 s" in text for text in record.experts] == [True, False]
    assert record.number("problem_bits.unassigned") == 1
    start, size = record.octets("problem_bits")
    assert record.octets("problem_bits.slow_greeting") == (start + size - 2, 2)


def test_times_read_in_milliseconds_and_released_fields_keep_their_unit(wireshark, rows):
    record = record_of(wireshark, rows, "thinking")
    assert record.label("response_avg_us") == "tcpResponseTimeAverage: 302.000 ms"
    assert (record.number("response_avg_us"), record.number("server_time_us")) == (302000, 300000)
    assert [float(record[f"{name}_ms"]) for name in (
        "client_leg", "server_leg", "response", "server_time", "slowest_answer")] == \
        [10, 2, 302, 300, 300]
    assert "µs" not in wireshark.tshark(rows, "-O", "tcpbits")


@pytest.mark.parametrize("button, expected", [
    ("Problems", set(SCENES)),
    ("Reset", {"impatient reset", "mtu-black-hole", "middlebox-reset"}),
    ("Slow answer", {"thinking", "picked up", "login"}),
    ("Slow leg", set()),
    ("Loss", set())])
def test_the_buttons_accuse_no_one_falsely(wireshark, rows, button, expected):
    conditions = {row[1]: row[2] for row in quoted_rows("dfilter_buttons")}
    assert matching(wireshark, rows, conditions[button]) == expected


def test_the_column_and_the_colour(wireshark, rows):
    cells = {NAMES[int(row["Server"][-4:]) - 8000]: row for row in table(wireshark, rows)}
    assert {name: row["Problem"] for name, row in cells.items()} == \
        {name: name if name in SCENES else "" for name in NAMES}
    assert (cells["picked up"]["Server leg"], cells["picked up"]["Response"]) == ("", "300")
    assert matching(wireshark, rows, "tcpbits.server_rtt_min_us == 300000") == {"picked up"}
    text = wireshark.tshark(rows, "-C", "tcpbits", "--color", "-Y", "tcpbits.client", "-Tfields",
                            "-e", "tcpbits.server.port", "-e", "frame.coloring_rule.name")
    assert {NAMES[int(port) - 8000]: rule for port, rule in re.findall(r"(\d+)\t(.+)", text)} == \
        {**dict.fromkeys(SCENES, "Problem"), "impatient reset": "Reset or dropped"}


@pytest.mark.parametrize("settings", [[], ["--per-direction"]])
def test_the_statistics_count_a_problem_once(wireshark, tmp_path, settings):
    capture = healthy(black_hole(Capture(), count=3)).write(tmp_path / "in.pcap")
    run(TCPBITS, "meter", capture, "--export", f"file:{tmp_path}/out.ipfix", *settings)
    counts = tree_counts(wireshark, (tmp_path / "out.ipfix").read_bytes())
    assert {path[1:]: count for path, count in counts.items() if path[0] == "Problems"} == \
        {(): 3, ("mtu-black-hole",): 3, ("mtu-black-hole", "198.51.100.1:80"): 3}


def test_stock_wireshark_reads_the_rows_wherever_it_reads_the_export(wireshark, rows, tmp_path):
    run(TCPBITS, "meter", traffic().write(tmp_path / "in.pcap"),
        "--export", f"file:{tmp_path}/out.ipfix")

    def ports(source):
        return {port for frame in wireshark.values(source, "cflow.dstport", plugin=False)
                for port in frame}

    assert ports(rows) == ports((tmp_path / "out.ipfix").read_bytes()) == \
        set(map(str, PORTS.values()))
