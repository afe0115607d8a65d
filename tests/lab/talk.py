"""One end of one connection, on which a client asks and a server thinks and answers.

Usage: talk.py client|server ADDRESS PORT EXCHANGES REQUEST_OCTETS THINK_SECONDS ANSWER_OCTETS

It prints what it measured, and its socket's counters, as JSON."""

import json
import socket
import struct
import sys
import time

# Offsets in Linux's struct tcp_info.
COUNTERS = {"tcpi_total_retrans": 100, "tcpi_data_segs_in": 152, "tcpi_data_segs_out": 156}


def microseconds_since(start: float) -> int:
    return round((time.monotonic() - start) * 1e6)


def receive(peer: socket.socket, octets: int) -> None:
    if len(peer.recv(octets, socket.MSG_WAITALL)) != octets:
        raise SystemExit("the other end closed early")


def main(side: str, address: tuple[str, int], exchanges: int, request: int, think: float,
         answer: int) -> None:
    measured: dict[str, object] = {"side": side, "server_port": address[1]}
    if side == "server":
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        peer = socket.create_server(address, family=family).accept()[0]
    else:
        start = time.monotonic()
        peer = socket.create_connection(address)
        measured["connect_us"] = microseconds_since(start)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    times = []
    for _ in range(exchanges):
        if side == "server":
            receive(peer, request)
            start = time.monotonic()
            time.sleep(think)
            times.append(microseconds_since(start))
            peer.sendall(bytes(answer))
        else:
            start = time.monotonic()
            peer.sendall(bytes(request))
            receive(peer, answer)
            times.append(microseconds_since(start))
    measured["think_us" if side == "server" else "exchange_us"] = times

    # The client closes first. Each end reads its counters once the other has all of its data.
    if side == "client":
        peer.shutdown(socket.SHUT_WR)
    peer.recv(1)
    info = peer.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 160)
    measured.update({name: struct.unpack_from("I", info, at)[0] for name, at in COUNTERS.items()})
    print(json.dumps(measured))


if __name__ == "__main__":
    main(sys.argv[1], (sys.argv[2], int(sys.argv[3])), int(sys.argv[4]), int(sys.argv[5]),
         float(sys.argv[6]), int(sys.argv[7]))
