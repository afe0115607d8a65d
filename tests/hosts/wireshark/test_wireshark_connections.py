"""What the plugin and its profile say about each connection, with one record in each frame."""

import csv
import re
import shlex

import pytest

from exports import OURS, Template, exported, ipfix, message
from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture, Connection
from tools import ROOT, TCPBITS, json_lines, run
from wireshark import wireshark_fixture  # noqa: F401

PROFILE = ROOT / "dissectors/profile"
RELEASED = ROOT / "tests/hosts/released"
WEB, SLOW = "198.51.100.1:80", "198.51.100.2:80"
LOSSY, SHUT = "[2001:db8::80]:443", "203.0.113.9:23"
ROUTER = [(8, 4), (12, 4), (7, 2), (11, 2), (4, 1), (6, 1), (89, 1)]


def traffic():
    """Client ports 40001 to 40006: ordinary, slow, lossy, refused, reset and unanswered."""
    capture = Capture()

    def connection(number, server, port, client="192.0.2.1"):
        return Connection(capture, (client, 40000 + number), (server, port), number)

    connection(1, "198.51.100.1", 80).handshake().exchange().close()
    connection(2, "198.51.100.2", 80).handshake().send(CLIENT, PSH | ACK, 80) \
        .send(SERVER, ACK, after=0.010).send(SERVER, PSH | ACK, 200, after=0.290) \
        .send(CLIENT, ACK, after=0.002).close()
    connection(3, "2001:db8::80", 443, "2001:db8::1").handshake().exchange() \
        .send(SERVER, PSH | ACK, 200, shift=-200, after=0.2).send(CLIENT, ACK, after=0.002).close()
    connection(4, "203.0.113.9", 23).refuse()
    connection(5, "198.51.100.1", 80).handshake().exchange().send(SERVER, RST | ACK)
    connection(6, "198.51.100.1", 80).send(CLIENT, SYN)
    capture.add(100, bytes(60))  # time enough for the timeouts
    return capture


def rows_of(path):
    return run(TCPBITS, "wireshark", "-w", "-", path, text=False).stdout


@pytest.fixture(name="rows", scope="module")
def rows_fixture(tmp_path_factory):
    return rows_of(traffic().write(tmp_path_factory.mktemp("rows") / "traffic.pcap"))


def matching(wireshark, source, condition, *options):
    """The connections that a filter selects, by their number."""
    ports = wireshark.values(source, "tcpbits.client.port", "-Y", condition, *options)
    return [int(port) - 40000 for (port,) in ports]


def table(wireshark, source):
    """The packet list with the profile: for each flow, its cells by the title of the column.
    Both are without their unit, which Wireshark 4.0 shows only in the title."""
    titles = re.findall(r'^\t"([^"]+?)(?: \(ms\))?"', (PROFILE / "preferences").read_text(), re.M)
    text = wireshark.tshark(source, "-C", "tcpbits", "-T", "tabs", "-Y", "tcpbits.client")
    return [dict(zip(titles, map(str.strip, line.replace(" ms", "").split("\t")), strict=True))
            for line in text.splitlines()]


@pytest.mark.parametrize("condition, expected", [
    ('tcpbits.outcome == "refused"', [4]),
    ('tcpbits.outcome in {"server-reset", "unanswered"}', [5, 6]),
    ("tcpbits.server.ip == 198.51.100.0/24", [1, 2, 5, 6]),
    ("tcpbits.client.ip == 198.51.100.0/24", []),
    ("tcpbits.client.ip == 192.0.2.1 && tcpbits.server.port < 80", [4]),
    ("tcpbits.server.ipv6 == 2001:db8::/32 && tcpbits.client.ipv6 == 2001:db8::1", [3]),
    (f'tcpbits.server == "{WEB}" && tcpbits.outcome == "closed"', [1]),
    ("tcpbits.handshake_rtt_us < 20000", [1, 2, 3, 5]),
    ('tcpbits.not_measured == "tcpHandshakeSyn2AckRttTime"', [4, 6]),
    ("tcpbits.response_avg_us > 200000", [2]),
    ("tcpbits.lost.client_side == 1 && tcpbits.lost.server_side == 0", [3]),
])
def test_filters_select_connections(wireshark, rows, condition, expected):
    assert matching(wireshark, rows, condition) == expected


def test_the_manuals_example_prints_what_it_says(wireshark):
    page = (ROOT / "docs/reference/wireshark.md").read_text()
    capture, options, expected = re.search(
        r"\$ tcpbits wireshark (\S+) -w .*\n\$ tshark -r \S+ (.*)\n([^`]+)```", page).groups()
    assert wireshark.tshark(rows_of(ROOT / capture), *shlex.split(options)) == expected


def test_a_mistyped_outcome_is_an_error(wireshark, rows):
    result = wireshark.program("tshark", "-r", wireshark.load(rows), "-Y",
                               'tcpbits.outcome == "refuse"', status=None)
    assert result.returncode != 0 and "refuse" in result.stderr


def test_a_time_that_was_not_measured_is_in_no_average(wireshark, rows):
    field = "tcpbits.handshake_rtt_us"
    text = wireshark.tshark(rows, "-q", "-z", f"io,stat,0,AVG({field}){field}")
    assert re.search(r"<> +\S+ +\| +(\d+) ", text)[1] == "12000"


def test_the_columns_of_the_profile(wireshark, rows):
    cells = table(wireshark, rows)
    assert [(row["Server"], row["Outcome"]) for row in cells] == [
        (WEB, "closed"), (SLOW, "closed"), (LOSSY, "closed"), (SHUT, "refused"),
        (WEB, "server-reset"), (WEB, "unanswered")]
    assert [cells[1][title] for title in ("Client", "Client leg", "Server leg", "Response")] == \
        ["192.0.2.1:40002", "1", "1", "300"]
    assert (cells[2]["Client loss"], cells[2]["Server loss"]) == ("1", "0")
    assert cells[5]["Server leg"] == cells[5]["Response"] == ""


def test_only_what_is_wrong_has_a_colour(wireshark, rows):
    def colours(source):
        return wireshark.values(source, "frame.coloring_rule.name", "-C", "tcpbits", "--color",
                                "-Y", "tcpbits.client")

    assert colours(rows) == [[], [], [], ["Turned away"], ["Reset or dropped"],
                             ["Handshake not completed"]]
    assert ["Symptom of an attack"] in colours(rows_of(ROOT / "pcaps/illegal-flags.pcap"))


def test_one_refusal_is_no_port_scan(wireshark, rows):
    assert matching(wireshark, rows, 'tcpbits.symptom == "port-scan"') == [4]
    assert "port-scan" not in wireshark.tshark(rows, "-O", "tcpbits", "-z", "expert")
    attack = rows_of(ROOT / "pcaps/slowloris.pcap")
    assert "slowloris" in wireshark.tshark(attack, "-O", "tcpbits")
    assert {row["Note"] for row in table(wireshark, attack)} == {"", "slowloris"}
    assert {row["Note"] for row in table(wireshark, rows)} == {""}
    assert wireshark.values(rows, "tcpbits.note", "-C", "tcpbits")[0] == ["no flow record"]


def quoted_rows(name):
    lines = [line for line in (PROFILE / name).read_text().splitlines() if line[0] != "#"]
    return [[cell.replace(r"\x22", '"') for cell in row] for row in csv.reader(lines)]


def test_the_buttons_and_graphs_select_what_they_say(wireshark, rows):
    conditions = {row[1]: row[2]
                  for row in quoted_rows("dfilter_buttons") + quoted_rows("io_graphs")}
    expected = {"Refused": [4], "Half-open": [6], "Reset": [5], "Slow answer": [2], "Loss": [3],
                "Open or closed": [1, 2, 3], "Handshake not completed": [6],
                "Response time (ms)": [1, 2, 3, 5]}
    assert {label: matching(wireshark, rows, conditions[label]) for label in expected} == expected
    everything = [*conditions.values(), *(row[6] for row in quoted_rows("io_graphs") if row[6])]
    assert matching(wireshark, rows, " || ".join(f"({each})" for each in everything))


def test_a_file_of_the_first_release_has_rows_and_outcomes(wireshark):
    records = sorted(json_lines((RELEASED / "0.1.0.jsonl").read_text()),
                     key=lambda record: record["flowStartMilliseconds"])
    cells = table(wireshark, rows_of(RELEASED / "0.1.0.ipfix"))
    assert [int(row["Client"].rsplit(":")[-1]) for row in cells] == \
        [record["sourceTransportPort"] for record in records]
    outcomes = {record["tcpConnectionTrackingBits"]: row["Outcome"]
                for record, row in zip(records, cells)}
    assert (outcomes[65089], outcomes[33040]) == ("closed", "refused")


def test_the_records_own_outcome_holds_and_is_not_marked_as_generated(wireshark):
    capture = exported(message([(4, 2, OURS), (34, 1, OURS)], [33040, 12], [33040, 200]),
                       message([(4, 2, OURS)], [33040]))
    assert [record.number("outcome") for record in wireshark.records(capture)] == [12, 200, 8]
    assert re.findall(r"(\[?)tcpConnectionOutcome", wireshark.tshark(capture, "-O", "tcpbits")) == \
        ["", "", "["]


def test_a_routers_records_fill_the_columns(wireshark):
    client, server = "192.0.2.1", "198.51.100.1"
    plain = Template(300, ROUTER[:5])
    capture = exported(
        message(ROUTER, [client, server, 40000, 80, 6, SYN | ACK | FIN, 0x40]),
        message(ROUTER, [server, client, 80, 40000, 6, SYN | ACK | FIN, 0x42]),
        message(ROUTER, [client, server, 0, 0x0800, 1, 0, 0x89]),
        ipfix(plain.define(), plain.data([client, server, 40000, 53, 17])))
    assert [(row["Client"], row["Server"], row["Outcome"], row["Note"])
            for row in table(wireshark, capture)] == [
        (f"{client}:40000", WEB, "closed", "Forwarded"),
        (f"{client}:40000", WEB, "closed", "Forwarded: Not Fragmented"),
        (client, server, "", "Dropped: bad TTL"), (f"{client}:40000", f"{server}:53", "", "")]
    assert wireshark.values(capture, "tcpbits.server.port") == [["80"], ["80"], [], []]


def tree_counts(wireshark, source, *options):
    """The counts of the statistics tree, by the path to each node."""
    text = wireshark.tshark(source, "-q", "-z", "tcpbits,tree", *options)
    counts, path = {}, []
    for indent, name, count in re.findall(r"^( *)(\S.*?) +(\d+)(?:  .*)?$", text, re.M):
        path[len(indent):] = [name]
        counts[tuple(path)] = int(count)
    return counts


@pytest.mark.parametrize("settings", [[], ["--per-direction"]])
def test_the_statistics_tree_counts_each_connection_once(wireshark, tmp_path, settings):
    path = tmp_path / "flows.ipfix"
    run(TCPBITS, "meter", "-r", ROOT / "pcaps/examples.pcap", "--export", f"file:{path}", *settings)
    counts = tree_counts(wireshark, path.read_bytes())
    assert counts == tree_counts(wireshark, path.read_bytes(), "-2")
    assert [counts[f"Records by {what}", ] for what in ("outcome", "service", "state")] == [8, 8, 8]
    assert counts["Records by outcome", "refused", "198.51.100.1:23"] == 1
    assert counts["Records by service", WEB, "closed normally"] == 2
    assert counts["Records by service", "198.51.100.1:23", "refused"] == 1
    assert counts["Records by service", LOSSY] == 1
    assert counts["Records by state", "closed normally"] == 3
    assert counts["Symptoms", "illegal-flags", WEB] == 1


def test_a_scan_neither_swells_the_tree_nor_takes_the_place_of_a_service(wireshark):
    fields = [(8, 4), (12, 4), (11, 2), (4, 2, OURS)]
    scan = [["192.0.2.1", "203.0.113.9", port, 33040] for port in range(3000)]
    counts = tree_counts(wireshark, exported(
        *(message(fields, *scan[at:at + 100]) for at in range(0, len(scan), 100)),
        message(fields, ["192.0.2.1", "198.51.100.1", 80, 65089])))
    assert counts["Records by outcome", "refused"] == 3000
    assert counts["Records by outcome", "refused", "other services"] == 2800
    assert counts["Records by service", WEB] == 1
