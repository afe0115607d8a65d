"""Builds IPFIX and NetFlow messages, and captures of them."""

import ipaddress
import struct
from collections.abc import Iterable, Sequence

from packets import ACK, EPOCH, PSH, Capture, ethernet, ip, tcp, udp

OURS = 32473
REVERSE = 29305
VARIABLE = 0xFFFF
ALL_OF = 3
EXPORTER = "203.0.113.1"
COLLECTOR = "203.0.113.2"

Field = tuple[int, ...]  # number and length, and the enterprise if there is one
Value = int | str | bytes  # a str is an address


def flow_set(set_id: int, body: bytes, padding: int = 0) -> bytes:
    return struct.pack("!HH", set_id, 4 + len(body) + padding) + body + bytes(padding)


def specifiers(fields: Sequence[Field]) -> bytes:
    return b"".join(struct.pack("!HHI", field[0] | 0x8000, *field[1:]) if len(field) == 3
                    else struct.pack("!HH", *field) for field in fields)


def encode(field: Field, value: Value) -> bytes:
    if isinstance(value, int):
        return value.to_bytes(field[1], "big")
    octets = ipaddress.ip_address(value).packed if isinstance(value, str) else value
    if field[1] != VARIABLE:
        return octets.ljust(field[1], b"\0")
    prefix = bytes([len(octets)]) if len(octets) < 255 else struct.pack("!BH", 255, len(octets))
    return prefix + octets


class Template:
    """An options template if `scope` counts any scope fields."""

    def __init__(self, number: int, fields: Sequence[Field], scope: int = 0) -> None:
        self.number = number
        self.fields = fields
        self.scope = scope

    def define(self, version: int = 10) -> bytes:
        count = len(self.fields)
        if not self.scope:
            header = struct.pack("!HH", self.number, count)
        elif version == 9:
            header = struct.pack("!HHH", self.number, 4 * self.scope, 4 * (count - self.scope))
        else:
            header = struct.pack("!HHH", self.number, count, self.scope)
        set_id = (0 if version == 9 else 2) + bool(self.scope)
        return flow_set(set_id, header + specifiers(self.fields), 2 if self.scope else 0)

    def withdraw(self) -> bytes:
        return flow_set(2 + bool(self.scope), struct.pack("!HH", self.number, 0))

    def data(self, *records: Sequence[Value], padding: int = 0) -> bytes:
        return flow_set(self.number, self.octets(*records), padding)

    def octets(self, *records: Sequence[Value]) -> bytes:
        return b"".join(encode(field, value) for record in records
                        for field, value in zip(self.fields, record, strict=True))


def basic_list(field: Field, *values: Value, semantic: int = ALL_OF) -> bytes:
    """The three kinds of list (RFC 6313), each as the value of a field."""
    return bytes([semantic]) + specifiers([field]) + b"".join(encode(field, v) for v in values)


def sub_template_list(template: Template, *records: Sequence[Value]) -> bytes:
    return struct.pack("!BH", ALL_OF, template.number) + template.octets(*records)


def multi_list(*data_sets: bytes) -> bytes:
    return bytes([ALL_OF]) + b"".join(data_sets)


def ipfix(*sets: bytes, domain: int = 1, sequence: int = 0) -> bytes:
    body = b"".join(sets)
    return struct.pack("!HHIII", 10, 16 + len(body), EPOCH, sequence % 2**32, domain) + body


def netflow9(*sets: bytes, domain: int = 1, count: int = 0, sequence: int = 0) -> bytes:
    """Wireshark reads only as many records as `count` says; by default there is one in each set."""
    header = struct.pack("!HHIIII", 9, count or len(sets), 1000, EPOCH, sequence, domain)
    return header + b"".join(sets)


# Addresses, next hop, interfaces, packets, octets, uptimes, ports, padding, flags, protocol, type
# of service, AS numbers, prefix lengths and padding.
V5 = Template(0, [(8, 4), (12, 4), (15, 4), (10, 2), (14, 2), (2, 4), (1, 4), (22, 4), (21, 4),
                  (7, 2), (11, 2), (210, 1), (6, 1), (4, 1), (5, 1), (16, 2), (17, 2), (9, 1),
                  (13, 1), (210, 2)])


def netflow5(*records: Sequence[Value], sequence: int = 0, sampling: int = 0,
             uptime: int = 1000) -> bytes:
    """It is sent a quarter of a second after EPOCH, by engine 1/2."""
    return struct.pack("!HHIIIIBBH", 5, len(records), uptime, EPOCH, 250_000_000, sequence, 1, 2,
                       sampling) + V5.octets(*records)


def message(fields: Sequence[Field], *records: Sequence[Value]) -> bytes:
    """A template and its records."""
    template = Template(256, fields)
    return ipfix(template.define(), template.data(*records))


def type_records(names: Iterable[tuple[int, int, str]]) -> bytes:
    """RFC 5610 records that give (enterprise, number) a name, after their template."""
    template = Template(999, [(346, 4), (303, 2), (341, VARIABLE)], scope=2)
    return template.define() + template.data(
        *((enterprise, number, name.encode()) for enterprise, number, name in names))


def datagram(payload: bytes, source_port: int = 50000, port: int = 4739,
             source: str = EXPORTER) -> bytes:
    return ethernet(ip(source, COLLECTOR, 17, udp(source_port, port, payload)))


def segment(seq: int, payload: bytes = b"", flags: int = PSH | ACK, port: int = 4739,
            source_port: int = 50000) -> bytes:
    """A frame of an export over TCP."""
    return ethernet(ip(EXPORTER, COLLECTOR, 6,
                       tcp((EXPORTER, source_port), (COLLECTOR, port), seq, 1, flags, payload)))


def fragments(payload: bytes, size: int, ident: int = 7) -> list[bytes]:
    """A datagram in IPv4 fragments of `size` octets, which is a multiple of 8."""
    whole = udp(50000, 4739, payload)
    return [ethernet(ip(EXPORTER, COLLECTOR, 17, whole[at:at + size], ident=ident,
                        fragment=at // 8 | (0x2000 if at + size < len(whole) else 0)))
            for at in range(0, len(whole), size)]


def capture_of(frames: Iterable[bytes]) -> Capture:
    return Capture([(number / 1000, frame) for number, frame in enumerate(frames)])


def exported(*payloads: bytes, port: int = 4739) -> Capture:
    return capture_of(datagram(payload, port=port) for payload in payloads)
