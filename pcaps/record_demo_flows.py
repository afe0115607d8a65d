#!/usr/bin/env python3
"""Writes demo-flows.pcap: the IPFIX that softflowd exports for demo.pcap, as a router would."""

import contextlib
import socket
import subprocess
import tempfile
from pathlib import Path

from exports import exported

HERE = Path(__file__).resolve().parent


def export(capture: Path) -> list[bytes]:
    datagrams = []
    with socket.socket(type=socket.SOCK_DGRAM) as collector, \
            tempfile.TemporaryDirectory() as folder:
        collector.bind(("127.0.0.1", 0))
        collector.setblocking(False)
        # softflowd puts the name of its input into the export.
        (Path(folder) / "eth0").symlink_to(capture)
        subprocess.run(["softflowd", "-d", "-a", "-r", "eth0", "-6", "-v", "10", "-A", "milli",
                        "-c", "none", "-n", f"127.0.0.1:{collector.getsockname()[1]}"],
                       cwd=folder, check=True, capture_output=True)
        with contextlib.suppress(BlockingIOError):
            while True:
                datagrams.append(collector.recv(65535))
    return datagrams


if __name__ == "__main__":
    exported(*export(HERE / "demo.pcap")).write(HERE / "demo-flows.pcap")
