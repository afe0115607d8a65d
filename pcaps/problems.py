"""The problems of tcpProblemBits, as packets in a capture.

Each scene adds `count` connections to `server`, which may be IPv4 or IPv6. They begin at `start`,
a tenth of a second apart, and come from a dozen clients. The tap is 2 ms from the server and 10 ms
from the clients, there and back."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial

from attacks import WEB
from packets import (ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture, Connection, Endpoint, mss,
                     tls_record)

LEG = {SERVER: 0.002, CLIENT: 0.010}
BACK_OFF = (0.25, 0.5, 1, 2, 4)  # between the sendings of a segment that is stuck
CHANGE_CIPHER, HANDSHAKE, DATA = 20, 22, 23  # TLS record types


def is_ipv6(server: Endpoint) -> bool:
    return ":" in server[0]


def full_size(server: Endpoint) -> int:
    return 1440 if is_ipv6(server) else 1460


def opened(capture: Capture, server: Endpoint, start: float, count: int,
           scene: str) -> Iterator[Connection]:
    """Connections after their handshake. The ports depend on `scene` and `start`, so that scenes
    can share a capture and a server."""
    first_port = zlib.crc32(f"{scene} {start}".encode())
    for number in range(count):
        host = 100 + number % 12
        client = (f"2001:db8::{host}" if is_ipv6(server) else f"192.0.2.{host}",
                  32768 + (first_port + number) % 28000)
        yield Connection(capture, client, server, start + number / 10).handshake(
            LEG[SERVER], LEG[CLIENT], options=mss(full_size(server)))


def tell(connection: Connection, side: int, size: int = 0, *, after: float = 0.001,
         payload: bytes = b"") -> Connection:
    """Data, and the other end's ACK."""
    connection.send(side, PSH | ACK, size, after=after, payload=payload)
    return connection.send(1 - side, ACK, after=LEG[1 - side])


def ask(connection: Connection) -> Connection:
    return tell(tell(connection, CLIENT, 80), SERVER, 200)


def close(connection: Connection, after: float = 0.001) -> None:
    connection.send(CLIENT, FIN | ACK, after=after).send(SERVER, FIN | ACK, after=LEG[SERVER])
    connection.send(CLIENT, ACK, after=LEG[CLIENT])


def healthy(capture: Capture, server: Endpoint = WEB, start: float = 0,
            count: int = 24) -> Capture:
    for connection in opened(capture, server, start, count, "healthy"):
        close(ask(connection))
    return capture


def accept_queue(capture: Capture, server: Endpoint = WEB, start: float = 0,
                 count: int = 24) -> Capture:
    """The server ignores the ACK and the request, until it has repeated its SYN-ACK after 1 s."""
    for connection in opened(capture, server, start, count, "accept-queue"):
        connection.send(CLIENT, PSH | ACK, 80)
        for gap in (0.2, 0.4):
            connection.send(CLIENT, PSH | ACK, 80, after=gap, shift=-80)
        connection.send(SERVER, SYN | ACK, after=0.4 - 0.001, shift=-1, lacks=80,
                        options=mss(full_size(server)))
        connection.send(CLIENT, ACK, after=LEG[CLIENT])
        connection.send(CLIENT, PSH | ACK, 80, after=0.39, shift=-80)
        close(tell(connection.send(SERVER, ACK, after=LEG[SERVER]), SERVER, 200))
    return capture


def black_hole(capture: Capture, server: Endpoint = WEB, start: float = 0, count: int = 24,
               mtu: int = 0) -> Capture:
    """Beyond the tap: the answer's full segment passes it six times in 7.75 s, and never reaches
    the client. With `mtu`, a router says so each time, and the server takes no notice."""
    size = full_size(server)
    router = "2001:db8::fe" if is_ipv6(server) else "192.0.2.254"
    for connection in opened(capture, server, start, count, f"black hole {mtu}"):
        tell(connection, CLIENT, 80).send(SERVER, ACK, size)
        for gap in BACK_OFF:
            if mtu:
                connection.too_big(router, mtu)
            connection.send(SERVER, ACK, size, after=gap - (0.001 if mtu else 0), shift=-size)
        connection.send(CLIENT, RST | ACK, after=2, lacks=size)
    return capture


def black_hole_before_tap(capture: Capture, server: Endpoint = WEB, start: float = 0,
                          count: int = 24) -> Capture:
    """Of the answer, only the short last segment reaches the tap. The client gives up after 8 s."""
    hole = 2 * full_size(server)
    for connection in opened(capture, server, start, count, "black hole before the tap"):
        tell(connection, CLIENT, 80).send(SERVER, PSH | ACK, 300, shift=hole)
        connection.send(CLIENT, ACK, after=LEG[CLIENT], lacks=hole + 300)
        connection.send(CLIENT, FIN | ACK, after=8 - LEG[CLIENT], lacks=hole + 300)
        connection.send(SERVER, ACK, after=LEG[SERVER])
    return capture


def dead_connection(capture: Capture, server: Endpoint = WEB, start: float = 0, count: int = 24,
                    silence: float = 0.001) -> Capture:
    """After `silence`, the client sends a second request six times in 7.75 s, and hears nothing."""
    for connection in opened(capture, server, start, count, f"dead after {silence}"):
        tell(connection, CLIENT, 80).send(SERVER, PSH | ACK, 200)
        connection.send(CLIENT, ACK, after=LEG[CLIENT]).send(CLIENT, PSH | ACK, 80, after=silence)
        for gap in BACK_OFF:
            connection.send(CLIENT, PSH | ACK, 80, after=gap, shift=-80)
    return capture


def middlebox_reset(capture: Capture, server: Endpoint = WEB, start: float = 0, count: int = 24,
                    silence: float = 0.001) -> Capture:
    """A RST in the server's name answers the second request too soon, and with another TTL."""
    for connection in opened(capture, server, start, count, f"reset after {silence}"):
        ask(connection).send(CLIENT, PSH | ACK, 80, after=silence)
        connection.send(SERVER, RST | ACK, after=0.0002, ttl=255)
    return capture


def not_reading(capture: Capture, server: Endpoint = WEB, start: float = 0, count: int = 24, *,
                reader: int) -> Capture:
    """The window of `reader` stays shut for 3 s, while the other end probes it."""
    writer, size = 1 - reader, full_size(server)
    for connection in opened(capture, server, start, count, f"not reading {reader}"):
        ask(connection).send(writer, ACK, size).send(reader, ACK, after=LEG[reader], window=0)
        for gap in (0.2, 0.4, 0.8):
            connection.send(writer, ACK, after=gap - LEG[reader], shift=-1)
            connection.send(reader, ACK, after=LEG[reader], window=0)
        tell(connection.send(reader, ACK, after=1.6), writer, 300, after=LEG[writer])
        close(connection if writer == SERVER else tell(connection, SERVER, 200))
    return capture


server_not_reading = partial(not_reading, reader=SERVER)
client_not_reading = partial(not_reading, reader=CLIENT)


def no_answer(capture: Capture, server: Endpoint = WEB, start: float = 0,
              count: int = 24) -> Capture:
    """The server acknowledges the request. The client closes 5 s after it asked."""
    for connection in opened(capture, server, start, count, "no-answer"):
        close(tell(connection, CLIENT, 80), after=5 - LEG[SERVER])
    return capture


def slow_greeting(capture: Capture, server: Endpoint = WEB, start: float = 0,
                  count: int = 24) -> Capture:
    """The server takes 3 s to send its banner, and answers at once from then on."""
    for connection in opened(capture, server, start, count, "slow-greeting"):
        close(ask(tell(connection, SERVER, 40, after=3 + LEG[SERVER])))
    return capture


def small_window(capture: Capture, server: Endpoint = WEB, start: float = 0,
                 count: int = 24) -> Capture:
    """For 1.2 s, the server fills the client's window of two segments in each round trip."""
    size = full_size(server)
    for connection in opened(capture, server, start, count, "small-window"):
        connection.send(CLIENT, PSH | ACK, 80, window=2 * size)
        connection.send(SERVER, ACK, after=LEG[SERVER])
        for _ in range(100):
            connection.send(SERVER, ACK, size, after=LEG[SERVER]).send(SERVER, ACK, size, after=0)
            connection.send(CLIENT, ACK, after=LEG[CLIENT], window=2 * size)
        close(connection)
    return capture


def thinking_tls_server(capture: Capture, server: Endpoint = WEB, start: float = 0,
                        count: int = 24, think: float = 0.3) -> Capture:
    """TLS 1.3 with one request. Two session tickets come at once, and the answer after `think`."""
    change_cipher = tls_record(CHANGE_CIPHER, 1, b"\1")
    for connection in opened(capture, server, start, count, f"thinking {think}"):
        tell(connection, CLIENT, payload=tls_record(HANDSHAKE, 512, b"\1\0"))
        tell(connection, SERVER,
             payload=tls_record(HANDSHAKE, 122, b"\2\0") + change_cipher + tls_record(DATA, 1100))
        connection.send(CLIENT, PSH | ACK, payload=change_cipher + tls_record(DATA, 69))
        tell(connection, CLIENT, payload=tls_record(DATA, 110), after=0)
        for _ in range(2):
            connection.send(SERVER, PSH | ACK, payload=tls_record(DATA, 266), after=0)
        connection.send(CLIENT, ACK, after=LEG[CLIENT])
        tell(connection, SERVER, payload=tls_record(DATA, 900), after=think - LEG[CLIENT])
        close(tell(connection, CLIENT, payload=tls_record(DATA, 19)))
    return capture


Scene = Callable[..., Capture]

# One scene for each problem, by its word, in the order of the bits.
SCENES: dict[str, Scene] = {
    "accept-queue": accept_queue, "mtu-black-hole": black_hole, "dead-connection": dead_connection,
    "middlebox-reset": middlebox_reset, "server-not-reading": server_not_reading,
    "client-not-reading": client_not_reading, "no-answer": no_answer,
    "slow-greeting": slow_greeting, "small-window": small_window}

# Other ways in which a problem shows, each with the problem's word.
VARIANTS: dict[str, tuple[str, Scene]] = {
    "black hole before the tap": ("mtu-black-hole", black_hole_before_tap),
    "unheeded ICMP error": ("mtu-black-hole", partial(black_hole, mtu=1400)),
    "dead after a silence": ("dead-connection", partial(dead_connection, silence=20)),
    "reset after a silence": ("middlebox-reset", partial(middlebox_reset, silence=20))}
