"""The module inside Debian's pmacctd, reading savefiles."""

import concurrent.futures
import os
import shutil
import struct

import pytest

from packets import ACK, CLIENT, ETHERNET, SYN, Capture, Connection, ethernet, ip, tcp, udp
from tools import (BUILD, EXAMPLES, MODULE, TCPBITS, corpus, meter, nfacctd, pmacctd,
                   primitives_map, print_plugin, run, sanity_checks, write_config)
from wrappings import WRAPPINGS

PRIMITIVES = ("tcp_packet_flags, tcp_control_bits, tcp_tracking_bits, tcp_syn2synack_us, "
              "tcp_synack2ack_us, tcp_handshake_rtt_us, tcp_interval_avg_ms, "
              "tcp_interval_variance, tcp_out_of_order")
NAMES = PRIMITIVES.split(", ")
FLOW = "src_host, dst_host, proto, src_port, dst_port"


def test_the_standards_examples_reach_nfacctd(tmp_path):
    with nfacctd(tmp_path, "src_port, tcp_control_bits, reverse_tcp_control_bits, "
                           "tcp_tracking_bits, tcp_handshake_rtt_us",
                 keys=sanity_checks()) as collector:
        pmacctd(tmp_path, EXAMPLES, "proto", "--export", collector.target)
    rows = {row["SRC_PORT"] - 40000: row for row in collector.rows}
    assert len(collector.rows) == 8
    assert (rows[1]["tcp_tracking_bits"], rows[1]["tcp_handshake_rtt_us"]) == (65089, 12000)
    assert rows[2]["tcp_tracking_bits"] == 33040
    assert rows[3]["tcp_control_bits"] == 0x0092
    assert (rows[4]["tcp_control_bits"], rows[4]["reverse_tcp_control_bits"]) == (0x01DB, 0x009B)
    assert rows[6]["tcp_control_bits"] == 0x0E02
    # test_complaints.py shows that nfacctd does log these when it has cause.
    assert "WARN" not in collector.log and "expecting flow" not in collector.log


def test_primitives_hold_the_state_as_of_each_packet(tmp_path):
    rows = pmacctd(tmp_path, EXAMPLES, f"{FLOW}, timestamp_start, {PRIMITIVES}")
    rows.sort(key=lambda row: row["TIMESTAMP_START"])

    def history(port):
        return [[row[name] for name in NAMES] for row in rows
                if port in (row["SRC_PORT"], row["DST_PORT"])]

    timed = [10000, 2000, 12000, 0, 0, 0]
    assert history(40001) == [
        [0x02, 0x02, 0x8000, 0, 0, 0, 0, 0, 0], [0x12, 0x12, 0xC000, 10000, 0, 0, 0, 0, 0],
        [0x10, 0x12, 0xE000, *timed], [0x18, 0x1A, 0xE000, *timed], [0x18, 0x1A, 0xE000, *timed],
        [0x11, 0x1B, 0xF000, *timed], [0x11, 0x1B, 0xFC40, *timed], [0x10, 0x1B, 65089, *timed]]
    assert history(40002)[-1][:3] == [0x14, 0x14, 33040]
    assert history(40006)[0][:2] == [0x0E02, 0x0E02]
    assert history(40007)[-1][-1] == 2
    assert [5600, 26667] in [values[6:8] for values in history(40008)]
    assert history(40009) == [[0] * 9]


def test_nfprobe_carries_the_primitives(tmp_path):
    aggregate = f"{FLOW}, {PRIMITIVES}"
    with nfacctd(tmp_path, aggregate) as collector:
        pmacctd(tmp_path, EXAMPLES, aggregate, keys={
            "plugins": "nfprobe", "nfprobe_version": 10,
            "nfprobe_receiver": f"127.0.0.1:{collector.port}"})
    rows = {row["SRC_PORT"]: row for row in collector.rows}
    assert [rows[40001][name] for name in NAMES] == [0x10, 0x1B, 65089, 10000, 2000, 12000, 0, 0, 0]
    assert rows[40006]["tcp_control_bits"] == 0x0E02
    assert rows[40007]["tcp_out_of_order"] == 2


def assert_same_totals(folder, capture):
    added = [*NAMES, "tcp_event", "tcp_server"]  # with a word, other protocols are stamped too

    def totals(module):
        sums = {}
        for row in pmacctd(folder, capture, ", ".join([FLOW, *added]) if module else FLOW,
                           module=module):
            packets, octets = row.pop("PACKETS"), row.pop("BYTES")
            key = tuple(value for name, value in row.items() if name not in added)
            sums[key] = [a + b for a, b in zip(sums.get(key, (0, 0)), (packets, octets))]
        return sums

    with concurrent.futures.ThreadPoolExecutor() as pool:
        stock, ours = pool.map(totals, (False, True))
    assert ours == stock
    return stock


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_totals_equal_those_without_the_module(tmp_path, capture):
    stock = run("pmacctd", "-I", capture, "-Z", "1", "-P", "print", status=None)
    if stock.returncode:  # a link type that pmacctd does not know
        assert run(TCPBITS, "pmacctd", "--", "-I", capture, "-P", "print",
                   status=None).returncode == stock.returncode
    else:
        assert_same_totals(tmp_path, capture)


def awkward_frames():
    client, server = ("192.0.2.1", 40000), ("198.51.100.1", 80)
    for source, destination in (client, server), (("2001:db8::1", 40000), ("2001:db8::2", 80)):
        packet = ip(source[0], destination[0], 6, tcp(source, destination, 1, 0, SYN))
        for labels in range(1, 5):
            stack = b"".join(struct.pack("!I", 100 << 12 | (n == labels - 1) << 8 | 64)
                             for n in range(labels))
            yield ethernet(stack + packet, ethertype=0x8847)
        for frame in ethernet(packet), ethernet(packet, (5, 6)):
            yield from (frame[:size] for size in range(14, len(frame) + 1))
        datagram = ethernet(ip(source[0], destination[0], 17, udp(source[1], 4789, bytes(20))))
        yield from (datagram[:size] for size in range(14, len(datagram) + 1))
    for size in 0, 2, 8, 16:
        yield ethernet(ip(client[0], server[0], 17, udp(1, 2, bytes(16)), ident=size,
                          fragment=0x2000))
        yield ethernet(ip(client[0], server[0], 17, bytes(size), ident=size, fragment=3))
        first = tcp(client, server, 1, 1, ACK, bytes(4))
        yield ethernet(ip(client[0], server[0], 6, first, ident=size, fragment=0x2000))
        yield ethernet(ip(client[0], server[0], 6, bytes(size), ident=size, fragment=3))


def test_short_and_awkward_frames_are_counted_as_without_the_module(tmp_path):
    capture = Capture([(number / 1000, frame) for number, frame in enumerate(awkward_frames())])
    assert assert_same_totals(tmp_path, capture.write(tmp_path / "a.pcap"))


def test_every_wrapping_is_counted_as_without_the_module(tmp_path):
    client, server = ("192.0.2.1", 40000), ("198.51.100.1", 80)
    packet = ip(client[0], server[0], 6, tcp(client, server, 1, 0, SYN))
    frames = [each.wrap(packet) for each in WRAPPINGS.values() if each.link_type == ETHERNET]
    cut = [(0, frame[:size]) for frame in frames for size in range(14, len(frame) + 1)]
    cut.insert(0, (0, bytes(1500)))  # or pmacct reads memory that no frame has filled yet
    assert assert_same_totals(tmp_path, Capture(cut).write(tmp_path / "a.pcap"))


@pytest.mark.parametrize("size", [1990, 2000, 2040, 9000, 65000])
def test_long_frames_never_show_their_payload(tmp_path, size):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), ("198.51.100.1", 80)).handshake() \
        .send(CLIENT, ACK, size)
    for time in range(1, 70):  # more than a batch, so that buffers are used again
        capture.add(time, ethernet(ip("192.0.2.1", "192.0.2.2", 17, udp(1, 2, b"\xff" * size))))
    path = capture.write(tmp_path / "a.pcap")
    if size > 2048:  # Without the module, the same map does read the payload.
        assert 0xFFFF in {row["tcp_tracking_bits"] for row in pmacctd(
            tmp_path, path, "tcp_tracking_bits", module=False,
            keys={"aggregate_primitives": primitives_map(tmp_path)})}
    rows = pmacctd(tmp_path, path, f"proto, {PRIMITIVES}")
    assert [[row[name] for name in NAMES] + [row["BYTES"]] for row in rows
            if row["PROTOCOL"] == "udp"] == [[0] * 9 + [69 * (28 + size)]]
    assert {row["tcp_tracking_bits"] for row in rows} == {0, 0x8000, 0xC000, 0xE000}


def test_primitives_can_be_turned_off(tmp_path):
    rows = pmacctd(tmp_path, EXAMPLES, "tcp_tracking_bits", "--no-primitives")
    assert [row["tcp_tracking_bits"] for row in rows] == [0]


def test_each_replay_is_flushed_once(tmp_path):
    with nfacctd(tmp_path, "flow_id, src_port, tcp_tracking_bits") as collector:
        pmacctd(tmp_path, EXAMPLES, "proto", "--export", collector.target,
                keys={"pcap_savefile_replay": 2})
    once = [(record["sourceTransportPort"], record["tcpConnectionTrackingBits"],
             record["packetDeltaCount"]) for record in meter(EXAMPLES)]
    assert sorted((row["SRC_PORT"], row["tcp_tracking_bits"], row["PACKETS"])
                  for row in collector.rows) == sorted(2 * once)


def test_inert_in_plugins_and_triggers(tmp_path):
    trigger, seen = tmp_path / "trigger", tmp_path / "seen"
    trigger.write_text(f"#!/bin/sh\n(env; cat /proc/$$/maps) >{seen}\n")
    trigger.chmod(0o755)
    config = write_config(tmp_path / "a.conf", {
        "pcap_savefile": EXAMPLES, "print_trigger_exec": trigger,
        **print_plugin(tmp_path / "out.csv", "proto")})
    log = run(TCPBITS, "pmacctd", "--export", f"file:{tmp_path}/a.ipfix", "--", "-f", config).stderr
    assert log.count("8 records sent") == log.count("records sent") == 1
    traces = [MODULE.name, "TCPBITS_OPTIONS="]
    assert [trace for trace in traces if trace in seen.read_text()] == []
    # A trigger that did inherit the module would show both.
    run(trigger, env=dict(os.environ, LD_PRELOAD=str(MODULE), TCPBITS_OPTIONS=""))
    assert [trace for trace in traces if trace in seen.read_text()] == traces


def test_inert_in_other_programs():
    environment = dict(os.environ, LD_PRELOAD=str(MODULE), TCPBITS_CONFIG="/nonexistent")
    loaded, plain = (run("tcpdump", "-nr", EXAMPLES, env=env) for env in (environment, None))
    assert (loaded.stdout, loaded.stderr) == (plain.stdout, plain.stderr)
    # The same environment does wake the module in pmacctd.
    assert "/nonexistent" in run("pmacctd", "-V", env=environment, status=1).stderr


def test_only_the_entry_points_are_exported():
    symbols = run("nm", "-D", "--defined-only", "--format=just-symbols", MODULE).stdout.split()
    assert symbols == ["bpf_filter", "pcap_activate", "pcap_close", "pcap_compile", "pcap_loop",
                       "pcap_next", "pcap_open_offline", "pcap_setdirection", "select",
                       "sigprocmask"]


@pytest.mark.parametrize("line, cause", [
    ("idle_timeot: 5", 'a.conf:2: unknown key "idle_timeot"'),
    ("linger: soon", 'a.conf:2: linger: "soon" is not a number of seconds'),
    ("export: file:/nonexistent/a.ipfix", "cannot write /nonexistent/a.ipfix")])
def test_a_bad_config_stops_the_start(tmp_path, line, cause):
    config = tmp_path / "a.conf"
    config.write_text(f"! comment\r\n{line}\r\n")
    environment = dict(os.environ, LD_PRELOAD=str(MODULE), TCPBITS_CONFIG=str(config))
    assert cause in run("pmacctd", "-I", EXAMPLES, env=environment, status=1).stderr


def test_a_cut_off_savefile_is_reported(tmp_path):
    (tmp_path / "cut.pcap").write_bytes(EXAMPLES.read_bytes()[:1000])
    assert "the savefile ends early" in run(TCPBITS, "pmacctd", "--", "-I", tmp_path / "cut.pcap",
                                            "-P", "print").stderr


def test_the_module_is_found_under_any_prefix(tmp_path):
    for component in "cli", "pmacct":
        run("cmake", "--install", BUILD, "--component", component, "--prefix", "/opt/x",
            env=dict(os.environ, DESTDIR=str(tmp_path / "staged")))
    moved = shutil.move(tmp_path / "staged/opt/x", tmp_path / "a b:c")
    (tmp_path / "link").symlink_to(moved / "bin/tcpbits")
    config = write_config(tmp_path / "a.conf", {"aggregate_primitives": primitives_map(tmp_path)})
    assert "65089" in run(tmp_path / "link", "pmacctd", "--", "-f", config, "-I", EXAMPLES,
                          "-P", "print", "-c", "tcp_tracking_bits").stdout
    next(moved.rglob(MODULE.name)).unlink()
    refusal = run(tmp_path / "link", "pmacctd", "--", "-V", status=1)
    assert "cannot find the module" in refusal.stderr
