"""What the relay needs to know of an Ethernet frame, and the frames that it forges."""

import struct
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Literal

Side = Literal["client", "server"]
Kind = Literal["syn", "syn-ack", "data", "ack", "fin", "rst", "other"]
SIDES: tuple[Side, Side] = "client", "server"
OTHER: dict[Side, Side] = {"client": "server", "server": "client"}
FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
ETHERNET, ICMP, TCP, ICMPV6 = 14, 1, 6, 58
ROUTERS = {4: ip_address("203.0.113.1"), 6: ip_address("2001:db8:3::1")}


@dataclass
class Frame:
    """A frame that is not TCP has the kind "other", and 0 in TCP's fields."""
    octets: bytes
    sender: Side
    ports: tuple[int, int] = 0, 0  # the client's, then the server's
    seq: int = 0
    ack: int = 0
    flags: int = 0
    payload: int = 0
    resent: bool = False  # its sender has sent this payload before

    def __post_init__(self) -> None:
        ip = self.octets[ETHERNET:]
        protocol, start = (ip[6], 40) if self.is_ipv6 else (ip[9], 4 * (ip[0] & 15))
        if protocol == TCP:
            source, target, self.seq, self.ack, offset, self.flags = struct.unpack_from(
                "!HHIIBB", ip, start)
            self.ports = (source, target) if self.sender == "client" else (target, source)
            self.payload = len(ip) - start - 4 * (offset >> 4)

    @property
    def is_ipv6(self) -> bool:
        return self.octets[ETHERNET] >> 4 == 6

    @property
    def ip_length(self) -> int:
        return len(self.octets) - ETHERNET

    @property
    def kind(self) -> Kind:
        if self.flags & RST:
            return "rst"
        if self.flags & SYN:
            return "syn-ack" if self.flags & ACK else "syn"
        if self.payload:
            return "data"
        return "fin" if self.flags & FIN else "ack" if self.flags else "other"


def with_checksum(header: bytes, at: int, before: bytes = b"") -> bytes:
    total = int.from_bytes(before + header, "big") % 0xffff or 0xffff
    return header[:at] + struct.pack("!H", 0xffff - total) + header[at + 2:]


def reset(frame: Frame, ttl: int = 255) -> bytes:
    """The RST with which a firewall answers a segment, in the name of its receiver."""
    octets, ports = frame.octets, frame.ports[::-1] if frame.sender == "client" else frame.ports
    if frame.is_ipv6:
        addresses = octets[38:54] + octets[22:38]
        ip = struct.pack("!IHBB", 6 << 28, 20, TCP, ttl) + addresses
    else:
        addresses = octets[30:34] + octets[26:30]
        ip = with_checksum(struct.pack("!HHIBBH", 0x4500, 40, 0, ttl, TCP, 0) + addresses, 10)
    end = (frame.seq + frame.payload + bool(frame.flags & (SYN | FIN))) % 2**32
    tcp = struct.pack("!HHIIBB6x", *ports, frame.ack, end, 5 << 4, RST | ACK)
    return (octets[6:12] + octets[:6] + octets[12:14] + ip +
            with_checksum(tcp, 16, addresses + struct.pack("!HH", TCP, 20)))


def too_big(frame: Frame, mtu: int) -> bytes:
    """The ICMP error with which a router answers a packet that exceeds the next link's MTU."""
    octets, quoted = frame.octets, frame.octets[ETHERNET:ETHERNET + 128]
    if frame.is_ipv6:
        addresses = ROUTERS[6].packed + octets[22:38]
        ip = struct.pack("!IHBB", 6 << 28, 8 + len(quoted), ICMPV6, 64) + addresses
        icmp = with_checksum(struct.pack("!BBHI", 2, 0, 0, mtu) + quoted, 2,
                             addresses + struct.pack("!HH", ICMPV6, 8 + len(quoted)))
    else:
        ip = with_checksum(struct.pack("!HHIBBH", 0x4500, 28 + len(quoted), 0, 64, ICMP, 0) +
                           ROUTERS[4].packed + octets[26:30], 10)
        icmp = with_checksum(struct.pack("!BBHI", 3, 4, 0, mtu) + quoted, 2)
    return octets[6:12] + octets[:6] + octets[12:14] + ip + icmp
