"""Problems, tidy resets and what is no attack, in the views."""

import problems
import pytest
from packets import ACK, CLIENT, PSH, RST, SERVER, SYN, Capture, Connection
from postgresql import check_health, cluster, collect  # noqa: F401
from reports import report

HOST, WEB = "192.0.2.1", ("198.51.100.1", 80)


@pytest.fixture
def database(cluster):  # noqa: F811
    return cluster.another().load()


def store(database, folder, capture, *settings):
    collect(database, folder, [capture.write(folder / "a.pcap")], *settings)
    check_health(database, [folder / "1.ipfix"])


@pytest.mark.parametrize("settings", [(), ("--per-direction", "--active-timeout", 1)])
def test_each_problem_has_its_word(database, tmp_path, settings):
    capture, words = Capture(), dict(enumerate(problems.SCENES, 1))
    for port, word in words.items():
        problems.SCENES[word](capture, (WEB[0], port), count=3)
        problems.healthy(capture, (WEB[0], port), count=1)
    store(database, tmp_path, capture, *settings)
    assert {row["port"]: (row["problem"], row["connections"], row["percent"], row["common"])
            for row in database.rows("service_problems")} == \
        {port: (word, 3, 75, True) for port, word in words.items()}
    for view in "reports", "connections":
        assert {(row["port"], *row["problems"]) for row in database.rows(view)} == \
            {*words.items(), *((port,) for port in words)}
    assert {(row["problem_side"], row["problem_size"]) for row in database.rows("connections")
            if row["problems"] == ["mtu-black-hole"]} == {("client", 1460)}


def test_a_later_report_takes_a_problem_back(database, tmp_path):
    """The server was only out of reach for a while."""
    capture = Capture()
    connection = Connection(capture, (HOST, 40000), WEB).handshake().exchange().send(CLIENT, ACK)
    connection.send(CLIENT, PSH | ACK, 80)
    for gap in 0.25, 0.5, 1, 2, 4, 8:
        connection.send(CLIENT, PSH | ACK, 80, after=gap, shift=-80)
    connection.send(SERVER, PSH | ACK, 200, after=0.01).close()
    store(database, tmp_path, capture, "--active-timeout", 10)
    assert ["dead-connection"] in [row["problems"] for row in database.rows("reports")]
    assert [row["problems"] for row in database.rows("connections")] == [[]]
    assert database.rows("service_problems") == []


def test_a_reset_is_tidy_if_nothing_was_owed(database, tmp_path):
    capture = Capture()
    for port in range(40000, 40005):
        connection = Connection(capture, (HOST, port), WEB).handshake().exchange().send(CLIENT, ACK)
        if port % 2:
            connection.send(CLIENT, PSH | ACK, 80)
        connection.send(CLIENT, RST | ACK, after=0.5)
    store(database, tmp_path, capture)
    assert [(row["reset"], row["tidy_resets"]) for row in database.rows("service_health")] == \
        [(5, 3)]


@pytest.mark.parametrize("sources, answered, found", [(1, False, 1), (30, False, 0), (1, True, 0)],
                         ids=["slowloris", "an agent on each host", "a pool"])
def test_slow_connections(database, tmp_path, sources, answered, found):
    capture = Capture()
    for number in range(30):
        connection = Connection(capture, (f"192.0.2.{1 + number % sources}", 40000 + number), WEB)
        connection.handshake()
        for _ in range(6):
            connection.send(CLIENT, PSH | ACK, 20, after=5)
            connection.send(SERVER, PSH | ACK if answered else ACK, 7 * answered)
    store(database, tmp_path, capture)
    assert database.count("findings") == len(report(tmp_path / "a.pcap")) == found


@pytest.mark.parametrize("goes_on, found", [(0, 0), (5, 1)])
def test_attempts_that_the_end_cut_off_are_no_scan(database, tmp_path, goes_on, found):
    capture = Capture()
    for port in range(1, 41):
        Connection(capture, (HOST, 40000), (WEB[0], port)).send(CLIENT, SYN)
    Connection(capture, ("192.0.2.2", 40000), WEB, goes_on).refuse()
    store(database, tmp_path, capture)
    assert database.count("port_scan") == len(report(tmp_path / "a.pcap")) == found


@pytest.mark.parametrize("proven, connections", [(3, []), (40, [80])])
def test_attempts_that_the_end_cut_off_join_a_scan(database, tmp_path, proven, connections):
    capture = Capture()
    for port in range(1, proven + 41):
        Connection(capture, (HOST, 40000), (WEB[0], port), 5 * (port > proven)).send(CLIENT, SYN)
    store(database, tmp_path, capture)
    assert [finding["connections"] for finding in report(tmp_path / "a.pcap")] == connections
    assert database.count("port_scan") == len(connections)
    assert database.count("port_scan WHERE connections = 80") == len(connections)
