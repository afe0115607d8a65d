"""A live export that a flood overruns keeps the records of the real connections."""

import re
import signal

import pytest

from daemons import daemon
from ipfix import (OURS, SOURCE_PORT, Session, UdpCollector, inject, listen, read_file,
                   read_to_end)
from packets import ACK, SYN, Capture, Connection
from tools import TCPBITS, background, read_rows, run, wait_for
from traffic import Books, packets_metered

SHED_TOTAL, SHED_ATTEMPTS, NOT_SENT = (OURS, 53), (OURS, 54), (0, 166)
REAL_PORTS = list(range(40000, 40050))
SMALL = ["--max-connections", "100", "--export-queue", "16", "--linger", "0.05",
         "--stats-interval", "0.1"]


def flood_with_real_connections(network, log, each=400, flags=SYN, collector=None,
                                ports=REAL_PORTS):
    """One real connection after every `each` packets, no faster than the meter reads them. Given
    the collector, it also keeps them few enough to fit the rate, however slow the machine is."""
    with network.injector() as raw:
        for number, port in enumerate(ports, 1):
            inject(raw, each, number * each, flags)
            capture = Capture()
            Connection(capture, ("192.0.2.7", port), ("198.51.100.1", 80)).handshake().close()
            # Without the last ACK: sent after the short linger, it would get a record of its own.
            for _, frame in capture.frames[:-1]:
                raw.send(frame)
            wait_for(lambda: packets_metered(log) >= number * each, "the meter to read")
            if collector:
                wait_for(lambda: len(real_ports(collector.session().flows)) >= number - 5,
                         "the real records so far")
    return len(ports) * each


def real_ports(flows):
    return sorted(flow[SOURCE_PORT] for flow in flows if flow[SOURCE_PORT] != 50000)


def shed_in(log):
    return int(re.findall(r"\((\d+) of those shed", log.read_text())[-1])


@pytest.mark.parametrize("rate, queue", [(8, 2), (20, 16)])
def test_a_flood_that_overruns_the_rate_costs_no_real_record(tmp_path, network, rate, queue):
    """At the lower rate, statistics and part-filled messages alone would overrun the export."""
    log, stored, metrics = tmp_path / "log", tmp_path / "a.ipfix", tmp_path / "a.prom"
    with UdpCollector() as collector, background(
            [TCPBITS, "meter", "-i", "veth", "--export", collector.target, "--export-rate", rate,
             "--prometheus-file", metrics, *SMALL, "--export-queue", queue, "tcp"], log,
            ready="listening on"):
        attempts = flood_with_real_connections(network, log, collector=collector)
        wait_for(lambda: len(real_ports(collector.session().flows)) == 50, "the real records")
    session, books = collector.session(), Books(log.read_text())
    assert real_ports(session.flows) == REAL_PORTS
    assert books.sent == len(session.flows) and books.records == attempts + 50
    times = [header[1] for header in session.headers]
    assert times == sorted(times)

    shed = shed_in(log)
    assert shed == books.dropped == session.last_option(SHED_TOTAL) == \
        session.last_option(NOT_SENT) > attempts / 4
    assert "dropping records of connections that never got established" in log.read_text()
    assert f'tcpbits_records_shed_total{{domain="1",target="{collector.target}"}} {shed}\n' in \
        metrics.read_text()
    summaries = [record for record in session.options if SHED_ATTEMPTS in record]
    assert {(record[0, 12], record[0, 11]) for record in summaries} == {(0xC6336401, 80)}
    assert sum(record[SHED_ATTEMPTS] for record in summaries) == shed
    assert all(times[0] <= record[0, 152] // 1000 <= record[0, 153] // 1000 <= times[-1]
               for record in summaries)

    stored.write_bytes(b"".join(collector.messages))
    report = run(TCPBITS, "report", stored).stdout
    assert "syn-flood on 198.51.100.1:80" in report and f"it shed {shed} records" in report


def test_pmacctd_sheds_too_and_counts_every_packet(tmp_path, network):
    log, ports = tmp_path / "module.log", REAL_PORTS[:8]
    settings = ["--export-rate", 20, *SMALL, "--log-file", log]
    with UdpCollector() as collector, daemon(
            tmp_path, ["--export", collector.target, *settings],
            {"pcap_interface": "veth", "pcap_filter": "tcp"}):
        attempts = flood_with_real_connections(network, log, each=1000, ports=ports)
        wait_for(lambda: real_ports(collector.session().flows) == ports, "the real records")
    books = Books(log.read_text())
    assert shed_in(log) == books.dropped > attempts / 4
    assert books.records == books.sent + books.dropped == attempts + len(ports)
    assert sum(row["PACKETS"] for row in read_rows(tmp_path / "stored.csv")) == \
        books.packets["metered"]


def test_an_ack_flood_is_shed_too(tmp_path, network):
    log = tmp_path / "log"
    with UdpCollector() as collector, background(
            [TCPBITS, "meter", "-i", "veth", "--export", collector.target, "--export-rate", 20,
             *SMALL, "tcp"], log, ready="listening on"):
        flood_with_real_connections(network, log, flags=ACK)
    assert real_ports(collector.session().flows) == REAL_PORTS and shed_in(log) > 0


@pytest.mark.parametrize("overrun", [False, True])
def test_the_exit_sheds_only_in_the_midst_of_a_flood(tmp_path, network, overrun):
    log, table = tmp_path / "log", 500
    count = 3 * table if overrun else table
    with UdpCollector() as collector, background(
            [TCPBITS, "meter", "-i", "veth", "--export", collector.target, "--export-rate", 30,
             *SMALL, "--max-connections", table, "tcp"], log, ready="listening on"), \
            network.injector() as raw:
        inject(raw, count)
        wait_for(lambda: f" {count} packets: " in log.read_text(), "the meter to read")
    books = Books(log.read_text())
    if overrun:  # the table alone would have been 500 more
        assert shed_in(log) == books.dropped > count - table
    else:
        assert (books.sent, books.dropped) == (count, 0)


def test_a_stalled_collector_gets_the_real_records_late_and_holds_up_no_other(tmp_path, network):
    log, stored = tmp_path / "log", tmp_path / "a.ipfix"
    with listen() as listener, background(
            [TCPBITS, "meter", "-i", "veth", *SMALL, "--export-queue", "200", "--export",
             f"tcp:127.0.0.1:{listener.getsockname()[1]},file:{stored}", "tcp"], log,
            ready="listening on") as process:
        connection = listener.accept()[0]
        attempts = flood_with_real_connections(network, log, each=200)
        process.send_signal(signal.SIGTERM)
        flows = Session().read_stream(read_to_end(connection)).flows
        process.wait(60)
    books = Books(log.read_text())
    assert real_ports(flows) == real_ports(read_file(stored).flows) == REAL_PORTS
    assert shed_in(log) == books.dropped == attempts + 50 - len(flows) > 0
    assert books.targets[f"file:{stored}"] == (attempts + 50, 0)


def test_established_records_that_overrun_the_rate_are_dropped_and_not_shed(tmp_path, network):
    log, capture = tmp_path / "log", Capture()
    for port in range(40000, 40300):
        Connection(capture, ("192.0.2.7", port), ("198.51.100.1", 80)).handshake().close()
    with UdpCollector() as collector, background(
            [TCPBITS, "meter", "-i", "veth", "--export", collector.target, "--export-rate", "10",
             *SMALL, "--export-queue", "2", "tcp"], log, ready="listening on"), \
            network.injector() as raw:
        for _, frame in capture.frames:
            raw.send(frame)
        wait_for(lambda: " 300 records;" in log.read_text(), "the records")
    session = collector.session()
    assert session.last_option(NOT_SENT) == 300 - len(session.flows) > 0
    assert session.last_option(SHED_TOTAL) == 0
