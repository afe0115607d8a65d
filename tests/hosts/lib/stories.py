"""Writes each story of a connection in both address families and across the sequence wrap, meters
all of them in one run, and gives back the records of each."""

import collections
import struct

from packets import ACK, CLIENT, Capture, Connection, ethernet, ip, tcp
from tools import meter

VARIANTS = [(family, wraps) for family in (4, 6) for wraps in (False, True)]
LONG_AFTER = 5000  # seconds; every timer has run out by then


class Story(Connection):
    """With `wraps`, both sequence spaces pass zero just after the handshake."""

    def __init__(self, capture, number, family, wraps, client_port=40000, server_port=80):
        client, server = (f"10.{side}.{number // 250}.{number % 250 + 1}" if family == 4
                          else f"2001:db8:{side}::{number + 1:x}" for side in (1, 2))
        super().__init__(capture, (client, client_port), (server, server_port))
        if wraps:
            self.next = [2**32 - 30, 2**32 - 50]

    def aside(self, side, flags, size=0, **options):
        """A segment that leaves the stream where it stands."""
        stands = self.next[side]
        self.send(side, flags, size, **options)
        self.next[side] = stands
        return self

    def unseen(self, side, size):
        """Payload that does not pass the tap."""
        self.next[side] += size
        return self

    def acknowledge(self, side, missing=0, **options):
        """An ACK of all but the last `missing` octets."""
        self.next[1 - side] -= missing
        self.send(side, ACK, **options)
        self.next[1 - side] += missing
        return self

    def copy(self):
        """The latest frame once more, as a mirror port delivers it."""
        self.capture.add(self.time + 20e-6, self.capture.frames[-1][1])
        return self

    def icmp(self, side=CLIENT, shift=-1, kind=None, quoted=8):
        """An error from a router about that side's segment, by default "prohibited"."""
        source, destination = self.ends[side], self.ends[1 - side]
        ipv6 = ":" in source[0]
        packet = ip(source[0], destination[0], 6,
                    tcp(source, destination, self.next[side] + shift, 0, 0))
        message = bytes(kind or ((1, 1) if ipv6 else (3, 13))) + bytes(6) + \
            packet[:(40 if ipv6 else 20) + quoted]
        self.time += 0.001
        self.capture.add(self.time, ethernet(ip("2001:db8::fe" if ipv6 else "10.0.0.254", source[0],
                                                58 if ipv6 else 1, message)))
        return self


def timestamps(value, echo=0):
    return struct.pack("!BBBBII", 1, 1, 8, 10, value % 2**32, echo % 2**32)


def tell(stories, folder, *settings, then_wait=True):
    """`stories` maps a name to a function of a Story. Returns, by name, a list that has the records
    of each variant."""
    capture, names = Capture(), {}
    for name, write in stories.items():
        for variant in VARIANTS:
            story = Story(capture, len(names) // 2, *variant)
            write(story)
            for address, _ in story.ends:
                names[address] = name, variant
    if then_wait:
        capture.add(LONG_AFTER, ethernet(bytes(46), ethertype=0x0806))
    told = collections.defaultdict(list)
    for record in meter(capture.write(folder / "stories.pcap"), "--active-timeout", "0", *settings):
        told[names[record.get("sourceIPv4Address") or record["sourceIPv6Address"]]].append(record)
    return {name: [sorted(told[name, variant], key=lambda record: record["flowId"])
                   for variant in VARIANTS] for name in stories}


def check(variants, *expected):
    """Each variant has just these records, each given as some of its values."""
    for records in variants:
        assert len(records) == len(expected)
        actual = [{key: record[key] for key in values} for record, values in zip(records, expected)]
        assert actual == list(expected), actual
