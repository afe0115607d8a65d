"""The live figures of each service, against the records of the same packets."""

import contextlib
import re
import socket
from collections import Counter

import problems
import pytest
import scenes
from daemons import daemon
from packets import ACK, CLIENT, FIN, RST, SERVER, SYN, Capture, Connection
from shipped import some_of_everything
from tools import TCPBITS, background, meter, pmacctd, run, wait_for

WEB = "198.51.100.1:80"
ENDINGS = ["closed", "closed-abruptly", "client-reset", "server-reset", "idle", "refused",
           "unreachable", "unanswered", "half-open", "abandoned", "stray"]  # codes 3 to 13


def figures(path):
    """The values that are not 0, by metric, service and the values of further labels."""
    found = Counter()
    for metric, labels, value in re.findall(r"^tcpbits_service_(\w+){domain=\"\d+\",(.*)} (.*)$",
                                            path.read_text(), re.MULTILINE):
        found[(metric, *re.findall(r'="(.*?)"', labels))] = float(value)
    return +found


def total(found, metric, *labels):
    return sum(value for key, value in found.items() if key[0] == metric and key[2:] == labels)


def every_ending(folder):
    capture = Capture()
    one = iter([Connection(capture, ("192.0.2.1", 40000 + number), ("198.51.100.1", 80), number)
                for number in range(12)])
    next(one).handshake().exchange().close()
    next(one).handshake().exchange().send(CLIENT, FIN | ACK).send(SERVER, RST | ACK)
    next(one).handshake().exchange().send(CLIENT, RST | ACK).send(CLIENT, RST | ACK)
    next(one).handshake().exchange().send(SERVER, RST | ACK)
    next(one).handshake().exchange()
    next(one).refuse()
    next(one).send(CLIENT, SYN).send(CLIENT, SYN, after=1, shift=-1)
    next(one).send(CLIENT, SYN).send(SERVER, SYN | ACK)
    next(one).send(CLIENT, SYN).send(SERVER, SYN | ACK).send(CLIENT, RST)
    for flags in ACK, RST, FIN | ACK:
        next(one).send(CLIENT, flags)
    Connection(capture, ("192.0.2.1", 50000), ("198.51.100.1", 80), 1000).refuse()
    return capture.write(folder / "endings.pcap")


def test_each_connection_has_one_ending_whether_a_packet_or_a_timer_caused_it(tmp_path):
    path = tmp_path / "a.prom"
    meter(every_ending(tmp_path), "--prometheus-file", path, "--per-direction")
    assert {key[1:]: value for key, value in figures(path).items() if key[0] == "events_total"} == {
        **{(WEB, word): 1 for word in ENDINGS if word != "unreachable"}, (WEB, "attempt"): 10,
        (WEB, "established"): 5, (WEB, "refused"): 2, (WEB, "stray"): 3}


@pytest.mark.parametrize("services", [100, 1, 0])
def test_the_figures_add_up_to_the_records(tmp_path, services):
    path = tmp_path / "a.prom"
    records = meter(some_of_everything(tmp_path), "--prometheus-file", path,
                    "--prometheus-services", services)
    found = figures(path)

    def recorded(element):
        return sum(record[element] for record in records)

    assert len({key[1] for key in found}) == min(services, 2) + 1
    assert total(found, "events_total", "refused") == 4
    assert total(found, "handshake_seconds_count") == 7
    # The server's last segment but one was a mirror port's copy, which is no retransmission.
    assert total(found, "segments_total", "repeat", "server") == \
        recorded("reverseTcpRetransmitDeltaCount") - recorded("tcpCopyDeltaCount") > 0
    for labels, element in {("repeat", "client"): "tcpRetransmitDeltaCount",
                            ("repair", "client"): "tcpRepairDeltaCount",
                            ("repair", "server"): "reverseTcpRepairDeltaCount",
                            ("zero-window", "client"): "tcpZeroWindowDeltaCount"}.items():
        assert total(found, "segments_total", *labels) == recorded(element) > 0
    for labels, element in {("client-side", "client"): "tcpLostBeforeTapDeltaCount",
                            ("server-side", "client"): "tcpLostBeyondTapDeltaCount",
                            ("server-side", "server"): "reverseTcpLostBeforeTapDeltaCount",
                            ("client-side", "server"): "reverseTcpLostBeyondTapDeltaCount"}.items():
        assert total(found, "lost_segments_total", *labels) == recorded(element) > 0
    for metric, element in {"client_leg": "tcpClientRtt", "server_leg": "tcpServerRtt",
                            "response": "tcpResponseTime"}.items():
        assert total(found, f"{metric}_seconds_bucket", "+Inf") == recorded(f"{element}Count") > 0
        assert total(found, f"{metric}_seconds_sum") == pytest.approx(sum(
            record[f"{element}Average"] * record[f"{element}Count"] / 1e6 for record in records),
            abs=1e-4)


@pytest.mark.parametrize("settings", [(), ("--active-timeout", 1, "--per-direction")])
def test_each_problem_counts_once(tmp_path, settings):
    """The last client never gives up, so that no packet shows the black hole, but only time."""
    capture, path = Capture(), tmp_path / "a.prom"
    for port, scene in enumerate(problems.SCENES.values(), 1):
        scene(capture, ("198.51.100.1", port), count=port)
    capture.frames += problems.black_hole_before_tap(Capture(), ("198.51.100.1", 80),
                                                     count=1).frames[:-2]
    Connection(capture, ("192.0.2.1", 50000), ("198.51.100.1", 23), 1000).refuse()
    meter(capture.write(tmp_path / "a.pcap"), "--prometheus-file", path, *settings)
    assert {key[1:]: value for key, value in figures(path).items()
            if key[0] == "problems_total"} == {
        (WEB, "mtu-black-hole"): 1,
        **{(f"198.51.100.1:{port}", word): port for port, word in enumerate(problems.SCENES, 1)}}
    assert total(figures(path), "lost_segments_total", "client-side", "server") == 0


def test_a_later_record_has_the_handshakes_leg(tmp_path):
    capture, path = Capture(), tmp_path / "a.prom"
    connection = Connection(capture, ("192.0.2.1", 40000), ("198.51.100.1", 80)).handshake(0.01)
    for _ in range(10):
        connection.send(CLIENT, ACK, 80, after=1).send(SERVER, ACK, 200, after=0.31)
    meter(capture.write(tmp_path / "a.pcap"), "--prometheus-file", path, "--active-timeout", 3)
    assert total(figures(path), "timed_responses_total") == 10
    assert total(figures(path), "server_time_seconds_total") == pytest.approx(3)


def test_promtool_accepts_the_file(tmp_path):
    path = tmp_path / "a.prom"
    meter(some_of_everything(tmp_path), "--prometheus-file", path, "--export",
          f"file:{tmp_path}/a.ipfix")
    assert 'service="[2001:db8::2]:80"' in path.read_text()
    run("promtool", "check", "metrics", input=path.read_text())
    assert run("promtool", "check", "metrics", input=path.read_text().replace("_total", ""),
               status=None).returncode


def test_a_scan_and_floods_leave_the_labels_to_real_services(tmp_path):
    capture = Capture()
    scenes.attacks.port_scan(capture, count=3000, gap=0.001)
    for number in range(600):
        Connection(capture, (scenes.forged(number), 1024), ("198.51.100.7", number % 6 + 1),
                   number / 1000).send(CLIENT, SYN)
    real = [("198.51.100.2", port) for port in (22, 443, 5432, 8080)]
    for server in real:
        Connection(capture, ("192.0.2.1", 40000), server, 2).handshake().exchange().close()
    meter(capture.write(tmp_path / "a.pcap"), "--prometheus-file", tmp_path / "a.prom",
          "--prometheus-services", 4)
    found = figures(tmp_path / "a.prom")
    assert {key[1]: value for key, value in found.items() if key[2:] == ("attempt",)} == \
        {**{f"{address}:{port}": 1 for address, port in real}, "other": 3600}


def test_the_module_writes_the_same_figures(tmp_path):
    capture = some_of_everything(tmp_path)
    meter(capture, "--prometheus-file", tmp_path / "meter.prom")
    for aggregate in "dst_port", "tcp_event":  # without a stamp, and with one
        path = tmp_path / f"{aggregate}.prom"
        pmacctd(tmp_path, capture, aggregate, "--prometheus-file", path)
        assert figures(path) == figures(tmp_path / "meter.prom") != Counter()


@pytest.mark.parametrize("host", ["meter", "pmacctd"])
def test_a_flood_shows_before_any_of_its_records(tmp_path, network, host):
    """A loopback server that accepts nothing is mute once its queue is full."""
    path, service = tmp_path / "live.prom", "127.0.0.1:80"
    settings = ["--prometheus-file", path, "--stats-interval", "200ms", "--handshake-timeout", "1h",
                "--active-timeout", 0]
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            daemon(tmp_path, settings, {"pcap_interface": "lo"}) if host == "pmacctd"
            else background([TCPBITS, "meter", "-i", "lo", *settings], tmp_path / "log"))
        wait_for(path.exists, "the first write")
        stack.enter_context(socket.create_server(("127.0.0.1", 80), backlog=0))
        for _ in range(200):
            client = stack.enter_context(socket.socket())
            client.setblocking(False)
            client.connect_ex(("127.0.0.1", 80))
        wait_for(lambda: total(figures(path), "events_total", "attempt") == 200, "the flood")
        assert 'tcpbits_records_made_total{domain="1"} 0\n' in path.read_text()
        assert 1 <= figures(path)["events_total", service, "established"] < 10
    assert 'tcpbits_records_made_total{domain="1"} 200\n' in path.read_text()
