"""The benchmark of `tcpbits report` on a day's store of records, beside nfdump."""

import os
import shutil
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from manual import Output
from measure import (BUILD, TCPBITS, Capture, Program, cpu, measure, memory, number, ratio, sink,
                     take_turns, with_memory)

CONNECTIONS = 1_500_000  # in a day
SERVICES = {"site": 60, "office": 50_000}
QUARTER = "--since", "2026-03-02T12:15:00Z", "--until", "2026-03-02T12:30:00Z"
ITS_HOUR = "20260302-12.ipfix"


@dataclass
class Store:
    ours: Path  # hourly files, as the package writes them
    nfdumps: Path
    records: int


def queued(port: int) -> int:
    """The octets that wait in a UDP socket on loopback."""
    rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    return next(int(row[4].split(":")[1], 16) for row in rows if row[1] == f"0100007F:{port:04X}")


def replay(files: list[Path], port: int) -> None:
    """Sends each message, no faster than the collector reads."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.connect(("127.0.0.1", port))
        for path in files:
            octets, at, sent = path.read_bytes(), 0, 0
            while at < len(octets):
                at += sender.send(octets[at:at + int.from_bytes(octets[at + 2:at + 4], "big")])
                sent += 1
                while (sent % 50 == 0 or at == len(octets)) and queued(port):
                    time.sleep(0.0001)


def copy_to_nfcapd(ours: Path, folder: Path) -> None:
    with sink() as unused:
        port = unused.getsockname()[1]
    folder.mkdir()
    with subprocess.Popen(["nfcapd", "-b", "127.0.0.1", "-p", str(port), "-w", folder, "-B",
                           "1000000"], stderr=subprocess.PIPE, text=True) as collector:
        assert collector.stderr
        try:
            next(line for line in collector.stderr if "Startup" in line)
            replay(sorted(ours.glob("*.ipfix")), port)
        finally:
            collector.send_signal(signal.SIGTERM)
            collector.communicate()


@contextmanager
def store_of(folder: Path, connections: int, services: int, days: int) -> Iterator[Store]:
    ours, nfdumps = folder / "store", folder / "nfcapd"
    ours.mkdir()
    with subprocess.Popen([BUILD / "day", f"--connections={connections * days}", "--ipv6=20",
                           f"--services={services}", f"--hours={24 * days}"],
                          stdout=subprocess.PIPE) as day:
        log = subprocess.run([TCPBITS, "meter", "--export", f"file:{ours}/%Y%m%d-%H.ipfix", "-"],
                             stdin=day.stdout, stderr=subprocess.PIPE, text=True, check=True,
                             env={**os.environ, "TZ": "UTC"}).stderr
    copy_to_nfcapd(ours, nfdumps)
    os.sync()  # or writing them back would compete with what is measured
    yield Store(ours, nfdumps, number(r"(\d+) records sent", log))
    shutil.rmtree(ours)
    shutil.rmtree(nfdumps)


def report(store: Store, name: str, *paths: Path) -> Program:
    return Program(name, with_memory([TCPBITS, "report", *map(str, paths)]),
                   Capture(store.ours, store.records),
                   lambda run: number(r"Records: (\d+)", run.output))


def temporary_octets(command: list[str], folder: Path) -> int:
    """The sum of the greatest sizes at which its unnamed files in TMPDIR were seen."""
    folder.mkdir()
    os.utime(folder, (0, 0))
    sizes: dict[int, int] = {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                          env={**os.environ, "TMPDIR": str(folder)}) as process:
        while process.poll() is None:
            with suppress(OSError):
                for file in Path(f"/proc/{process.pid}/fd").iterdir():
                    if file.readlink().parent == folder:
                        sizes[file.stat().st_ino] = max(file.stat().st_size,
                                                        sizes.get(file.stat().st_ino, 0))
            time.sleep(0.005)
    if folder.stat().st_mtime and not sizes:
        raise SystemExit(f"{' '.join(command)} had a temporary file that was not measured")
    folder.rmdir()
    return sum(sizes.values())


def compare(store: Store, name: str, out: Output, rounds: int, any_order: bool) -> None:
    by_service = ["nfdump", "-R", str(store.nfdumps), "-A", "dstip,dstport"]
    nfdump = Program("nfdump", with_memory(by_service), Capture(store.nfdumps, store.records),
                     lambda run: number(r"Total flows processed: (\d+)", run.output))
    programs = [nfdump, report(store, "report", store.ours)]
    if any_order:
        programs.append(report(store, "report, last file first",
                               *sorted(store.ours.glob("*.ipfix"), reverse=True)))
    take_turns(programs[:2], rounds)
    take_turns(programs[2:], 1)
    for program in programs:
        command = program.command[len(with_memory([])):]
        octets = temporary_octets(command, store.ours.with_name("scratch"))
        out.row(f"{name}: {program.name}", f"{store.records:,}", f"{program.median(cpu):.2f}",
                f"{ratio(program, nfdump, cpu):.1f}", f"{program.median(memory) / 2**20:.0f}",
                f"{octets / store.records:.0f}")


def octets_each(folder: Path, records: int) -> str:
    return f"{sum(path.stat().st_size for path in folder.iterdir()) / records:.0f}"


def quarter_row(store: Store, name: str, rounds: int) -> list[str]:
    """The CPU time for a quarter of an hour in the store, against that in its hour's file."""
    hour = next(store.ours.glob(f"{ITS_HOUR}*"))
    times = [[measure([TCPBITS, "report", *QUARTER, str(path)]).cpu for path in (store.ours, hour)]
             for _ in range(3 * rounds)]
    return [name, f"{statistics.median(whole for whole, _ in times):.3f}",
            f"{statistics.median(whole / named for whole, named in times):.1f}",
            octets_each(store.ours, store.records), octets_each(store.nfdumps, store.records)]


def store_rows(store: Store, name: str, rounds: int) -> list[list[str]]:
    plain = quarter_row(store, name, rounds)
    for path in store.ours.iterdir():
        os.utime(path, (0, 0))  # long finished
    measure([TCPBITS, "expire", "--compress", str(store.ours)])
    if not any(store.ours.glob(f"{ITS_HOUR}.zst")):
        raise SystemExit("tcpbits expire did not compress the store")
    return [plain, quarter_row(store, f"{name}, compressed", rounds)]


def report_on_days(folder: Path, shrink: int, out: Output, rounds: int) -> None:
    out.heading("Store and program", "Records", "CPU, s", "CPU / nfdump's", "Memory, MiB",
                "Temporary octets for each record")
    rows = []
    for kind, days in ("site", 1), ("office", 1), ("site", 10):
        name = f"{kind}, {days} day{'s' * (days > 1)}"
        with store_of(folder, CONNECTIONS // shrink, SERVICES[kind], days) as store:
            compare(store, name, out, rounds, any_order=(kind, days) == ("site", 1))
            if kind == "site":
                rows += store_rows(store, name, rounds)
    out.heading("Store", "CPU for a quarter of an hour, s", "Against naming that hour's file",
                "Octets for each record", "nfdump's, uncompressed")
    for row in rows:
        out.row(*row)
