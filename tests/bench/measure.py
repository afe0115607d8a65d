"""What the parts of the benchmark share: measuring programs, captures and pmacctd's configs."""

import contextlib
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

BUILD = Path(os.environ.get("TCPBITS_BUILD", Path(__file__).resolve().parents[2] / "build-bench"))
TCPBITS = str(BUILD / "tcpbits")
SO_RCVBUFFORCE = 33


@dataclass
class Run:
    seconds: float
    cpu: float  # user and system, of all its processes
    core_cpu: float  # of the process that was started, without its children
    output: str  # standard error, and standard output unless that was discarded


def measure(command: list[str], discard_output: bool = False) -> Run:
    with tempfile.TemporaryFile("w+") as log:
        start = time.monotonic()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL if discard_output else log,
                                   stderr=log)
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        seconds = time.monotonic() - start
        # Only until it is reaped does the kernel keep its own time apart from its children's.
        user, system = Path(f"/proc/{process.pid}/stat").read_text().split(")")[-1].split()[11:13]
        _, status, usage = os.wait4(process.pid, 0)
        log.seek(0)
        output = log.read()
    # pmacctd exits with 1 if its plugin, told to stop, ends before pmacctd waits for it.
    if status and "no more plugins active" not in output:
        raise SystemExit(f"{' '.join(command)} failed:\n{output}")
    return Run(seconds, usage.ru_utime + usage.ru_stime,
               (int(user) + int(system)) / os.sysconf("SC_CLK_TCK"), output)


def with_memory(command: list[str]) -> list[str]:
    """Has GNU time start it: a child of this process would inherit Python's peak memory."""
    return ["/usr/bin/time", "-f", "\npeak memory: %M KiB", *command]


def wall(run: Run) -> float:
    return run.seconds


def cpu(run: Run) -> float:
    return run.cpu


def core_cpu(run: Run) -> float:
    return run.core_cpu


def memory(run: Run) -> float:
    """Peak resident octets of the largest process of a command that was run with_memory()."""
    return 1024 * number(r"peak memory: (\d+) KiB", run.output)


@dataclass
class Capture:
    path: Path
    packets: int


@dataclass
class Program:
    name: str
    command: list[str]
    capture: Capture
    seen: Callable[[Run], int]  # how many of its packets
    discard_output: bool = False
    may_miss: int = 0  # packets
    runs: list[Run] = field(default_factory=list)

    def median(self, of: Callable[[Run], float]) -> float:
        return statistics.median(map(of, self.runs))


def take_turns(programs: list[Program], rounds: int) -> None:
    """Runs each program once a round, so that a slow spell of the machine hits them all."""
    for _ in range(rounds):
        for program in programs:
            program.runs.append(measure(program.command, program.discard_output))
            seen = program.seen(program.runs[-1])
            if not 0 <= program.capture.packets - seen <= program.may_miss:
                raise SystemExit(f"{program.name} saw {seen} of {program.capture.packets} packets")


def ratio(above: Program, below: Program, of: Callable[[Run], float]) -> float:
    return statistics.median(of(a) / of(b) for a, b in zip(above.runs, below.runs))


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def number(pattern: str, text: str) -> int:
    """The last match of a pattern's one group."""
    return int(re.findall(pattern, text)[-1])


def generate(path: Path, *shape: object) -> Capture:
    with open(path, "wb") as file:
        made = subprocess.run([BUILD / "generate", *map(str, shape)], stdout=file,
                              stderr=subprocess.PIPE, check=True)
        os.fsync(file.fileno())  # or writing it back would compete with what is measured
    return Capture(path, int(made.stderr))


def sink() -> socket.socket:
    """A bound socket that nothing reads, so that no collector competes for the CPU."""
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind(("127.0.0.1", 0))
    return bound


def deep_sink() -> socket.socket:
    """A sink that keeps a whole run's messages, for exported_packets() to read afterwards."""
    bound = sink()
    try:
        bound.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 29)
    except PermissionError:
        raise SystemExit("the benchmark needs root, for a socket buffer of 1 GiB") from None
    bound.setblocking(False)
    return bound


def exported_packets(collector: socket.socket) -> int:
    """Empties a deep sink, and adds up the packets in its records."""
    with tempfile.NamedTemporaryFile() as stored:
        with contextlib.suppress(BlockingIOError):
            while True:
                stored.write(collector.recv(65536))
        stored.flush()
        with subprocess.Popen([TCPBITS, "dump", "--json", "--flows-only", stored.name], text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as dump:
            assert dump.stdout
            return sum(int(count) for line in dump.stdout
                       for count in re.findall(r'acketDeltaCount":(\d+)', line))


def printed_packets(config: str) -> int:
    """What the print plugin of that config stored."""
    return number(r"tcp,(\d+)", Path(config).with_suffix(".csv").read_text())


def settings(port: int) -> list[str]:
    return ["--export", f"udp:127.0.0.1:{port}", "--export-rate", "0",
            "--max-connections", "3000000"]


def pmacctd_config(path: Path, source: str, nfprobe_port: int = 0) -> str:
    """With nfprobe if given a port; else with print on `proto`, into the .csv beside `path`."""
    plugin = f"""plugins: nfprobe
aggregate: src_host, dst_host, src_port, dst_port, proto
nfprobe_version: 10
nfprobe_maxflows: 3000000
nfprobe_receiver: 127.0.0.1:{nfprobe_port}""" if nfprobe_port else f"""plugins: print
aggregate: proto
print_output: csv
print_output_file: {path.with_suffix('.csv')}
print_refresh_time: 86400"""
    # A savefile outruns nfprobe, so then the pipe must hold all of it.
    pipe = 2000 if nfprobe_port and "pcap_savefile" in source else 128
    path.write_text(f"{source}\n{plugin}\nplugin_buffer_size: 262144\n"
                    f"plugin_pipe_size: {pipe << 20}\n")
    return str(path)
