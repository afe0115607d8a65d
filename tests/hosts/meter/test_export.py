"""The exporter: transports, files and statistics."""

import os
import socket
import subprocess
import time

import pytest

from ipfix import (FLOW_ID, OURS, SOURCE_PORT, TRACKING, Session, UdpCollector, listen,
                   read_file, read_to_end)
from packets import Capture, Connection
from tools import BUILD, EXAMPLES, ROOT, TCPBITS, background, meter, pmacctd, run, wait_for
from traffic import Books, flood, syns


def test_every_target_gets_the_same_records(tmp_path):
    capture = flood(tmp_path / "a.pcap", 1000)
    with UdpCollector() as four, UdpCollector(host="::1") as six, listen() as listener:
        targets = [four.target, six.target, f"tcp:localhost:{listener.getsockname()[1]}",
                   f"file:{tmp_path}/a.ipfix"]
        with background([TCPBITS, "meter", "-r", capture, "--export", ",".join(targets),
                         "--observation-domain", "9"], tmp_path / "log") as process:
            stream = read_to_end(listener.accept()[0])
            assert process.wait(30) == 0
    stored = read_file(tmp_path / "a.ipfix")
    assert len(stored.flows) == 1000
    for session in four.session(), six.session(), Session().read_stream(stream):
        assert session.flows == stored.flows
        assert {header[3] for header in session.headers} == {9}
    assert list(Books((tmp_path / "log").read_text()).targets.values()) == [(1000, 0)] * 4


def test_a_local_udp_collector_that_pauses_loses_nothing(tmp_path):
    collector = UdpCollector()
    collector.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 104 << 10)  # the default
    with background([TCPBITS, "meter", "-r", flood(tmp_path / "a.pcap", 4000), "--export",
                     collector.target], tmp_path / "log") as process:
        time.sleep(0.5)
        with collector:
            process.wait(30)
    assert len(collector.session().flows) == 4000


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_without_a_rate_each_message_is_still_a_datagram(tmp_path, host):
    """Enough for the sender to fall behind and hand the kernel many at once."""
    capture = flood(tmp_path / "a.pcap", 700)
    with UdpCollector(host=host) as collector:
        records = meter(capture, "--export", collector.target, "--export-rate", "0", "--export-mtu",
                        "576")
    assert [flow[FLOW_ID] for flow in collector.session().flows] == \
        [record["flowId"] for record in records]


@pytest.mark.parametrize("mtu", [576, 1500, 9000])
def test_messages_fill_but_fit_the_mtu(tmp_path, mtu):
    with UdpCollector(host="::1") as collector:
        meter(flood(tmp_path / "a.pcap", 200), "--export", collector.target, "--export-mtu", mtu)
    assert mtu - 250 < max(header[0] for header in collector.session().headers) <= mtu - 48


@pytest.mark.parametrize("client, server", [("192.0.2.1", "198.51.100.1"),
                                            ("2001:db8::1", "2001:db8::2")])
def test_only_a_record_with_samples_has_their_fields(tmp_path, client, server):
    capture = Capture()
    Connection(capture, (client, 40001), (server, 80)).handshake().exchange().close()
    Connection(capture, (client, 40002), (server, 80), 1).refuse()
    meter(capture.write(tmp_path / "a.pcap"), "--export", f"file:{tmp_path}/a.ipfix")
    full, short = read_file(tmp_path / "a.ipfix").flows
    assert full[OURS, 38] > 0 and set(short) < set(full)
    assert len(short) == 44 and len(full) <= 60
    released = read_file(ROOT / "tests/hosts/released/0.2.0.ipfix").templates
    assert list(short) == [key for key, _ in released[256 + (":" in client)][1]]


def test_type_records_describe_every_element_of_ours(tmp_path):
    run(BUILD / "variants", 1, "export", f"file:{tmp_path}/a.ipfix", "enterprise-number", 99)
    session = read_file(tmp_path / "a.ipfix")
    types = {(record[0, 346], record[0, 303]): record for record in session.options
             if (0, 341) in record}
    assert set(types) == {key for _, fields in session.templates.values() for key, _ in fields
                          if key[0] == 99}
    assert [[types[99, number][0, element] for element in (341, 339, 344, 345)]
            for number in (1, 4, 16384 + 7)] == [
        ["tcpHandshakeSyn2SynAckTime", 3, 1, 7], ["tcpConnectionTrackingBits", 2, 5, 0],
        ["reverseTcpOutOfOrderDeltaCount", 4, 3, 3]]


def test_rotated_files_stand_alone(tmp_path):
    capture = Capture()
    for minute in range(3):
        Connection(capture, ("192.0.2.1", 40000 + minute), ("198.51.100.1", 80), 60 * minute) \
            .handshake().close()
        Connection(capture, ("192.0.2.1", 50000), ("198.51.100.1", 80), 60 * minute + 30).refuse()
    run(TCPBITS, "meter", "-r", capture.write(tmp_path / "a.pcap"), "--export",
        "file:out/%Y/%H%M.ipfix", cwd=tmp_path, env=dict(os.environ, TZ="UTC"))
    files = sorted((tmp_path / "out/2026").iterdir())
    assert {path.name: [flow[SOURCE_PORT] for flow in read_file(path).flows] for path in files} == {
        "0000.ipfix": [40000], "0001.ipfix": [50000, 40001], "0002.ipfix": [50000, 40002, 50000]}


def test_reading_a_capture_replaces_the_file(tmp_path):
    for _ in range(2):
        meter(EXAMPLES, "--export", f"file:{tmp_path}/a.ipfix")
    assert len(read_file(tmp_path / "a.ipfix").flows) == 8


def modes(folder):
    return {str(path.relative_to(folder)): path.stat().st_mode & 0o7777
            for path in folder.rglob("*")}


def test_files_can_be_read_despite_pmacctds_umask(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    out.chmod(0o2750)
    (out / "old.ipfix").touch(0o600)
    pmacctd(tmp_path, EXAMPLES, "proto", "--prometheus-file", out / "a.prom", "--export",
            f"file:{out}/old.ipfix,file:{out}/new.ipfix,file:{out}/%C/a.ipfix")
    assert modes(out) == {"a.prom": 0o644, "old.ipfix": 0o600, "new.ipfix": 0o640, "20": 0o2750,
                          "20/a.ipfix": 0o640}


def test_a_looser_umask_still_counts(tmp_path):
    run(TCPBITS, "meter", "-r", EXAMPLES, "--export", f"file:{tmp_path}/%C/a.ipfix", umask=0o022)
    assert modes(tmp_path) == {"20": 0o755, "20/a.ipfix": 0o644}


def test_templates_are_repeated_and_a_quiet_pipe_is_flushed(tmp_path):
    with UdpCollector() as collector, subprocess.Popen(
            [TCPBITS, "meter", "-r", "-", "--export", collector.target, "--template-refresh", "0.1",
             "--stats-interval", "0.2"], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as tool:
        tool.stdin.write(Capture().to_bytes() + syns(2, gap=100))
        tool.stdin.flush()
        wait_for(lambda: collector.session().flows, "the first SYN's record")
        wait_for(lambda: collector.session().template_sets >= 3, "templates")
    assert [flow[TRACKING] for flow in collector.session().flows] == [32864, 32768]


def test_statistics_agree_in_log_options_records_and_prometheus(tmp_path):
    target = f'file:{tmp_path}/"a".ipfix'
    books = Books(run(TCPBITS, "meter", "-r", EXAMPLES, "--export", target, "--max-connections", 4,
                      "--prometheus-file", tmp_path / "a.prom").stderr)
    assert (books.seen, books.packets, books.records, books.peak, books.evicted) == \
        (53, {"metered": 52, "not_tcp": 1}, 8, 4, 4)

    session = read_file(tmp_path / '"a".ipfix')
    expected = {(0, 42): 8, (0, 164): 1, (0, 165): 62, (0, 166): 0, (OURS, 16): 53, (OURS, 18): 1,
                (OURS, 30): 4, (OURS, 32): 4, (OURS, 33): 8, (0, 41): len(session.headers) - 1,
                (0, 40): sum(header[0] for header in session.headers[:-1])}
    assert {key: session.last_option(key) for key in expected} == expected

    lines = (tmp_path / "a.prom").read_text().splitlines()
    escaped = target.replace('"', '\\"')
    assert {'tcpbits_packets_seen_total{domain="1"} 53', "# TYPE tcpbits_table_peak gauge",
            'tcpbits_packets_ignored_total{domain="1",cause="not_tcp"} 1',
            'tcpbits_evictions_total{domain="1"} 4', 'tcpbits_kernel_drops_total{domain="1"} 0',
            f'tcpbits_records_shed_total{{domain="1",target="{escaped}"}} 0',
            f'tcpbits_records_sent_total{{domain="1",target="{escaped}"}} 8',
            f'tcpbits_records_dropped_total{{domain="1",target="{escaped}"}} 0'} <= set(lines)
