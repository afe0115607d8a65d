"""Ordinary traffic, and the attacks that the findings are named after, as packets in a capture."""

import ipaddress
import random
from collections.abc import Callable

from packets import (ACK, CLIENT, CWR, ECE, FIN, PSH, RST, SERVER, SYN, UNASSIGNED, Capture,
                     Connection, Endpoint)

WEB = ("198.51.100.1", 80)
TLS = ("2001:db8::80", 443)
SSH = ("198.51.100.2", 22)
ATTACKER = "203.0.113.66"


def forged(number: int) -> str:
    """An address from the block for benchmarks."""
    return str(ipaddress.ip_address("198.18.0.1") + number * 257 % 131071)


def ordinary(capture: Capture, start: float = 0) -> Capture:
    """40 s of web requests, with some ECN, loss and failure, and an SSH session with heartbeats."""
    chance = random.Random(1)
    for number in range(40):
        server = TLS if number % 4 == 3 else WEB
        host = 10 + number % 12
        client = f"2001:db8::{host}" if server == TLS else f"192.0.2.{host}"
        connection = Connection(capture, (client, 50000 + number), server, start + number)
        ecn = number % 5 == 0
        connection.handshake(chance.uniform(0.001, 0.003), chance.uniform(0.005, 0.040),
                             syn=ecn * (CWR | ECE), synack=ecn * ECE).exchange(40, 60)
        if number % 10 == 0:
            connection.send(SERVER, PSH | ACK, 60, after=0.2, shift=-60, ecn=3)
        if number % 13 == 6:
            connection.send(CLIENT, RST | ACK)
        else:
            connection.close()
    Connection(capture, ("192.0.2.30", 51000), (WEB[0], 8080), start + 3).refuse()
    session = Connection(capture, ("192.0.2.31", 51001), SSH, start).handshake()
    for _ in range(8):
        session.send(CLIENT, PSH | ACK, 36, after=5).send(SERVER, PSH | ACK, 36).send(CLIENT, ACK)
    return capture


def syn_flood(capture: Capture, start: float = 15, count: int = 300, seconds: float = 6,
              server: Endpoint = WEB) -> Capture:
    """The server answers until its backlog is full."""
    for number in range(count):
        connection = Connection(capture, (forged(number), 1024 + number * 7 % 60000), server,
                                start + seconds * number / count).send(CLIENT, SYN, after=0)
        if number < 128:
            connection.send(SERVER, SYN | ACK, after=0.002)
    return capture


def slowloris(capture: Capture, start: float = 5, count: int = 30,
              gaps: tuple[float, ...] = (0.001, 10, 10.2, 9.9, 10), port: int = 40000) -> Capture:
    for number in range(count):
        connection = Connection(capture, (ATTACKER, port + number), WEB, start + number / 50)
        connection.handshake(0.002)
        for gap in gaps:
            connection.send(CLIENT, PSH | ACK, 12, after=gap).send(SERVER, ACK)
    return capture


def slow_read(capture: Capture, start: float = 5, count: int = 25) -> Capture:
    """The server probes the shut window, and backs off."""
    for number in range(count):
        connection = Connection(capture, (ATTACKER, 41000 + number), WEB, start + number / 50)
        connection.handshake(0.002).exchange(40, 64).send(CLIENT, ACK, window=0)
        for gap in (0.8, 1.6, 3.2, 6.4, 12.8):
            connection.send(SERVER, ACK, after=gap, shift=-1).send(CLIENT, ACK, window=0)
    return capture


def out_of_order(capture: Capture, start: float = 10, count: int = 300, port: int = 42000,
                 gap: float = 0.01) -> Capture:
    """Each ten segments come backwards."""
    connection = Connection(capture, (ATTACKER, port), WEB, start).handshake(0.002)
    for _ in range(count // 10):
        connection.send(CLIENT, ACK, 8, after=gap, shift=72)
        for back in range(2, 11):
            connection.send(CLIENT, ACK, 8, after=gap, shift=-8 * back)
        connection.send(SERVER, ACK)
    connection.close()
    return capture


def slow_handshake(capture: Capture, start: float = 41, count: int = 25) -> Capture:
    for number in range(count):
        Connection(capture, (f"192.0.2.{10 + number % 12}", 52000 + number), WEB,
                   start + number / 2).handshake(0.4 + number / 100).exchange(40, 60).close()
    return capture


def illegal_flags(capture: Capture, start: float = 12) -> Capture:
    for number, flags in enumerate([SYN | FIN, SYN | FIN | PSH, SYN | UNASSIGNED] * 2):
        Connection(capture, (ATTACKER, 43000 + number), WEB, start + number) \
            .send(CLIENT, flags, after=0).send(SERVER, RST | ACK)
    return capture


def data_after_close(capture: Capture, start: float = 12, count: int = 5) -> Capture:
    for number in range(count):
        connection = Connection(capture, (ATTACKER, 44000 + number), WEB, start + 2 * number)
        connection.handshake(0.002).exchange(40, 60).close()
        for _ in range(55):
            connection.send(CLIENT, PSH | ACK, 4, after=0.01)
    return capture


def port_scan(capture: Capture, start: float = 20, count: int = 120, gap: float = 0.02) -> Capture:
    """Port 80 is open, and a firewall drops what goes to every third."""
    for port in range(1, count + 1):
        connection = Connection(capture, (ATTACKER, 45000), (WEB[0], port), start + port * gap)
        connection.send(CLIENT, SYN, after=0)
        if port == WEB[1]:
            connection.send(SERVER, SYN | ACK).send(CLIENT, RST)
        elif port % 3:
            connection.send(SERVER, RST | ACK)
    return capture


def ack_flood(capture: Capture, start: float = 15, count: int = 500) -> Capture:
    for number in range(count):
        Connection(capture, (forged(number), 1024 + number * 7), WEB, start + number / 100) \
            .send(CLIENT, ACK, after=0)
    return capture


def reflection(capture: Capture, start: float = 15, count: int = 500) -> Capture:
    """A hundred servers answer SYNs that were sent in the victim's name."""
    for number in range(count):
        Connection(capture, (WEB[0], 1024 + number * 7), (forged(number % 100), 443),
                   start + number / 100).send(SERVER, SYN | ACK, after=0)
    return capture


# slowloris.pcap is not made here but recorded, by record_slowloris.py.
BUILT: dict[str, Callable[[Capture], Capture]] = {
    "syn-flood": syn_flood, "slow-read": slow_read, "out-of-order": out_of_order,
    "slow-handshake": slow_handshake, "illegal-flags": illegal_flags,
    "data-after-close": data_after_close, "port-scan": port_scan, "ack-flood": ack_flood,
    "reflection": reflection}
