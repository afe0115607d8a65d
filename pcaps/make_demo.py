#!/usr/bin/env python3
"""Writes demo.pcap: ten minutes at a small company, as a tap in front of its servers sees them.

    00:01 to 00:02   the web server is attacked, by slowloris and by a SYN flood
    00:02 to 00:05   the HTTPS shop takes about 0.9 s to answer
    00:06 to 00:08   a tunnel drops the large segments that go to the VPN's clients
    00:08 to 00:09   the database restarts, and refuses nine connections
    all the time     the link to the branch office loses segments"""

import random
from collections.abc import Iterator
from pathlib import Path

from attacks import WEB, slowloris, syn_flood
from make_examples import OPTIONS
from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, Capture, Connection, Endpoint, tls_record
from problems import BACK_OFF, CHANGE_CIPHER, DATA, HANDSHAKE

FILES = ("198.51.100.10", 445)
SHOP = ("198.51.100.20", 443)
INTRANET = ("198.51.100.30", 443)
DATABASE = ("198.51.100.40", 5432)

# Where the clients are, and the round trip between the tap and them.
Site = tuple[str, float]
OFFICE, BRANCH, VPN, CUSTOMERS = ("10.1.0", 0.002), ("10.2.0", 0.016), ("10.3.0", 0.022), \
    ("192.0.2", 0.018)

SECONDS = 600
SERVER_LEG = 0.004
SEGMENT = 1460
SNAPLEN = 96
CHANCE = random.Random(1)


class Visit(Connection):
    """A connection in which every answer takes the round trip of its side of the tap."""

    def __init__(self, capture: Capture, site: Site, server: Endpoint, start: float) -> None:
        client = (f"{site[0]}.{CHANCE.randrange(10, 250)}", CHANCE.randrange(32768, 61000))
        super().__init__(capture, client, server, start)
        self.client_leg = site[1] * CHANCE.uniform(0.8, 1.2)

    def open(self) -> "Visit":
        self.handshake(SERVER_LEG, self.client_leg, options=OPTIONS)
        return self

    def ask(self, think: float, request: bytes = b"", answer: bytes = b"") -> "Visit":
        self.send(CLIENT, PSH | ACK, 300, payload=request).send(SERVER, ACK, after=SERVER_LEG)
        self.send(SERVER, PSH | ACK, 900, after=think, payload=answer)
        self.send(CLIENT, ACK, after=self.client_leg)
        return self

    def https(self, think: float, black_hole: bool = False) -> None:
        """TLS 1.3 with one request. The server's certificate takes a full segment and a short one.
        If the first does not reach the client, the server repeats it until the client gives up."""
        change_cipher = tls_record(CHANGE_CIPHER, 1, b"\1")
        hello = tls_record(HANDSHAKE, 122, b"\2\0") + change_cipher + tls_record(DATA, 2000)
        self.send(CLIENT, PSH | ACK, payload=tls_record(HANDSHAKE, 512, b"\1\0"))
        self.send(SERVER, ACK, payload=hello[:SEGMENT], after=SERVER_LEG + 0.001)
        self.send(SERVER, PSH | ACK, payload=hello[SEGMENT:], after=0.0001)
        if black_hole:
            self.send(CLIENT, ACK, after=self.client_leg, lacks=len(hello))
            for gap in BACK_OFF:
                self.send(SERVER, ACK, payload=hello[:SEGMENT], after=gap, shift=-len(hello))
            self.send(CLIENT, FIN | ACK, after=2, lacks=len(hello))
            self.send(SERVER, FIN | ACK, after=SERVER_LEG).send(CLIENT, RST, after=self.client_leg)
            return
        self.send(CLIENT, PSH | ACK, payload=change_cipher + tls_record(DATA, 69),
                  after=self.client_leg)
        self.ask(think, tls_record(DATA, 295), tls_record(DATA, 895)).leave()

    def download(self, segments: int, lost: int | None) -> "Visit":
        """The server sends so many segments. That of number `lost` passes the tap, but does not
        reach the client, whose repeated acknowledgments make the server send it again."""
        self.send(CLIENT, PSH | ACK, 120)
        first = self.next[SERVER]
        for number in range(segments):
            self.send(SERVER, ACK, SEGMENT, after=0.0001 if number else SERVER_LEG + 0.002)
        if lost is not None:
            end, self.next[SERVER] = self.next[SERVER], first + lost * SEGMENT
            for number in range(4):
                self.send(CLIENT, ACK, after=0.0001 if number else self.client_leg)
            self.send(SERVER, ACK, SEGMENT, after=SERVER_LEG)
            self.next[SERVER] = end
        self.send(CLIENT, ACK, after=self.client_leg)
        return self

    def leave(self) -> None:
        self.send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK, after=SERVER_LEG)
        self.send(CLIENT, ACK, after=self.client_leg)


def company(capture: Capture) -> Capture:
    def visits(site: Site, server: Endpoint, every: int) -> Iterator[Visit]:
        for start in range(0, SECONDS, every):
            yield Visit(capture, site, server, start + CHANCE.uniform(0, every / 2))

    def quick() -> float:
        return CHANCE.uniform(0.008, 0.016)

    for visit in visits(CUSTOMERS, SHOP, 10):
        visit.open().https(CHANCE.uniform(0.7, 1.1) if 120 <= visit.time < 300 else quick())
    for visit in visits(VPN, INTRANET, 15):
        visit.open().https(quick(), black_hole=360 <= visit.time < 480)
    for visit in visits(OFFICE, FILES, 20):
        visit.open().download(12, None).leave()
    for number, visit in enumerate(visits(BRANCH, FILES, 20)):
        visit.open().download(12, CHANCE.randrange(1, 8) if number % 5 else None).leave()
    for visit in visits(OFFICE, DATABASE, 10):
        if 470 <= visit.time < 560:
            visit.refuse()
        else:
            visit.open().ask(quick()).leave()
    for visit in visits(CUSTOMERS, WEB, 30):
        visit.open().ask(quick()).leave()
    return capture


if __name__ == "__main__":
    attacked = syn_flood(slowloris(company(Capture()), start=60), start=75)
    attacked.write(Path(__file__).with_name("demo.pcap"), SNAPLEN)
