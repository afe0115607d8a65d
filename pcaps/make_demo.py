#!/usr/bin/env python3
"""Writes demo.pcap: a minute at a small site, as a tap in front of its servers sees it.

After the example connections come a healthy server, a slow one, one with a lossy path to its
clients, and a database that restarts. Meanwhile the web server is attacked twice."""

import random
from pathlib import Path

from attacks import slowloris, syn_flood
from make_examples import OPTIONS, examples
from packets import ACK, CLIENT, FIN, PSH, SERVER, Capture, Connection, Endpoint

HEALTHY = ("198.51.100.10", 443)
SLOW = ("198.51.100.20", 443)
LOSSY = ("198.51.100.30", 443)
DATABASE = ("198.51.100.40", 5432)
SERVER_LEG = 0.004
SEGMENT = 1460
SNAPLEN = 96


class Visit(Connection):
    """A connection in which every answer takes the round trip of its side of the tap."""

    def __init__(self, capture: Capture, number: int, server: Endpoint, start: float,
                 client_leg: float) -> None:
        super().__init__(capture, (f"192.0.2.{100 + number % 12}", 50000 + number), server, start)
        self.client_leg = client_leg

    def open(self) -> "Visit":
        self.handshake(SERVER_LEG, self.client_leg, options=OPTIONS)
        return self

    def ask(self, think: float) -> "Visit":
        self.send(CLIENT, PSH | ACK, 300).send(SERVER, ACK, after=SERVER_LEG)
        self.send(SERVER, PSH | ACK, 900, after=think).send(CLIENT, ACK, after=self.client_leg)
        return self

    def burst(self, segments: int, lost: int | None) -> "Visit":
        """The server sends so many segments. That of number `lost` passes the tap, but does not
        reach the client, whose repeated acknowledgments make the server send it again."""
        first = self.next[SERVER]
        for number in range(segments):
            self.send(SERVER, ACK, SEGMENT, after=0.0001 if number else SERVER_LEG)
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


def site(capture: Capture) -> Capture:
    chance = random.Random(1)

    def visit(number: int, server: Endpoint, client_leg: float) -> Visit:
        return Visit(capture, number, server, 1 + 2.7 * number + chance.random(),
                     client_leg * chance.uniform(0.5, 1.5))

    for number in range(24):
        visit(number, HEALTHY, 0.018).open().ask(chance.uniform(0.002, 0.008)).leave()
        visit(number, SLOW, 0.018).open().ask(chance.uniform(0.200, 0.420)).leave()

        download = visit(number, LOSSY, 0.045).open()
        download.send(CLIENT, PSH | ACK, 300)
        download.burst(10, None).burst(10, chance.randrange(1, 7) if number % 4 else None).leave()

        query = visit(number, DATABASE, 0.002)
        if 12 <= number < 21:
            query.refuse()
        else:
            query.open().ask(chance.uniform(0.001, 0.003)).leave()
    return capture


if __name__ == "__main__":
    syn_flood(slowloris(site(examples()))).write(Path(__file__).with_name("demo.pcap"), SNAPLEN)
