"""What the module says of real Linux connections, against what their kernels know.

    client -- router -- tap -- server
"""

import collections
import concurrent.futures
import contextlib
import fcntl
import json
import select
import socket
import ssl
import struct
import termios
import time

import pytest

from daemons import daemon
from ipfix import UdpCollector
from network import CLIENT_ADDRESS as ROUTER_ADDRESS, SERVER_ADDRESS
from packets import RST
from tools import TCPBITS, json_lines, read_rows, run, wait_for

CLIENT_ADDRESS = "198.51.100.2"
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
SIZE = 1_500_000

# One in 50 of the first 900 large segments is dropped, but never a retransmission. None of them is
# near the end, where a loss before the tap would leave no hole to see.
DROPS = """table ip faults {{
    set sent {{ typeof tcp sequence; flags dynamic; size 65535; }}
    chain lose {{
        type filter hook {hook} priority 0;
        meta length > 1000 tcp sequence != @sent add @sent {{ tcp sequence }} \
quota until 1350000 bytes numgen inc mod 50 == 25 counter drop
    }}
}}"""


@pytest.fixture
def path(network):
    """Puts a client behind the network's own client, which becomes the router. Each segment travels
    alone, so that a drop loses exactly one."""
    router, client = network.client, f"{network.client}-far"
    run("ip", "netns", "add", client)
    try:
        for space, line in [
                (router, f"link add far type veth peer name far netns {client}"),
                (router, "address add 198.51.100.1/24 dev far"), (router, "link set far up"),
                (client, f"address add {CLIENT_ADDRESS}/24 dev far"),
                (client, "link set far gso_max_segs 1 up"),
                (client, "route add default via 198.51.100.1"),
                (network.server, "link set veth gso_max_segs 1"),
                (network.server, f"route add default via {ROUTER_ADDRESS}")]:
            run("ip", "-n", space, *line.split())
        with network.inside(router), open("/proc/sys/net/ipv4/ip_forward", "w") as switch:
            switch.write("1")
        yield {"client": client, "router": router, "server": network.server}
    finally:
        run("ip", "netns", "delete", client)


@contextlib.contextmanager
def tapped(folder):
    """Yields a list that afterwards holds the one connection's record and its service's health."""
    results, export = [], folder / "a.ipfix"
    with UdpCollector() as collector, daemon(
            folder, ["--export", collector.target, "--export", f"file:{export}", "--linger", 1,
                     "--active-timeout", 0],
            {"pcap_interface": "veth", "pcap_filter": "tcp", "aggregate": "tcp_segment_kind"}):
        yield results
        wait_for(lambda: collector.session().flows, "the record")
    results += json_lines(run(TCPBITS, "dump", "--json", "--flows-only", export).stdout)
    results += json_lines(run(TCPBITS, "report", "--health", "--json", export).stdout)


@contextlib.contextmanager
def connection(network, path):
    """Both ends, with buffers that hold a whole transfer."""
    with network.inside(path["client"]):
        client = socket.socket()
    with client, socket.create_server((SERVER_ADDRESS, 80)) as listener:
        for end in client, listener:
            for option in SO_SNDBUFFORCE, SO_RCVBUFFORCE:
                end.setsockopt(socket.SOL_SOCKET, option, 8 * SIZE)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        client.connect((SERVER_ADDRESS, 80))
        with listener.accept()[0] as server:
            yield {"client": client, "server": server}


def tcp_info(end):
    """tcpi_total_retrans, and tcpi_min_rtt in microseconds."""
    return struct.unpack("=100xI44xI", end.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 152))


def unacknowledged(end):
    return struct.unpack("i", fcntl.ioctl(end, termios.TIOCOUTQ, bytes(4)))[0]


def sample_the_leg(ends, side):
    """On a busy machine the handshake alone can make a leg seem longer than a repair takes."""
    other = ends["server" if side == "client" else "client"]
    for _ in range(8):
        other.sendall(b"x")
        wait_for(lambda: unacknowledged(other) == 0, "the acknowledgment")
        ends[side].recv(1)


@pytest.mark.parametrize("sender, dropper, side, kind", [
    ("client", "router", "client", "repair"), ("client", "server", "server", "repeat"),
    ("server", "router", "client", "repeat")])
def test_loss_is_counted_exactly_and_on_its_side(tmp_path, network, path, sender, dropper, side,
                                                 kind):
    nft = ["ip", "netns", "exec", path[dropper], "nft"]
    run(*nft, "-f", "-", input=DROPS.format(hook="forward" if dropper == "router" else "input"))
    with tapped(tmp_path) as results, connection(network, path) as ends:
        sample_the_leg(ends, sender)
        ends[sender].sendall(bytes(SIZE))
        wait_for(lambda: unacknowledged(ends[sender]) == 0, "the transfer")
        retransmitted, least_rtt_us = tcp_info(ends[sender])
    (dropped,) = (step["counter"]["packets"]
                  for item in json.loads(run(*nft, "-j", "list", "ruleset").stdout)["nftables"]
                  for step in item.get("rule", {}).get("expr", []) if "counter" in step)
    assert retransmitted >= dropped == 18

    record, health = results
    prefix = "tcp" if sender == "client" else "reverseTcp"
    repairs = dropped if kind == "repair" else 0
    expected = {"repair": repairs, "repeat": retransmitted - repairs, "reordered": 0}
    assert [record[f"{prefix}{name}DeltaCount"]
            for name in ("Repair", "Retransmit", "OutOfOrder", "UnseenOctet")] == \
        [repairs, expected["repeat"], retransmitted, 0]
    kinds = collections.Counter({row["tcp_segment_kind"]: row["PACKETS"]
                                 for row in read_rows(tmp_path / "stored.csv")})
    assert {word: kinds[word] for word in expected} == expected
    # A sender on a busy machine may repeat a few segments that were not lost.
    hasty = retransmitted - dropped
    other = "server" if side == "client" else "client"
    assert health[f"{side}_side_lost"] >= dropped and health[f"{other}_side_lost"] <= hasty
    legs_us = record["tcpClientRttMinimum"] + record["tcpServerRttMinimum"]
    assert legs_us > 0 and abs(legs_us - least_rtt_us) < 1500


def test_the_response_time_is_the_servers_wait(tmp_path, network, path):
    seen_by_server, seen_by_client = [], []
    with tapped(tmp_path) as results, connection(network, path) as ends:
        for pause in 0.02, 0.05, 0.11:
            start = time.monotonic()
            ends["client"].sendall(b"question")
            ends["server"].recv(100)
            asked = time.monotonic()
            time.sleep(pause)
            seen_by_server.append((time.monotonic() - asked) * 1e6)
            ends["server"].sendall(b"answer")
            ends["client"].recv(100)
            seen_by_client.append((time.monotonic() - start) * 1e6)
    record, _ = results
    assert record["tcpResponseTimeCount"] == 3
    assert sum(seen_by_server) - 5 <= 3 * record["tcpResponseTimeAverage"] <= sum(seen_by_client)
    assert max(seen_by_server) - 2 <= record["tcpResponseTimeMaximum"] <= max(seen_by_client)


def serve_once(listener, context):
    """As web servers do, it ends TLS after the client has. By then curl has closed its socket."""
    with context.wrap_socket(listener.accept()[0], server_side=True) as stream:
        stream.recv(4096)
        stream.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello")
        closed = select.poll()
        closed.register(stream, select.POLLRDHUP)
        assert closed.poll(60_000)
        with contextlib.suppress(OSError):
            stream.unwrap()


def test_a_curl_fetch_over_tls_shows_no_reset(tmp_path, network, path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=server", "-addext",
        f"subjectAltName=IP:{SERVER_ADDRESS}", "-keyout", key, "-out", certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with tapped(tmp_path) as results, socket.create_server((SERVER_ADDRESS, 443)) as listener, \
            concurrent.futures.ThreadPoolExecutor() as pool:
        listener.settimeout(60)
        served = pool.submit(serve_once, listener, context)
        assert run("ip", "netns", "exec", path["client"], "curl", "-sS", "--noproxy", "*",
                   "--cacert", certificate, f"https://{SERVER_ADDRESS}/").stdout == "hello"
        served.result()
    record, health = results
    assert record["tcpControlBits"] & RST  # there was one, after the FIN
    assert (health["completed"], health["reset"]) == (1, 0)
    table = run(TCPBITS, "report", "--health", tmp_path / "a.ipfix").stdout
    heading, row = (line.split() for line in table.splitlines()[:2])
    assert row[heading.index("RESET")] == "0.0%"
