"""Any number of processes in a fanout group give the records and the counts of one."""

import collections
import contextlib
import os
import re
import signal
import socket
import struct
import threading
import time

import pytest

from daemons import daemon, timeless_records
from ipfix import TRACKING, packets_in, read_file
from packets import CLIENT, SYN, Capture, Connection, checksum, ethernet, ip, udp
from tools import TCPBITS, background, pmacctd_version, run, wait_for
from traffic import Books
from wires import counts, interfaces_map, wires_fixture  # noqa: F401

CLIENTS, SERVER = "198.51.100.1", "203.0.113.1"
UNREACHABLE = 9  # the outcome
ENDS = "10.9.0.1", "10.9.0.2"  # of the tunnels
SETTINGS = ("--export", "file:a.ipfix", "--stats-interval", 0.1, "--linger", 100,
            "--tunnel-ports", "vxlan:10800")
AGGREGATE = {"aggregate": "src_host, proto, src_port, dst_port, tcp_event"}


def log_of(folder):
    path = folder / "module.log"
    return path.read_text() if path.exists() else ""


def seen(*folders):
    return sum(int(([0] + re.findall(r"(\d+) packets:", log_of(each)))[-1]) for each in folders)


def await_group(folders, *interfaces):
    """Until each process knows of all the others."""
    def size(folder, name):
        return re.findall(rf"one of (\d+) on {name}", log_of(folder))[-1:]
    wait_for(lambda: all(size(folder, name) == [str(len(folders))]
                         for folder in folders for name in interfaces), "the group")


@contextlib.contextmanager
def process(host, folder, keys, group=7, stop=signal.SIGTERM):
    """Gives the process ID."""
    if host == "pmacctd":
        settings = [*SETTINGS, "--fanout", group, "--log-file", "module.log"]
        with daemon(folder, settings, {"snaplen": 256, **AGGREGATE, **keys}, stop) as pid:
            wait_for(lambda: seen(folder) or "0 packets" in log_of(folder), "the meter")
            yield pid
    else:
        folder.mkdir()
        with background(["env", "-C", folder, TCPBITS, "meter", "-i", keys["pcap_interface"],
                         *SETTINGS, "--fanout", group, keys.get("pcap_filter", "")],
                        folder / "module.log", ready="listening") as meter:
            yield meter.pid


def total(folders, *columns):
    return sum((counts(folder, *columns) for folder in folders), collections.Counter())


def clean(port, client=CLIENTS, server=SERVER, vlans=()):
    capture = Capture()
    Connection(capture, (client, port), (server, 80), vlans=vlans).handshake().exchange().close()
    return [frame for _, frame in capture.frames]


def from_client(frame):
    return frame[26:30] == socket.inet_aton(CLIENTS)


def tunnelled(frame, protocol, header):
    return ethernet(ip(*ENDS[::1 if from_client(frame) else -1], protocol, header + frame))


def in_vxlan(frame, port=4789):
    """As in real VXLAN, the source port differs by direction."""
    header = udp(49152 + frame[35] * 7, port, b"\x08\0\0\0\0\0\x01\0" + frame)[:16]
    return tunnelled(frame, 17, header)


def in_fragments(frame, ident, backwards=False):
    """Cuts an IPv4 packet after 96 octets of its payload."""
    payload, source, destination = frame[34:], *map(socket.inet_ntoa, (frame[26:30], frame[30:34]))
    if len(payload) <= 96:
        return [frame]
    pieces = [ethernet(ip(source, destination, frame[23], part, ident=ident, fragment=field))
              for part, field in ((payload[:96], 0x2000), (payload[96:], 96 // 8))]
    return pieces[::-1] if backwards else pieces


def fragmented(frames, port, backwards=False):
    return [piece for number, frame in enumerate(frames)
            for piece in in_fragments(frame, (8 * port + number) % 65536, backwards)]


def unreachable(port):
    capture = Capture()
    syn = Connection(capture, (CLIENTS, port), (SERVER, 80)).send(CLIENT, SYN).packet
    rest = bytes(4) + syn[:28]
    return [ethernet(syn),
            ethernet(ip("192.0.2.254", CLIENTS, 1, b"\3\1" + checksum(b"\3\1" + rest) + rest))]


def too_big(port):
    capture = Capture()
    Connection(capture, ("2001:db8::1", port), ("2001:db8::2", 80)).handshake() \
        .send(CLIENT, 0x18, 1300).too_big("2001:db8::ff", 1280)
    return [frame for _, frame in capture.frames]


def not_tcp(port):
    host = f"198.51.100.{port % 250}"
    datagram = ethernet(ip(host, SERVER, 17, udp(port, 53, bytes(200))))
    return [datagram, *in_fragments(datagram, port, port % 2), in_fragments(datagram, 1)[1],
            ethernet(ip(host, SERVER, 50, bytes(40))), ethernet(bytes(28), ethertype=0x0806),
            ethernet(ip(host, SERVER, 6, b"\0\1")), clean(port)[0][:30]]


KINDS = [
    clean, unreachable, too_big, not_tcp,
    lambda port: clean(port, "2001:db8::1", "2001:db8::2", vlans=(5,)),
    lambda port: [in_vxlan(frame) for frame in clean(port)],
    lambda port: [in_vxlan(frame, 10800) for frame in clean(port)],
    lambda port: [tunnelled(frame, 47, b"\0\0\x65\x58") for frame in clean(port)],
    lambda port: [ethernet(b"\0\1\x01\x40" + frame[14:], ethertype=0x8847)
                  for frame in clean(port)],
    # one direction in a tunnel, as behind a load balancer
    lambda port: [in_vxlan(frame) if from_client(frame) else frame for frame in clean(port)],
    lambda port: fragmented(clean(port), port),
    lambda port: fragmented(clean(port), port, backwards=True),
    lambda port: fragmented(map(in_vxlan, clean(port)), port),
]
STACKED_TAGS = [lambda port: clean(port, vlans=(5, 6)),
                lambda port: clean(port, vlans=(5, 6, 7, 8))]


@pytest.mark.parametrize("host, keys", [
    ("meter", {"pcap_interface": "both"}), ("pmacctd", {"pcap_interface": "both"}),
    ("meter", {"pcap_interface": "any", "pcap_filter": "inbound"}),
    ("pmacctd", {"pcap_interface": "both", "pcap_filter": "not tcp port 40000"})],
    ids=["meter", "pmacctd", "any", "filter"])
def test_three_processes_give_the_results_of_one(tmp_path, wires, host, keys):
    # On "any", the kernel garbles a frame that has several VLAN tags.
    kinds = KINDS if keys["pcap_interface"] == "any" else KINDS + STACKED_TAGS
    frames = [frame for number in range(20 * len(kinds))
              for frame in kinds[number % len(kinds)](40000 + number)]
    alone, members = tmp_path / "alone", [tmp_path / name for name in "abc"]
    with contextlib.ExitStack() as stack:
        for folder in alone, *members:
            stack.enter_context(process(host, folder, keys, 0 if folder == alone else 7))
        await_group(members, keys["pcap_interface"])
        for frame in *frames, clean(39999)[0]:
            wires["both"].send(frame)
        # One kind is no connection, and one filter leaves a connection out. The SYN comes last.
        count = 20 * (len(kinds) - 1) - ("port" in keys.get("pcap_filter", "")) + 1
        wait_for(lambda: f" {count} connections" in log_of(alone), "the packets")

    records = timeless_records(alone / "a.ipfix")
    assert timeless_records(*(each / "a.ipfix" for each in members)) == records
    assert [record["tcpConnectionOutcome"] for record in records].count(UNREACHABLE) == 20
    books = [Books(log_of(each)) for each in members]
    assert sum(map(collections.Counter, (each.packets for each in books)),
               collections.Counter()) == Books(log_of(alone)).packets
    assert all(each.connections > 50 for each in books)
    assert len({read_file(each / "a.ipfix").headers[0][3] for each in members}) == 3
    columns = "SRC_IP", "PROTOCOL", "SRC_PORT", "DST_PORT", "tcp_event"
    assert total(members, *columns) == counts(alone, *columns)
    assert (host == "meter") == (not counts(alone))
    for log in map(log_of, members):
        assert log.count("which the kernel cannot divide") == 1
        assert log.count("has ESP (IP protocol 50), which cannot be divided by connection") == 1
        assert "WARN ( tcpbits ): fanout" not in log and "warning: fanout" not in log


def test_the_kernel_keeps_the_others_plain_packets_from_a_process(tmp_path, wires):
    """Two stopped processes overflow their buffers, and each drops only packets of its own."""
    members, count = [tmp_path / name for name in "ab"], 200_000
    frames = [clean(port)[3] for port in range(40000, 40100)]
    with contextlib.ExitStack() as stack:
        pids = [stack.enter_context(process("pmacctd", each, {"pcap_interface": "both"}))
                for each in members]
        await_group(members, "both")
        for folder in members:  # five more statistics, by when the filters have settled
            lines = log_of(folder).count("packets:") + 5
            wait_for(lambda: log_of(folder).count("packets:") >= lines, "the statistics")
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        for number in range(count):
            wires["both"].send(frames[number % len(frames)])
        for pid in pids:
            os.kill(pid, signal.SIGCONT)
    books = [Books(log_of(each)) for each in members]
    assert all(each.kernel_drops for each in books)
    assert sum(each.seen + each.kernel_drops for each in books) == count


class Talk(threading.Thread):
    """Clean connections, one after another, for as long as the block lasts. The clients' frames go
    to east and the server's to west; all go to `both`."""

    def __init__(self, wires):
        super().__init__()
        self.wires, self.connections, self.done = wires, 0, False

    def run(self):
        while not self.done and self.connections < 20000:
            for frame in clean(40000 + self.connections):
                self.wires["east" if from_client(frame) else "west"].send(frame)
                self.wires["both"].send(frame)
            self.connections += 1
            time.sleep(0.003)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.done = True
        self.join()

    def go_on(self):
        enough = self.connections + 100
        wait_for(lambda: self.connections >= enough, "more connections")


def flows_of(folders):
    return [flow for folder in folders for flow in read_file(folder / "a.ipfix").flows]


def assert_all_counted(folders, talk, host="pmacctd", changes=0):
    """Only a connection that is open at a change of the group may be split."""
    flows = flows_of(folders)
    assert packets_in(flows) == 8 * talk.connections
    assert sum(total(folders).values()) == (8 * talk.connections if host == "pmacctd" else 0)
    assert sum(flow[TRACKING] == 65089 for flow in flows) >= talk.connections - changes
    assert all(flows_of([folder]) for folder in folders)


@pytest.mark.parametrize("host, tap", [("meter", False), ("pmacctd", False), ("pmacctd", True)])
def test_no_packet_is_lost_or_counted_twice_while_a_process_restarts(tmp_path, wires, host, tap):
    keys = interfaces_map(tmp_path, "east", "west") if tap else {"pcap_interface": "both"}
    names = ("east", "west") if tap else ("both",)
    stays, first, second = (tmp_path / name for name in "abc")
    with process(host, stays, keys), Talk(wires) as talk:
        for folder in first, second:
            with process(host, folder, keys):
                await_group([stays, folder], *names)
                talk.go_on()
            await_group([stays], *names)
    assert_all_counted([stays, first, second], talk, host, changes=4)


def test_a_tap_keeps_its_connections_whole_after_a_restart_and_a_flap(tmp_path, wires):
    keys = interfaces_map(tmp_path, "east direction=in", "west direction=in")
    members = [tmp_path / name for name in "ab"]
    with contextlib.ExitStack() as stack:
        with process("pmacctd", tmp_path / "earlier", keys):
            stack.enter_context(process("pmacctd", members[0], keys))
        stack.enter_context(process("pmacctd", members[1], keys))
        await_group(members, "east", "west")
        run("ip", "link", "set", "east", "down")
        run("ip", "link", "set", "east", "up")
        wait_for(lambda: "state UP" in run("ip", "link", "show", "to-east").stdout, "the link")
        with Talk(wires) as talk:
            talk.go_on()
    assert_all_counted(members, talk)


@pytest.mark.parametrize("numbered", [True, False])
def test_reloads_of_one_process_change_no_count(tmp_path, wires, numbered):
    """It reloads an unchanged map, then one without the interface, then the first again."""
    if not numbered and pmacctd_version() < (1, 7, 9):
        pytest.skip("this pmacctd does not open its interfaces again")
    stays, reloads = members = [tmp_path / name for name in "ab"]

    def listing(folder, *names):
        folder.mkdir(exist_ok=True)
        return interfaces_map(folder, *names, numbered=numbered)

    def reload(*names):
        log = reloads / "pmacctd.log"
        before = log.read_text().count("link type")
        listing(reloads, *names)
        os.kill(pid, signal.SIGUSR2)
        wait_for(lambda: log.read_text().count("link type") >= before + len(names), "the reload")
        talk.go_on()

    with process("pmacctd", stays, listing(stays, "veth", "both")), \
            process("pmacctd", reloads, listing(reloads, "veth", "both")) as pid:
        await_group(members, "both")
        with Talk(wires) as talk:
            reload("veth", "both")
            reload("veth")
            await_group([stays], "both")
            reload("veth", "both")
            await_group(members, "both")
    assert_all_counted(members, talk, changes=2)
    assert "WARN" not in log_of(reloads)


def test_the_others_take_over_from_a_process_that_is_killed(tmp_path, wires):
    keys, stays, dies = {"pcap_interface": "both"}, tmp_path / "a", tmp_path / "b"
    with process("pmacctd", stays, keys):
        with process("pmacctd", dies, keys, stop=signal.SIGKILL):
            await_group([stays, dies], "both")
        wait_for(lambda: "ended without handing over" in log_of(stays), "the warning")
        with Talk(wires) as talk:
            talk.go_on()
    assert_all_counted([stays], talk)


def test_other_interfaces_and_other_groups_take_nothing_away(tmp_path, wires):
    setups = {tmp_path / "a": ("both", 7), tmp_path / "b": ("both", 8), tmp_path / "c": ("west", 7)}
    with contextlib.ExitStack() as stack:
        for folder, (name, group) in setups.items():
            stack.enter_context(process("meter", folder, {"pcap_interface": name}, group))
        with Talk(wires) as talk:
            talk.go_on()
    assert [seen(folder) / talk.connections for folder in setups] == [8, 8, 3]


def test_a_process_of_another_user_is_refused(tmp_path, wires):
    other = ("setpriv", "--reuid", 65534, "--inh-caps", "+net_raw,+dac_override",
             "--ambient-caps", "+net_raw,+dac_override")
    with process("meter", tmp_path / "a", {"pcap_interface": "both"}):
        result = run(*other, TCPBITS, "meter", "-i", "both", "--fanout", 7, status=1)
    assert "cannot join fanout group 7: it belongs to user 0" in result.stderr


def test_a_process_of_an_older_release_is_noticed(tmp_path, wires):
    """Those joined a group of the kernel's, as this socket does."""
    sol_packet, packet_fanout = 263, 18
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as old:
        old.bind(("both", 3))
        old.setsockopt(sol_packet, packet_fanout,
                       struct.pack("I", 7 + 257 * socket.if_nametoindex("both")))
        with process("meter", tmp_path / "a", {"pcap_interface": "both"}):
            assert "every packet is counted twice" in log_of(tmp_path / "a")
