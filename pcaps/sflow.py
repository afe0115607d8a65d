"""Builds sFlow version 5 datagrams."""

import ipaddress
import struct

from exports import EXPORTER
from packets import Endpoint

ETHERNET, PPP, IPV4, IPV6, MPLS = 1, 7, 11, 12, 13  # header protocols


def words(*numbers: int) -> bytes:
    return struct.pack(f"!{len(numbers)}I", *numbers)


def opaque(octets: bytes) -> bytes:
    return words(len(octets)) + octets + bytes(-len(octets) % 4)


def item(kind: int, body: bytes) -> bytes:
    """A sample, or a record in one."""
    return words(kind) + opaque(body)


def sampled_header(frame: bytes, protocol: int = ETHERNET, size: int = 128) -> bytes:
    """The frame's length includes an FCS, which was stripped."""
    return item(1, words(protocol, len(frame) + 4, 4) + opaque(frame[:size]))


def sampled_fields(source: Endpoint, destination: Endpoint, flags: int) -> bytes:
    """A TCP packet of 60 octets."""
    addresses = b"".join(ipaddress.ip_address(end[0]).packed for end in (source, destination))
    return item(3 if len(addresses) == 8 else 4,
                words(60, 6) + addresses + words(source[1], destination[1], flags, 0))


def switch_record(vlan: int) -> bytes:
    return item(1001, words(vlan, 0, vlan, 0))


def flow_sample(*records: bytes, rate: int = 1000, expanded: bool = False, drops: int = 0,
                interface: int = 7, output: tuple[int, int] = (0, 8)) -> bytes:
    """`output` is a format and its value."""
    start = (words(1, 0, interface, rate, 0, drops, 0, interface, *output) if expanded
             else words(1, interface % 2**24, rate, 0, drops, interface,
                        output[0] << 30 | output[1]))
    return item(3 if expanded else 1, start + words(len(records)) + b"".join(records))


COUNTERS = item(2, words(1, 7, 1) + item(1, bytes(88)))


def sflow(*samples: bytes, agent: str = EXPORTER, sub_agent: int = 0, sequence: int = 1) -> bytes:
    address = ipaddress.ip_address(agent)
    return (words(5, 1 if address.version == 4 else 2) + address.packed
            + words(sub_agent, sequence, 1000, len(samples)) + b"".join(samples))
