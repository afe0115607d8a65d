"""Captures too large to bundle, and the meter's books on them."""

import re
import struct

from packets import EPOCH, SYN, Capture, ethernet, ip, tcp


def syns(count, start=0.0, gap=1e-5, first=0):
    """pcap records, without a file header: SYNs from distinct sources in 10.0.0.0/8."""
    frame = ethernet(ip("10.0.0.0", "198.51.100.1", 6,
                        tcp(("10.0.0.0", 50000), ("198.51.100.1", 80), 1, 0, SYN)))
    parts = []
    for number in range(count):
        seconds, microseconds = divmod(round((start + number * gap) * 1e6), 1_000_000)
        parts.append(struct.pack("<IIII", EPOCH + seconds, microseconds, len(frame), len(frame))
                     + frame[:27] + (first + number).to_bytes(3, "big") + frame[30:])
    return b"".join(parts)


def flood(path, count, **options):
    path.write_bytes(Capture().to_bytes() + syns(count, **options))
    return path


def packets_metered(log):
    """So far, by the log of a meter that is still running."""
    counts = re.findall(r"(\d+) metered", log.read_text())
    return int(counts[-1]) if counts else 0


class Books:
    """The last statistics in a log. They must balance."""

    def __init__(self, log):
        seen, counts, kernel = re.findall(r"(\d+) packets: (.*); (\d+) dropped by the", log)[-1]
        self.seen, self.kernel_drops = int(seen), int(kernel)
        self.packets = {name: int(count) for count, name in re.findall(r"(\d+) (\w+)", counts)}
        self.connections, self.records, self.peak, self.evicted = map(int, re.findall(
            r"(\d+) connections, (\d+) records; .* peak (\d+) of \d+, (\d+) evicted", log)[-1])
        self.targets = {name: (int(sent), int(dropped)) for name, sent, dropped in
                        re.findall(r"(\S+): (\d+) records sent, (\d+) dropped", log)}
        self.sent, self.dropped = next(iter(self.targets.values()), (0, 0))
        assert self.seen == sum(self.packets.values())
        assert all(sum(pair) == self.records for pair in self.targets.values())
