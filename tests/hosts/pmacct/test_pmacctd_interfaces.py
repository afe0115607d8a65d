"""pmacctd on several interfaces: a tap with one direction on each, `any`, and reloads."""

import os
import signal
import socket
import time

import pytest

from daemons import daemon, timeless_records
from ipfix import SOURCE_PORT, TRACKING, UdpCollector, packets_in, read_file
from packets import Capture, Connection
from tools import TCPBITS, await_idle, json_lines, pmacctd_version, run, wait_for
from traffic import Books
from wires import counts, interfaces_map, wires_fixture  # noqa: F401

CLIENTS, SERVER = "198.51.100.1", "203.0.113.1"
CONNECTIONS = 100
PACKETS = 8 * CONNECTIONS
LINGER = "--linger", 3  # a busy machine may hold up a connection's last ACK for a while


def tap(folder):
    """As in pmacct's own example."""
    return interfaces_map(folder, "east direction=in", "west direction=in")


def converse(wires, pause=0.002, meanwhile=lambda: None):
    """Clean connections, for longer than the kernel keeps a packet. The clients' frames go to east
    and the server's to west; all go to `both`."""
    for number in range(CONNECTIONS):
        if number % 40 == 10:
            meanwhile()
        capture = Capture()
        Connection(capture, (CLIENTS, 40000 + number), (SERVER, 80)).handshake().exchange().close()
        for _, frame in capture.frames:
            wires["east" if frame[26:30] == socket.inet_aton(CLIENTS) else "west"].send(frame)
            wires["both"].send(frame)
            time.sleep(pause)


def interfaces_in(path):
    return {flow[0, 10] for flow in read_file(path).flows}


def test_one_direction_on_each_interface_gives_the_results_of_one_interface(tmp_path, wires):
    aggregate = {"aggregate": "in_iface, tcp_server, tcp_event, tcp_tracking_bits"}
    two, one = tmp_path / "two", tmp_path / "one"
    with UdpCollector() as from_two, UdpCollector() as from_one, \
            daemon(two, ["--export", from_two.target, "--export", "file:a.ipfix", *LINGER],
                   {**tap(tmp_path), **aggregate}), \
            daemon(one, ["--export", from_one.target, "--export", "file:a.ipfix", *LINGER],
                   {"pcap_interface": "both", **aggregate}):
        converse(wires)
        wait_for(lambda: all(packets_in(each.session().flows) == PACKETS
                             for each in (from_two, from_one)), "the records")
    assert [flow[TRACKING] for flow in from_two.session().flows] == [65089] * CONNECTIONS
    assert timeless_records(two / "a.ipfix") == timeless_records(one / "a.ipfix")
    findings = json_lines(run(TCPBITS, "report", "--json", two / "a.ipfix").stdout)
    assert {each["finding"] for each in findings} <= {"slow-handshake"}  # on a busy machine
    primitives = "tcp_server", "tcp_event", "tcp_tracking_bits"
    assert counts(two, *primitives) == counts(one, *primitives)
    assert counts(two, "tcp_event")["established", ] == CONNECTIONS
    assert interfaces_in(two / "a.ipfix") == {100}
    assert interfaces_in(one / "a.ipfix") == {socket.if_nametoindex("both")}
    assert counts(two, "IN_IFACE") == {(100,): 5 * CONNECTIONS, (200,): 3 * CONNECTIONS}


def test_a_stop_waits_for_the_packets_that_are_being_put_in_order(tmp_path, wires):
    """The kernel hands over a block as soon as it is full, so stock pmacctd has counted all but the
    last block of a burst."""
    capture, count = Capture(), 5000
    Connection(capture, (CLIENTS, 40000), (SERVER, 80)).exchange(request=500)
    with daemon(tmp_path, ["--log-file", "module.log"], tap(tmp_path)) as pid:
        for _ in range(count):
            wires["east"].send(capture.frames[0][1])
        await_idle(pid)
    stored = sum(counts(tmp_path).values())
    assert stored == Books((tmp_path / "module.log").read_text()).seen
    assert count - 1400 < stored <= count


def test_an_interface_that_is_down_does_not_hold_up_the_others(tmp_path, wires):
    with UdpCollector() as collector, daemon(
            tmp_path, ["--export", collector.target, *LINGER],
            interfaces_map(tmp_path, "east", "both")):
        run("ip", "link", "set", "east", "down")
        converse({**wires, "east": wires["west"]}, pause=0)
        wait_for(lambda: packets_in(collector.session().flows) == PACKETS, "the records")


def test_a_reload_adds_an_interface_with_its_index(tmp_path, wires):
    run("ip", "link", "property", "add", "dev", "west", "altname", "servers")
    with UdpCollector() as collector, daemon(
            tmp_path, ["--export", collector.target, *LINGER, "--per-direction"],
            interfaces_map(tmp_path, "east")) as pid:
        interfaces_map(tmp_path, "east", "servers")
        os.kill(pid, signal.SIGUSR2)
        wait_for(lambda: "[servers,200]" in (tmp_path / "pmacctd.log").read_text(), "the reload")
        converse(wires, pause=0.0015)
        os.kill(pid, signal.SIGUSR2)  # again, while packets wait to be put in order
        wait_for(lambda: len(collector.session().flows) == 2 * CONNECTIONS, "the records")
    assert sum(counts(tmp_path).values()) == PACKETS
    assert {(flow[SOURCE_PORT] == 80, flow[0, 10], flow[TRACKING])
            for flow in collector.session().flows} == {(False, 100, 65089), (True, 200, 65089)}


def test_fanout_keeps_the_counts_of_an_interface_that_is_listed_twice(tmp_path, wires):
    keys = interfaces_map(tmp_path, "both direction=in", "both direction=out")
    with UdpCollector() as collector, daemon(tmp_path / "stock", None, keys), daemon(
            tmp_path / "member", ["--fanout", 7, "--export", collector.target, *LINGER],
            keys):
        converse(wires, pause=0)
        wait_for(lambda: len(collector.session().flows) >= CONNECTIONS, "the records")
    assert counts(tmp_path / "member", "SRC_PORT") == counts(tmp_path / "stock", "SRC_PORT") != {}


def test_a_reload_hands_on_the_packets_of_an_interface_that_it_removes(tmp_path, wires):
    with daemon(tmp_path, [], interfaces_map(tmp_path, "east", "west")) as pid:
        converse(wires, pause=0)
        interfaces_map(tmp_path, "east")
        os.kill(pid, signal.SIGUSR2)
        wait_for(lambda: "removed" in (tmp_path / "pmacctd.log").read_text(), "the reload")
    assert counts(tmp_path, "SRC_PORT")[80, ] == 3 * CONNECTIONS


@pytest.mark.parametrize("direction", ["", " direction=in"])
def test_a_reload_that_opens_the_interfaces_again_loses_and_repeats_nothing(tmp_path, wires,
                                                                            direction):
    """pmacctd does that from 1.7.9, if the map has no ifindex."""
    if pmacctd_version() < (1, 7, 9):
        pytest.skip("this pmacctd does not open its interfaces again")
    keys = interfaces_map(tmp_path, "east" + direction, "west" + direction, numbered=False)
    with UdpCollector() as collector, \
            daemon(tmp_path, ["--export", collector.target, *LINGER], keys) as pid:
        converse(wires, pause=0.001, meanwhile=lambda: os.kill(pid, signal.SIGUSR2))
        wait_for(lambda: len(collector.session().flows) >= CONNECTIONS, "the records")
    assert (tmp_path / "pmacctd.log").read_text().count("link type") > 2
    assert sum(counts(tmp_path).values()) == packets_in(collector.session().flows) == PACKETS
    assert {flow[TRACKING] for flow in collector.session().flows} == {65089}


@pytest.mark.parametrize("settings, copies", [([], 1), (["--no-dedup"], 2)])
def test_dedup_is_on_for_any_unless_it_is_set(tmp_path, wires, settings, copies):
    """`any` shows each frame as it leaves one end of a veth pair, and again at the other."""
    capture, log = Capture(), tmp_path / "module.log"
    Connection(capture, (CLIENTS, 40000), (SERVER, 80)).handshake().exchange().close()
    with daemon(tmp_path, [*settings, "--dedup-window", 1000, "--export", "file:a.ipfix",
                           "--log-file", log, "--stats-interval", 0.1],
                {"pcap_interface": "any", "pcap_filter": f"host {SERVER}"}):
        for _, frame in capture.frames:
            wires["both"].send(frame)
        wait_for(lambda: log.exists() and "16 packets" in log.read_text(), "the packets")
    assert packets_in(read_file(tmp_path / "a.ipfix").flows) == 8 * copies
    assert sum(counts(tmp_path).values()) == 16
    assert ("dedup is on" in log.read_text()) == (copies == 1)


def test_aggregate_filter_gives_stock_results(tmp_path, wires):
    """pmacctd 1.7.8 ignores aggregate_filter for a savefile, so this is live."""
    keys = {"pcap_interface": "both", "plugins": "print[a]",
            "aggregate_filter[a]": "tcp[((tcp[12]&0xf0)>>2)] != 0x16"}
    stock, ours = tmp_path / "stock", tmp_path / "ours"
    with UdpCollector() as collector, daemon(stock, None, keys), \
            daemon(ours, ["--export", collector.target, *LINGER], keys):
        converse(wires, pause=0)
        wait_for(lambda: packets_in(collector.session().flows) == PACKETS, "the records")
    assert sum(counts(ours).values()) == sum(counts(stock).values()) == 2 * CONNECTIONS
    assert (0xE000,) in counts(ours, "tcp_tracking_bits")
