"""What collectors need of a session: the order of its messages, their times, and reconnection."""

import re
import signal
import socket
import subprocess
import time

import pytest

from ipfix import EXPORT_SETTINGS, Session, UdpCollector, listen, read_file, read_to_end
from packets import Capture
from tools import (EXAMPLES, TCPBITS, Collector, background, free_port, meter, needs_program,
                   wait_for)
from traffic import Books, syns


@pytest.mark.parametrize("settings", EXPORT_SETTINGS, ids=" ".join)
def test_flow_templates_begin_their_message(settings):
    with UdpCollector() as collector:
        meter(EXAMPLES, "--export", collector.target, *settings)
    session = collector.session()
    assert session.template_sets == sum(message[16:18] == b"\0\2"
                                        for message in collector.messages) > 0


@needs_program("fastnetmon")
def test_fastnetmon_reads_every_record(tmp_path, network):
    collector, log = Collector(), tmp_path / "log"
    (tmp_path / "networks").write_text("198.51.100.0/24\n")
    (tmp_path / "a.conf").write_text("".join(f"{key} = {value}\n" for key, value in {
        "netflow": "on", "netflow_host": "127.0.0.1", "netflow_port": collector.port,
        "dump_all_traffic": "on", "enable_ban": "off", "enable_api": "off", "prometheus": "off",
        "disable_usage_report": "on", "networks_list_path": tmp_path / "networks",
        "cli_stats_file_path": tmp_path / "4.dat", "cli_stats_ipv6_file_path": tmp_path / "6.dat",
    }.items()))
    with background(["fastnetmon", "--configuration_file", tmp_path / "a.conf", "--log_to_console",
                     "--disable_pid_logic"], log, stop=signal.SIGKILL):
        wait_for(lambda: f"0100007F:{collector.port:04X}" in
                 open("/proc/thread-self/net/udp").read(), "FastNetMon to listen")
        records = meter(EXAMPLES, "--export", collector.target, "--stats-interval", "0.001")
        wait_for(lambda: log.read_text().count("Dump: ") >= len(records), "its dump", timeout=20)
    assert sorted(map(int, re.findall(r"Dump: .*:(\d+) > ", log.read_text()))) == \
        sorted(record["sourceTransportPort"] for record in records)


@pytest.mark.parametrize("settings, rate", [([], {(0, 305): 1, (0, 306): 0}),
                                            (["--cisco-sampling"], {(0, 34): 1})])
def test_a_sampling_rate_of_one_is_announced(tmp_path, settings, rate):
    meter(EXAMPLES, "--export", f"file:{tmp_path}/a.ipfix", *settings)
    assert {(0, 149): 1, **rate} in read_file(tmp_path / "a.ipfix").options


def test_export_time_does_not_run_back_when_an_idle_pipe_brings_older_packets():
    with UdpCollector() as collector, subprocess.Popen(
            [TCPBITS, "meter", "-r", "-", "--export", collector.target, "--stats-interval", "0.1"],
            stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0) as process:
        process.stdin.write(Capture().to_bytes())
        wait_for(lambda: collector.messages, "statistics")
        process.stdin.write(syns(3, start=-3e8, gap=100))
    session = collector.session()
    times = [header[1] for header in session.headers]
    assert len(session.flows) == 3 and session.flows[-1][0, 153] // 1000 < times[0]
    assert times == sorted(times)


def test_reconnecting_backs_off_from_a_collector_that_hangs_up(tmp_path, network):
    with listen() as listener:
        started = time.monotonic()
        with background([TCPBITS, "meter", "-i", "veth", "--export",
                         f"tcp:127.0.0.1:{listener.getsockname()[1]}"], tmp_path / "log"):
            for _ in range(5):
                listener.accept()[0].close()
            assert time.monotonic() - started >= 0.5 + 1 + 2 + 4


def attempts_to_connect():
    names, values = [line.split() for line in open("/proc/thread-self/net/snmp")
                     if line.startswith("Tcp:")]
    return int(values[names.index("AttemptFails")])


def test_reconnecting_backs_off_from_an_absent_collector_but_not_at_exit(tmp_path, network):
    port, log, started = free_port(socket.SOCK_STREAM), tmp_path / "log", time.monotonic()
    with background([TCPBITS, "meter", "-i", "veth", "--export", f"tcp:127.0.0.1:{port}"], log,
                    ready="listening on") as process:
        network.normal(40001)
        wait_for(lambda: attempts_to_connect() >= 5, "five attempts")
        assert time.monotonic() - started >= 0.5 + 1 + 2 + 4
        with listen(port) as listener:
            process.send_signal(signal.SIGTERM)  # 8 s before the next attempt is due
            flows = Session().read_stream(read_to_end(listener.accept()[0])).flows
            process.wait(30)
    assert len(flows) == Books(log.read_text()).sent == 1
