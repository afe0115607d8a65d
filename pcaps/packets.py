"""Builds TCP packets and capture files, for the bundled captures and the tests."""

import ipaddress
import struct
from dataclasses import dataclass, field
from pathlib import Path

FIN, SYN, RST, PSH, ACK, URG, ECE, CWR, AE = (1 << bit for bit in range(9))
UNASSIGNED = 0x0E00
EPOCH = 1_767_225_600  # 2026-01-01; times below are seconds after it
ETHERNET = 1

Endpoint = tuple[str, int]


def checksum(data: bytes) -> bytes:
    padded = data + bytes(len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(padded) // 2}H", padded))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", total ^ 0xFFFF)


def ip(source: str, destination: str, protocol: int, payload: bytes, *,
       ident: int = 0, fragment: int = 0, ecn: int = 0, ttl: int = 64) -> bytes:
    """An IPv4 or IPv6 packet. `fragment` is IPv4's flags and offset field."""
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    if ":" in source:
        header = struct.pack("!IHBB", 6 << 28 | ecn << 20, len(payload), protocol, ttl)
        return header + addresses + payload
    header = struct.pack("!BBHHHBB", 0x45, ecn, 20 + len(payload), ident, fragment, ttl, protocol)
    return header + checksum(header + addresses) + addresses + payload


def tcp(source: Endpoint, destination: Endpoint, seq: int, ack: int, flags: int,
        payload: bytes = b"", *, window: int = 65535, options: bytes = b"") -> bytes:
    options += bytes(-len(options) % 4)
    start = struct.pack("!HHIIHH", source[1], destination[1], seq % 2**32, ack % 2**32,
                        (5 + len(options) // 4) << 12 | flags, window)
    rest = bytes(2) + options + payload
    pseudo = (ipaddress.ip_address(source[0]).packed + ipaddress.ip_address(destination[0]).packed
              + struct.pack("!HH", 6, len(start) + 2 + len(rest)))
    return start + checksum(pseudo + start + rest) + rest


def udp(source_port: int, destination_port: int, payload: bytes) -> bytes:
    return struct.pack("!HHHH", source_port, destination_port, 8 + len(payload), 0) + payload


def too_big(router: str, dropped: bytes, mtu: int) -> bytes:
    """The ICMP error with which a router tells the sender of an IP packet that it did not fit."""
    ipv6 = ":" in router
    sender = ipaddress.ip_address(dropped[8:24] if ipv6 else dropped[12:16])
    start, rest = bytes((2, 0) if ipv6 else (3, 4)), struct.pack("!I", mtu) + dropped[:68]
    pseudo = (ipaddress.ip_address(router).packed + sender.packed
              + struct.pack("!HH", 58, 4 + len(rest))) if ipv6 else b""
    return ip(router, str(sender), 58 if ipv6 else 1,
              start + checksum(pseudo + start + rest) + rest)


def mss(size: int) -> bytes:
    """The TCP option."""
    return struct.pack("!BBH", 2, 4, size)


def tls_record(kind: int, length: int, start: bytes = b"") -> bytes:
    """`length` is that of the contents, which begin with `start`."""
    return struct.pack("!BHH", kind, 0x0303, length) + start.ljust(length, b"x")


def ethernet(packet: bytes, vlans: tuple[int, ...] = (), ethertype: int = 0) -> bytes:
    """Frames an IP packet, or with `ethertype` anything else."""
    ethertype = ethertype or (0x86DD if packet[0] >> 4 == 6 else 0x0800)
    tags = b"".join(struct.pack("!HH", 0x8100, vlan) for vlan in vlans)
    return bytes.fromhex("020000000002020000000001") + tags + struct.pack("!H", ethertype) + packet


@dataclass
class Capture:
    frames: list[tuple[float, bytes]] = field(default_factory=list)
    link_type: int = ETHERNET

    def add(self, time: float, frame: bytes) -> None:
        self.frames.append((time, frame))

    def to_bytes(self, snaplen: int = 262144, sort: bool = True) -> bytes:
        parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snaplen, self.link_type)]
        for time, frame in sorted(self.frames, key=lambda item: item[0]) if sort else self.frames:
            seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
            kept = frame[:snaplen]
            parts += [struct.pack("<IIII", EPOCH + seconds, microseconds, len(kept), len(frame)),
                      kept]
        return b"".join(parts)

    def write(self, path: Path, snaplen: int = 262144, sort: bool = True) -> Path:
        path.write_bytes(self.to_bytes(snaplen, sort))
        return path


CLIENT, SERVER = 0, 1


class Connection:
    """Writes a connection into a capture, keeping its clock and sequence numbers."""

    def __init__(self, capture: Capture, client: Endpoint, server: Endpoint, start: float = 0,
                 vlans: tuple[int, ...] = ()) -> None:
        self.capture = capture
        self.ends = (client, server)
        self.time = start
        self.vlans = vlans
        self.next = [1000 + client[1], 900_000 + client[1]]
        self.ident = 0
        self.packet = b""  # the latest

    def send(self, side: int, flags: int, size: int = 0, *, after: float = 0.001,
             shift: int = 0, window: int = 65535, options: bytes = b"",
             ecn: int = 0, ttl: int = 64, payload: bytes = b"", lacks: int = 0) -> "Connection":
        """One segment, `after` seconds later and `shift` octets from where the stream stands.
        `payload` is filled up to `size`. The other end's last `lacks` octets go unacknowledged."""
        payload = payload.ljust(size, b"x")
        source, destination = self.ends[side], self.ends[1 - side]
        seq = self.next[side] + shift
        ack = self.next[1 - side] - lacks if flags & ACK else 0
        segment = tcp(source, destination, seq, ack, flags, payload, window=window, options=options)
        self.time += after
        self.ident = (self.ident + 1) % 65536
        self.packet = ip(source[0], destination[0], 6, segment, ident=self.ident, ecn=ecn, ttl=ttl)
        self.capture.add(self.time, ethernet(self.packet, self.vlans))
        self.next[side] = max(self.next[side], seq + len(payload) + bool(flags & (SYN | FIN)))
        return self

    def too_big(self, router: str, mtu: int, after: float = 0.001) -> "Connection":
        """A router's error about the latest segment."""
        self.time += after
        self.capture.add(self.time, ethernet(too_big(router, self.packet, mtu), self.vlans))
        return self

    def handshake(self, server_delay: float = 0.010, client_delay: float = 0.002,
                  syn: int = 0, synack: int = 0, options: bytes = b"") -> "Connection":
        """`syn` and `synack` are further flags."""
        self.send(CLIENT, SYN | syn, after=0, options=options)
        self.send(SERVER, SYN | ACK | synack, after=server_delay, options=options)
        return self.send(CLIENT, ACK, after=client_delay)

    def exchange(self, request: int = 80, response: int = 200) -> "Connection":
        return self.send(CLIENT, PSH | ACK, request).send(SERVER, PSH | ACK, response)

    def close(self) -> "Connection":
        return self.send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK).send(CLIENT, ACK)

    def refuse(self) -> "Connection":
        return self.send(CLIENT, SYN, after=0).send(SERVER, RST | ACK)
