"""Floods, failing collectors, signals and clocks. In each, the books must balance."""

import concurrent.futures
import os
import random
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from ipfix import (END_REASON, FLOW_ID, SOURCE_PORT, TRACKING, Session, UdpCollector, inject,
                   listen, packets_in, read_file, read_to_end)
from packets import ACK, CLIENT, Capture, Connection
from tools import (TCPBITS, background, exit_status, free_port, meter, needs_root, print_plugin,
                   run, wait_for, write_config)
from traffic import Books, flood, syns


def peak_memory(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0])


def assert_each_once(flows):
    assert len({flow[FLOW_ID] for flow in flows}) == len(flows)


def memory_growth(process, count):
    """In KiB, while the meter reads four times as many SYNs as the `count` before them."""
    process.stdin.write(syns(count, start=1))
    early = peak_memory(process.pid)
    process.stdin.write(syns(4 * count, start=2, first=count))
    return peak_memory(process.pid) - early


def test_a_flood_takes_memory_without_a_cap(tmp_path):
    with subprocess.Popen([TCPBITS, "meter", "-r", "-", "--export", f"file:{tmp_path}/a.ipfix"],
                          stdin=subprocess.PIPE) as process:
        process.stdin.write(Capture().to_bytes())
        assert memory_growth(process, 40_000) > 10_000


def test_a_flood_ten_times_the_cap(tmp_path):
    cap, before, after = 20_000, Capture(), Capture()
    for number in range(100):
        connection = Connection(before, ("192.0.2.1", 40000 + number), ("198.51.100.1", 80))
        connection.handshake().exchange()
        connection.capture, connection.time = after, 10
        connection.exchange().close()

    log, stored = tmp_path / "log", tmp_path / "a.ipfix"
    with open(log, "w") as output, subprocess.Popen(
            [TCPBITS, "meter", "-r", "-", "--max-connections", str(cap), "--export-queue", "64",
             "--export", f"file:{stored}"], stdin=subprocess.PIPE, stderr=output) as process:
        process.stdin.write(before.to_bytes())
        assert memory_growth(process, 2 * cap) < 2048
        process.stdin.write(after.to_bytes()[24:])

    flows, books = read_file(stored).flows, Books(log.read_text())
    assert [flow[TRACKING] for flow in flows if flow[SOURCE_PORT] != 50000] == [65089] * 100
    assert len({flow[0, 8] for flow in flows if flow[TRACKING] == 32768}) == 10 * cap
    assert sum(flow[END_REASON] == 5 for flow in flows) == books.evicted == 9 * cap + 100
    assert (books.peak, books.sent, books.seen) == (cap, len(flows), packets_in(flows))


def break_off(connection):
    """Ends a collector's connection in mid-message, keeping all that its host acknowledged."""
    data = connection.recv(100_001, socket.MSG_WAITALL)
    time.sleep(0.5)  # the window fills and the sender stalls
    # Reading would open the window again, and what then came would be acknowledged and lost.
    data += connection.recv(1 << 20, socket.MSG_PEEK)
    connection.close()
    return data


def test_a_file_waits_for_a_tcp_collector_that_is_absent_stalls_and_restarts(tmp_path):
    port, log = free_port(socket.SOCK_STREAM), tmp_path / "log"
    with background([TCPBITS, "meter", "-r", flood(tmp_path / "a.pcap", 60_000), "--export",
                     f"tcp:127.0.0.1:{port}"], log, ready="Connection refused") as process, \
            listen(port) as listener:
        first = Session().read_stream(break_off(listener.accept()[0]), torn_end=True)
        second = Session().read_stream(read_to_end(listener.accept()[0]))
        status = process.wait(30)
    books = Books(log.read_text())
    assert first.flows and second.flows
    assert_each_once(first.flows + second.flows)
    assert (books.records, books.sent) == (60_000, len(first.flows + second.flows))
    assert status == (1 if books.dropped else 0) and books.dropped < 1000


def test_live_with_a_tcp_collector_that_is_absent_stalls_and_restarts(tmp_path, network):
    port, log = free_port(socket.SOCK_STREAM), tmp_path / "log"

    def records_made(count):
        wait_for(lambda: f" {count} records;" in log.read_text(), f"{count} records")

    with background([TCPBITS, "meter", "-i", "veth", "--export", f"tcp:127.0.0.1:{port}", "tcp",
                     "--export", f"file:{tmp_path}/a.ipfix", "--export-queue", "2000",
                     "--handshake-timeout", "0.2", "--stats-interval", "0.2"], log,
                    ready="listening on") as process, network.injector() as raw:
        inject(raw, 20_000)
        records_made(20_000)
        with listen(port) as listener:
            stalled = listener.accept()[0]
            inject(raw, 20_000, first=20_000)
            records_made(40_000)  # so the stall holds up no packet
            first = Session().read_stream(break_off(stalled), torn_end=True)
            connection = listener.accept()[0]
            process.send_signal(signal.SIGTERM)
            second = Session().read_stream(read_to_end(connection))
            process.wait(30)
    books = Books(log.read_text())
    assert "dropping records" in log.read_text() and "its queue is full" in log.read_text()
    assert_each_once(first.flows + second.flows)
    assert books.seen == 40_000 and books.dropped > 0 and first.flows and second.flows
    assert books.sent == len(first.flows + second.flows)
    assert second.last_option((0, 166)) == second.last_option((0, 167)) == books.dropped
    assert len(read_file(tmp_path / "a.ipfix").flows) == books.targets[
        f"file:{tmp_path}/a.ipfix"][0] > books.sent


@pytest.mark.parametrize("host", ["meter", "pmacctd"])
def test_a_signal_ends_the_wait_for_a_stalled_collector(tmp_path, host):
    capture, log = flood(tmp_path / "a.pcap", 60_000, gap=0.01), tmp_path / "log"
    with listen() as listener:
        export = ["--export", f"tcp:127.0.0.1:{listener.getsockname()[1]}"]
        command = ["meter", *export, "-r", capture] if host == "meter" else \
            ["pmacctd", *export, "--", "-I", capture, "-Z", "1", "-P", "print", "-c", "proto"]
        with background([TCPBITS, *command], log, stop=signal.SIGTERM):
            stalled = listener.accept()[0]
            time.sleep(0.5)
    stalled.close()
    assert Books(log.read_text()).dropped > 0


def test_a_udp_collector_that_restarts(tmp_path):
    log = tmp_path / "log"
    with UdpCollector() as first, open(log, "w") as output:
        process = subprocess.Popen([TCPBITS, "meter", "-r", "-", "--export", first.target],
                                   stdin=subprocess.PIPE, stderr=output, bufsize=0)
        # The last SYN of each part is late enough to time the others out.
        process.stdin.write(Capture().to_bytes() + syns(100) + syns(1, start=100, first=100))
        wait_for(lambda: len(first.session().flows) == 100, "the first part")
    process.stdin.write(syns(100, start=100, first=200) + syns(1, start=200, first=300))
    wait_for(lambda: "dropping records" in log.read_text(), "the refusal")
    with UdpCollector(first.port) as second:
        process.communicate(syns(100, start=200, first=400), timeout=30)
    while second.messages[0][16:18] != b"\0\3":  # before the templates; counted as dropped
        del second.messages[0]
    flows = first.session().flows + second.session(check_sequence=False).flows
    books = Books(log.read_text())
    assert_each_once(flows)
    assert books.records == 302 and books.sent == len(flows) >= 201 and books.dropped > 0


@pytest.mark.parametrize("rate", [0, 20_000])
def test_nothing_counts_as_sent_to_a_closed_udp_port(tmp_path, rate):
    books = Books(run(TCPBITS, "meter", "-r", flood(tmp_path / "a.pcap", 5000), "--export-rate",
                      rate, "--export", f"udp:127.0.0.1:{free_port()}").stderr)
    assert (books.sent, books.dropped) == (0, 5000)


@needs_root
def test_a_full_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    script = ('mount -t tmpfs -o size=256k none disk && "$@"; status=$?; cp disk/a.ipfix .; '
              'exit $status')
    log = run("unshare", "--mount", "sh", "-c", script, "sh", TCPBITS, "meter", "-r",
              flood(tmp_path / "a.pcap", 5000), "--export", "file:disk/a.ipfix", cwd=tmp_path,
              status=1).stderr
    books = Books(log)
    assert "No space left on device" in log
    assert 0 < len(read_file(tmp_path / "a.ipfix").flows) == books.sent < books.records == 5000


def check_ending(log, stored):
    books, flows = Books(log.read_text()), read_file(stored).flows
    assert_each_once(flows)
    assert (len(flows), packets_in(flows), books.dropped) == (books.records, books.seen, 0)
    assert log.read_text().count("records sent") == 1
    stored.unlink()
    return books.seen


def busy_connections():
    """Many packets in few connections, so that checking each run's records is quick."""
    capture = Capture()
    for number in range(200):
        connection = Connection(capture, ("192.0.2.1", 40000 + number), ("198.51.100.1", 80))
        connection.handshake()
        for _ in range(100):
            connection.send(CLIENT, ACK, 1)
        connection.close()
    return capture.to_bytes()


@pytest.mark.parametrize("part", range(4))
def test_sigterm_at_random_moments_in_the_meter(tmp_path, part):
    chance, data = random.Random(part), busy_connections()
    log, stored = tmp_path / "log", tmp_path / "a.ipfix"
    for _ in range(50):
        with open(log, "w") as output, subprocess.Popen(
                [TCPBITS, "meter", "-r", "-", "--export", f"file:{stored}"], stdin=subprocess.PIPE,
                stderr=output, bufsize=0) as process:
            process.stdin.write(data)  # longer than a pipe, so the meter is running by its end
            process.stdin.write(data[24:chance.randrange(24, len(data))])
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        assert check_ending(log, stored) > 0


def test_sigterm_at_random_moments_in_pmacctd(tmp_path):
    """200 times, many at once: pmacctd sleeps through most of each run."""
    data = busy_connections()

    def once(seed):
        folder, chance = tmp_path / str(seed), random.Random(seed)
        folder.mkdir()
        os.mkfifo(folder / "pipe")
        config = write_config(folder / "a.conf", {
            "pcap_savefile": folder / "pipe", "pcap_savefile_delay": 1, "print_cache_entries": 101,
            **print_plugin(folder / "a.csv", "proto"), "plugin_pipe_size": 16 << 20})
        with background([TCPBITS, "pmacctd", "--export", f"file:{folder}/a.ipfix", "--", "-f",
                         config], folder / "log") as process, \
                open(folder / "pipe", "wb", buffering=0) as pipe:
            pipe.write(data[:chance.randrange(200_000, len(data))])
            process.send_signal(signal.SIGTERM)
            assert exit_status(process.wait(60), (folder / "log").read_text()) == 0
        return check_ending(folder / "log", folder / "a.ipfix")

    with concurrent.futures.ThreadPoolExecutor(20) as pool:
        assert len(set(pool.map(once, range(200)))) > 20


@pytest.mark.parametrize("seed", range(5))
def test_after_sigkill_the_file_reads_up_to_its_last_whole_message(tmp_path, seed):
    stored = tmp_path / "a.ipfix"
    with subprocess.Popen([TCPBITS, "meter", "-r", "-", "--export", f"file:{stored}"],
                          stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(Capture().to_bytes() + syns(2000, gap=1))
        wait_for(lambda: stored.exists() and stored.stat().st_size > 10_000, "records")
        process.stdin.write(syns(random.Random(seed).randrange(20_000), 2000, gap=1, first=2000))
        process.kill()
    flows = Session().read_stream(stored.read_bytes(), torn_end=True).flows
    assert flows and [flow[0, 8] & 0xFFFFFF for flow in flows] == list(range(len(flows)))


@pytest.mark.parametrize("jump", [-3600, 10 * 365 * 86400])
def test_one_timestamp_far_off(tmp_path, jump):
    capture = Capture()
    across = Connection(capture, ("192.0.2.1", 40001), ("198.51.100.1", 80)).handshake()
    Connection(capture, ("192.0.2.1", 40002), ("198.51.100.1", 80), jump).refuse()
    across.exchange().close()
    Connection(capture, ("192.0.2.1", 40003), ("198.51.100.1", 80), 1).handshake().close()
    path = capture.write(tmp_path / "a.pcap", sort=False)
    records = meter(path, "--active-timeout", "0")
    log = run(TCPBITS, "meter", "-r", path).stderr
    # A jump ahead times out what is open; its remainder is picked up.
    assert sorted((record["sourceTransportPort"], record["tcpConnectionTrackingBits"])
                  for record in records) == \
        ([(40001, 65089)] if jump < 0 else [(40001, 7745), (40001, 57440)]) + \
        [(40002, 33040), (40003, 65089)]
    assert sum(record["packetDeltaCount"] + record["reversePacketDeltaCount"]
               for record in records) == Books(log).seen == len(capture.frames)
    assert "stamped over a minute before" in log
