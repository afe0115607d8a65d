"""A model of a router's flow cache, with the habits that make real exports hard to read."""

import ipaddress
import random
import struct
from dataclasses import dataclass

from packets import EPOCH, Capture, ethernet, ip, udp
from reports import REVERSE, ipfix


@dataclass
class Flow:
    start: int
    end: int = 0
    packets: int = 0
    octets: int = 0
    flags: int = 0


def segments(capture):
    """(milliseconds, (source, destination, source port, destination port), octets, flags), of the
    IPv4 packets."""
    for time, frame in sorted(capture.frames, key=lambda item: item[0]):
        if frame[12:14] == b"\x08\x00":
            key = struct.unpack_from("!IIHH", frame, 26)
            flags = struct.unpack_from("!H", frame, 46)[0] & 0xFFF
            yield round((EPOCH + time) * 1000), key, len(frame) - 14, flags


def flows(capture, keep, one_in, active, inactive, sticky):
    chance, cache, done = random.Random(5), {}, []
    for time, key, octets, flags in segments(capture):
        if not keep(key) or chance.randrange(one_in):
            continue
        flow = cache.get(key)
        if not flow or time - flow.start >= active * 1000 or time - flow.end >= inactive * 1000 \
                or flow.flags & 0x05:  # a FIN or a RST ends a flow
            flow = cache[key] = Flow(time, flags=flow.flags if flow and sticky else 0)
            done.append((key, flow))
        flow.end, flow.flags = time, flow.flags | flags
        flow.packets, flow.octets = flow.packets + 1, flow.octets + octets
    return done


def export(capture, folder, keep=lambda key: True, one_in=1, says_rate=True, active=1800,
           inactive=15, flag_mask=0xFFF, flag_octets=2, biflow=False, clock=1, sticky=False):
    """`clock` is its step in milliseconds. With `sticky`, it never clears a flow's flags. A
    biflow's source is the lower address, whichever end that is."""
    fields = [(7, 2), (11, 2), (152, 8), (153, 8), (34 if says_rate else 210, 4),
              (2, 4), (1, 4), (6, flag_octets)]
    mask = flag_mask & (256 ** flag_octets - 1)
    rows, biflows = [], {}
    for key, flow in flows(capture, keep, one_in, active, inactive, sticky):
        times = [flow.start // clock * clock, flow.end // clock * clock, one_in]
        counts = [flow.packets, flow.octets, flow.flags & mask]
        if not biflow:
            rows.append([*key, *times, *counts])
            continue
        turned = (key[1], key[0], key[3], key[2])
        at = 7 if key < turned else 10
        row = biflows.get(min(key, turned))
        if not row or row[at]:
            row = biflows[min(key, turned)] = [*min(key, turned), *times] + [0] * 6
            rows.append(row)
        row[5], row[at:at + 3] = max(row[5], times[1]), counts
    if biflow:
        fields += [(REVERSE | 2, 4), (REVERSE | 1, 4), (REVERSE | 6, flag_octets)]
    random.Random(6).shuffle(rows)
    return ipfix(folder, fields, rows, "router.ipfix")


LENGTHS = {4: 1, 6: 1, 7: 2, 11: 2, 89: 1, 152: 8, 153: 8, 227: 2, 228: 2, 230: 1, 233: 1, 323: 8,
           33002: 2, 40003: 2, 40004: 2, 40005: 1}


def at(seconds):
    return round((EPOCH + seconds) * 1000)


def record(source, destination, start, fields, seconds=0):
    """A TCP record, as {element: value}. An element may be (enterprise, number). Without a start,
    it has no times."""
    first, second = (27, 28) if ":" in source[0] else (8, 12)
    times = {} if start is None else {152: at(start), 153: at(start + seconds)}
    return {first: source[0], second: destination[0], 7: source[1], 11: destination[1], 4: 6,
            **times, **fields}


def after_nat(source, destination):
    first, second = (281, 282) if ":" in source[0] else (225, 226)
    return {first: source[0], second: destination[0], 227: source[1], 228: destination[1]}


def encode(element, value):
    if isinstance(value, str):
        return ipaddress.ip_address(value).packed
    return value if isinstance(value, bytes) else value.to_bytes(LENGTHS.get(element, 4), "big")


def template_set(version, number, values):
    body = struct.pack("!HH", number, len(values)) + b"".join(
        struct.pack("!HHI", element[1] | 0x8000, len(value), element[0])
        if isinstance(element, tuple) else struct.pack("!HH", element, len(value))
        for element, value in values.items())
    return struct.pack("!HH", 2 if version == 10 else 0, 4 + len(body)) + body


def send(folder, records, version=10, first_sets=b""):
    """A capture of the export of such records, in IPFIX or NetFlow v9, and in a random order."""
    capture, templates, records = Capture(), {}, list(records)
    random.Random(7).shuffle(records)
    for count, fields in enumerate(records):
        values = {element: encode(element, value) for element, value in fields.items()}
        shape = tuple((element, len(value)) for element, value in values.items())
        sets = b"" if count else first_sets
        if shape not in templates:
            templates[shape] = 256 + len(templates)
            sets += template_set(version, templates[shape], values)
        data = b"".join(values.values())
        sets += struct.pack("!HH", templates[shape], 4 + len(data)) + data
        header = struct.pack("!HHIII", 10, 16 + len(sets), EPOCH + 900, count, 0) if version == 10 \
            else struct.pack("!HHIIII", 9, 1, 10 ** 6, EPOCH + 900, count, 0)
        capture.add(900, ethernet(ip("203.0.113.254", "203.0.113.9", 17,
                                     udp(9000, 2055, header + sets))))
    return capture.write(folder / "device.pcap")
