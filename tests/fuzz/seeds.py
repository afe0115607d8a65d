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
from reader_seeds import reader_seeds
from wrappings import MACS, WRAPPINGS, Wrapping, bare, header, in_ip


def for_meter(frames: list[bytes], link_type: int = ETHERNET) -> bytes:
    return b"\0" + b"".join(struct.pack("!HBBB", link_type, 101, 0, len(frame[:255])) + frame[:255]
                            for frame in frames)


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
        + wrapped(frames[0][14:]),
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
