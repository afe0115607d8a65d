#!/usr/bin/env python3
"""Writes starting inputs for the fuzz targets. Usage: seeds.py TCPBITS FOLDER"""

import gzip
import re
import struct
import subprocess
import sys
from pathlib import Path

from make_examples import examples
from packets import ETHERNET, Capture, ethernet, ip, udp
from problems import SCENES, VARIANTS, Scene, thinking_tls_server
from reader_seeds import reader_seeds
from wrappings import MACS, WRAPPINGS, Wrapping, bare, header, in_ip

RECORDINGS = Path(__file__).parents[1] / "lab" / "recordings"
LONGEST_SEED = 8192  # as in scripts/fuzz


def entry(frame: bytes, length: int, link_type: int, gap: float = 16e-6,
          snaplen: int = 255) -> bytes:
    """One frame as fuzz_meter.c reads it, about `gap` seconds after the one before."""
    step = min(round((max(gap, 0) / 16e-6) ** (1 / 3)), 155)
    kept = frame[:snaplen]
    return struct.pack("!HBHB", link_type, 100 + step, min(length - len(kept), 65535),
                       len(kept)) + kept


def for_meter(frames: list[bytes], link_type: int = ETHERNET) -> bytes:
    return b"\0" + b"".join(entry(frame, len(frame), link_type) for frame in frames)


def connections(pcap: bytes) -> list[bytes]:
    """The first two connections of a capture, each with its timing and with all ICMP errors."""
    link_type, = struct.unpack_from("<I", pcap, 20)
    found: dict[frozenset[bytes], tuple[float, bytes]] = {}
    at = 24
    while at < len(pcap):
        seconds, microseconds, captured, length = struct.unpack_from("<IIII", pcap, at)
        frame, time = pcap[at + 16:at + 16 + captured], seconds + microseconds / 1e6
        at += 16 + captured
        protocol, ports = (frame[20], frame[54:58]) if frame[14] >> 4 == 6 else \
            (frame[23], frame[34:38])
        for key in [frozenset((ports[:2], ports[2:]))] if protocol == 6 else list(found):
            previous, seed = found.get(key, (time, b"\0"))
            if len(seed) < LONGEST_SEED:
                found[key] = time, seed + entry(frame, length, link_type, time - previous, 112)
    return [seed for _, seed in found.values()][:2]


def with_problems() -> list[bytes]:
    scenes: list[Scene] = [*SCENES.values(), *(scene for _, scene in VARIANTS.values()),
                           thinking_tls_server]
    captures = [scene(Capture()).to_bytes() for scene in scenes] + \
        [path.read_bytes() for path in sorted(RECORDINGS.glob("*.pcap"))]
    return [seed for capture in captures for seed in connections(capture)]


def wrapped(packet: bytes) -> list[bytes]:
    """The packet in each encapsulation."""
    wrappings = [*WRAPPINGS.values(), Wrapping(in_ip(4, bare)),
                 Wrapping(header(f"{MACS} 8864 11000001 0000 00PPP")),
                 Wrapping(header(f"{MACS} 0064 aaaa03 000000 TYPE")),
                 Wrapping(header("02000000 0500 0a00 00000000 9000 0900"), 239)]
    return [for_meter([wrapping.wrap(packet)], wrapping.link_type) for wrapping in wrappings]


def seeds(tcpbits: str, folder: Path) -> dict[str, list[bytes]]:
    def output(*command: str) -> bytes:
        return subprocess.run(command, check=True, capture_output=True, input=capture).stdout

    frames = [frame for _, frame in examples().frames]
    capture = examples().to_bytes(snaplen=80)
    stored = folder / "export.ipfix"
    output(tcpbits, "meter", "-r", "-", "--sample-connections", "2", "--export", f"file:{stored}")
    export = stored.read_bytes()
    nine = bytes.fromhex("0009 0004 00000001 00000002 00000003 00000004"
                         "0000 0010 0100 0002 0006 0001 0030 0002 0100 0008 12 0001 00"
                         "0001 0018 0101 0004 0008 0001 0004 0030 0002 0032 0004 0000"
                         "0101 0010 00000000 0001 00000064 0000")
    datagram = udp(1, 2055, nine)
    captured = Capture([(0, ethernet(ip("192.0.2.1", "192.0.2.2", 17, part, fragment=fragment)))
                        for part, fragment in
                        ((datagram, 0), (datagram[:32], 0x2000), (datagram[32:], 4))])
    defaults = re.findall(r"--(?:\[no-\])?([\w-]+).*\(default (.*)\)",
                          output(tcpbits, "pmacctd", "--help").decode())
    config = "".join(f"{key}: {value} ! note\n" for key, value in defaults) + \
        "export: udp:[::1]:9, tcp:localhost:9\nexport: file:a-%Y.ipfix\nlog_file: 'a'\n"
    return {
        "meter": [for_meter(frames[at:at + 12]) for at in range(0, len(frames), 6)]
        + wrapped(frames[0][14:]) + with_problems(),
        "savefile": [capture[:600], gzip.compress(capture[:600]),
                     output("editcap", "-F", "pcapng", "-", "-")[:900]],
        "reader": [export, nine, captured.to_bytes(), *reader_seeds()],
        "config": [config.encode(), config.encode("utf-16")],
    }


def main() -> None:
    folder = Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    for target, inputs in seeds(sys.argv[1], folder).items():
        (folder / target).mkdir(exist_ok=True)
        for number, data in enumerate(inputs):
            (folder / target / f"seed-{number}").write_bytes(data)


if __name__ == "__main__":
    main()
