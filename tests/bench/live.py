#!/usr/bin/env python3
"""The highest packet rate that each program takes from a veth pair without loss.

It runs in a network namespace of its own, which scripts/bench makes."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from measure import (BUILD, TCPBITS, deep_sink, exported_packets, generate, pmacctd_config,
                     printed_packets, settings)

TRIAL_SECONDS = 5
STEPS = 5
CEILING = 4_000_000  # packets a second


@dataclass
class Setup:
    name: str
    commands: list[list[str]]
    results: Callable[[], int]  # how many packets are in what it stored or exported


def trial(setup: Setup, capture: Path, packets: int, rate: int) -> tuple[int, bool]:
    """The rate that was really sent, and whether all of it came out at the far end."""
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                 for command in setup.commands]
    try:
        time.sleep(2)
        count = min(packets, rate * TRIAL_SECONDS)
        sent = subprocess.run([BUILD / "replay", capture, "near", str(rate), str(count)],
                              check=True, stdout=subprocess.PIPE).stdout
        time.sleep(2.5)  # pmacctd gets a block that is not full only after a second
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
            process.wait()
    return int(sent), setup.results() == count


def highest_rate(setup: Setup, capture: Path, packets: int) -> str:
    reached, whole = trial(setup, capture, packets, CEILING)
    if whole:
        return f"{round(reached, -4):,}, all that could be sent"
    low, high = 0, reached
    for _ in range(STEPS):
        rate = (low + high) // 2
        reached, whole = trial(setup, capture, packets, rate)
        low, high = (max(low, reached), high) if whole else (low, rate)
    return f"{round(low, -4):,}"


def main() -> None:
    if os.readlink("/proc/self/ns/net") == os.readlink(f"/proc/{os.getppid()}/ns/net"):
        raise SystemExit("run this through scripts/bench, which gives it a network namespace")
    for change in ("set lo up", "add near type veth peer name far", "set near addrgenmode none",
                   "set far addrgenmode none", "set near up", "set far up"):
        subprocess.run(["ip", "link", *change.split()], check=True)
    with tempfile.TemporaryDirectory() as name, deep_sink() as collector:
        folder, port = Path(name), collector.getsockname()[1]
        capture, source = folder / "mix.pcap", "pcap_interface: far"
        packets = generate(capture, "mix", 200_000, 50_000, 22).packets
        meter = [TCPBITS, "meter", "-i", "far", *settings(port)]
        printing = pmacctd_config(folder / "print.conf", source)
        probing = pmacctd_config(folder / "nfprobe.conf", source, port)

        def exported() -> int:
            return exported_packets(collector)

        print("\n| Program | Packets a second without loss |\n|---|--:|")
        for setup in [
            Setup("tcpbits meter", [meter], exported),
            Setup("tcpbits meter, two with fanout", 2 * [[*meter, "--fanout", "1"]], exported),
            Setup("pmacctd, print", [["pmacctd", "-f", printing]],
                  lambda: printed_packets(printing)),
            Setup("pmacctd, print, with the module",
                  [[TCPBITS, "pmacctd", "--primitives", *settings(port), "--", "-f", printing]],
                  lambda: min(exported(), printed_packets(printing))),
            Setup("pmacctd, nfprobe", [["pmacctd", "-f", probing]], exported),
        ]:
            print(f"| {setup.name} | {highest_rate(setup, capture, packets)} |", flush=True)


if __name__ == "__main__":
    main()
