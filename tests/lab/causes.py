"""Scenes with one known cause of trouble, each named as `report` should name it, and healthy scenes
that look like them. Their recordings are in recordings/."""

import socket
import struct
import time
from functools import partial

from applications import TLS12, TLS13, Talker, call, crowd, curl, nginx, receive, serve
from faults import Fault
from frames import reset, too_big
from lab import Lab, Scene

CLIENTS, PORT = 5, 80
THINK = 0.3  # seconds


def asks(request: int, answer: int, patience: float = 60) -> Talker:
    def ask(peer: socket.socket) -> None:
        peer.settimeout(patience)
        peer.sendall(bytes(request))
        receive(peer, answer)
    return ask


def answers(request: int, answer: int) -> Talker:
    def reply(peer: socket.socket) -> None:
        while True:
            receive(peer, request)
            peer.sendall(bytes(answer))
    return reply


def steps(*talkers: Talker | float) -> Talker:
    """One after the other. A number is a pause, in seconds."""
    def talk(peer: socket.socket) -> None:
        for step in talkers:
            if callable(step):
                step(peer)
            else:
                time.sleep(step)
    return talk


def converse(lab: Lab, server: Talker, client: Talker, clients: int = CLIENTS) -> None:
    serve(lab, PORT, server)
    crowd(clients, lambda: call(lab, PORT, client))


def slow_server(lab: Lab) -> None:
    """nginx's backend thinks for 300 ms. curl asks with HTTP/1.1 and HTTP/2, over TLS 1.3 and
    1.2."""
    nginx(lab)
    for port in TLS13, TLS12:
        for version in "--http1.1", "--http2":
            crowd(3, partial(curl, lab, port, f"/{THINK}/200", version))


def no_answer(lab: Lab) -> None:
    """nginx's backend hangs. curl gives up after 3 s: with HTTP/2 over TLS 1.3, and with HTTP/1.1
    over TLS 1.2."""
    nginx(lab)
    for port, version in (TLS13, "--http2"), (TLS12, "--http1.1"):
        crowd(CLIENTS, partial(curl, lab, port, "/60/200", version, "--max-time", 3))


def slow_greeting(lab: Lab) -> None:
    """The server speaks first, after 3 s."""
    converse(lab, steps(3, asks(60, 30), asks(100, 1)), steps(asks(0, 60), asks(30, 100)))


def accept_queue(lab: Lab) -> None:
    """Two groups of five clients come to a server that has a backlog of 5, and is slow to
    accept."""
    serve(lab, PORT, answers(100, 100), backlog=5, pause=0.9)
    crowd(2, lambda: crowd(CLIENTS, lambda: call(lab, PORT, asks(100, 100)), gap=0.002))


def mtu_black_hole(lab: Lab) -> None:
    """The server leg drops what is longer than 1492 octets, and so every upload."""
    lab.faults.append(Fault("server", longer_than=1492))
    converse(lab, steps(asks(0, 100), asks(100, 6000)),
             steps(asks(100, 100), asks(6000, 100, patience=5)))


def dead_connection(lab: Lab) -> None:
    """A firewall on the server leg forgets a connection after 5 s of silence, and drops."""
    lab.faults.append(Fault("server", idle=5))
    converse(lab, answers(100, 300), steps(asks(100, 300), 5.5, asks(100, 300, patience=6)))


def middlebox_reset(lab: Lab) -> None:
    """A firewall on the server leg answers each client's second request with a RST."""
    lab.faults.append(Fault("server", "client", "data", only=(2,), answer=reset))
    converse(lab, answers(100, 300), steps(asks(100, 300), 0.5, asks(100, 300)))


def server_not_reading(lab: Lab) -> None:
    """The server reads nothing of an upload for 4 s."""
    lab.server.set("ipv4/tcp_rmem", "4096 32768 32768")
    converse(lab, steps(4, answers(45_000, 100)), asks(45_000, 100), clients=3)


def client_not_reading(lab: Lab) -> None:
    """The client reads nothing of a download for 4 s."""
    lab.client.set("ipv4/tcp_rmem", "4096 32768 32768")
    converse(lab, answers(100, 45_000), steps(asks(100, 0), 4, asks(0, 45_000)), clients=3)


def small_window(lab: Lab) -> None:
    """The server's receive buffer of 8 kB limits uploads, on a path of 90 ms."""
    lab.legs["client"] = 0.080
    lab.server.set("ipv4/tcp_rmem", "4096 8192 8192")
    converse(lab, answers(150_000, 100), asks(150_000, 100), clients=3)


def reset_by_server(lab: Lab) -> None:
    """The server itself answers each request with a RST."""
    def abort(peer: socket.socket) -> None:
        receive(peer, 100)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    converse(lab, abort, asks(100, 100))


def healthy_path_mtu(lab: Lab) -> None:
    """A router on the client leg reports its MTU of 1400, and the server heeds it."""
    lab.faults.append(Fault("client", longer_than=1400, answer=partial(too_big, mtu=1400)))
    converse(lab, answers(100, 6000), asks(100, 6000))


def healthy_preconnects(lab: Lab) -> None:
    """Clients ask 4 s after they connect. The server has TCP_DEFER_ACCEPT, and so repeats its
    SYN-ACK."""
    serve(lab, PORT, answers(100, 100)).setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 1)
    crowd(CLIENTS, lambda: call(lab, PORT, steps(4, asks(100, 100))))


def healthy_logs(lab: Lab) -> None:
    """Clients write a line every 2 s, and expect no answer."""
    converse(lab, asks(0, 10**6), steps(*[steps(asks(120, 0), 2)] * 4))


CAUSES = {
    "slow-server": Scene(slow_server),
    "no-answer": Scene(no_answer, families=(6,)),
    "slow-greeting": Scene(slow_greeting, families=(6,)),
    "accept-queue": Scene(accept_queue, families=(6,)),
    "mtu-black-hole": Scene(mtu_black_hole),
    "dead-connection": Scene(dead_connection, families=(6,)),
    "middlebox-reset": Scene(middlebox_reset),
    "server-not-reading": Scene(server_not_reading, on_server=True, families=(4,)),
    "client-not-reading": Scene(client_not_reading, families=(6,)),
    "small-window": Scene(small_window, families=(6,)),
    "reset": Scene(reset_by_server, families=(4,)),
    "healthy-path-mtu": Scene(healthy_path_mtu),
    "healthy-preconnects": Scene(healthy_preconnects, families=(4,)),
    "healthy-logs": Scene(healthy_logs, families=(4,))}
