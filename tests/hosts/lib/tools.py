"""Running tcpbits and the real programs around it."""

import contextlib
import csv
import functools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("TCPBITS_BUILD", ROOT / "build"))
TCPBITS = BUILD / "tcpbits"
MODULE = BUILD / "libtcpbits-pmacct.so"
EXAMPLES = ROOT / "pcaps" / "examples.pcap"
CORPUS = Path(os.environ["TCPBITS_CORPUS"]) if os.environ.get("TCPBITS_CORPUS") else None
# A pmacct plugin that refreshes while input arrives may take a buffer twice or skip one, and its
# writers can pile up or outlive the daemon. With this refresh time it writes once, when it stops.
LONGER_THAN_A_TEST = 86400
WRITE_ONCE = "-r", LONGER_THAN_A_TEST  # for any plugin, whatever its config says
PORTS = range(10000, 20000)  # below those that the kernel hands out, and those of the demo
CLAIMS = []

# How many files of the corpus match a folder and a pattern. Without the corpus, so many cases are
# skipped, which keeps the count at the end of a run true.
CORPUS_SIZES = {("tcp", "*"): 44, ("tcp", "synthetic*"): 1, ("flows", "*"): 18,
                ("lab", "*.pcap"): 2, ("encapsulations", "*"): 20}

needs_corpus = pytest.mark.skipif(CORPUS is None, reason="no corpus: TCPBITS_CORPUS is not set")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="not root: namespaces need it")
needs_tun = pytest.mark.skipif(not os.path.exists("/dev/net/tun"),
                               reason="there is no /dev/net/tun")


def needs_program(name):
    """For a program that scripts/packages.txt does not install. Any other must be there."""
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    return pytest.mark.skipif(not shutil.which(name, path=path), reason=f"program missing: {name}")


def without_corpus(count):
    return [pytest.param(None, marks=needs_corpus, id=f"file{n}") for n in range(count)]


def corpus(folder, pattern="*", but=None):
    """The files of a folder of the corpus that match `pattern` and not `but`, as parameters."""
    if CORPUS is None:
        return without_corpus(CORPUS_SIZES[folder, pattern] - CORPUS_SIZES.get((folder, but), 0))
    return [pytest.param(path, id=path.name) for path in sorted((CORPUS / folder).glob(pattern))
            if not (but and path.match(but))]


def skip_unless_tshark_4_0(capture, *names):
    """For the captures on which the newer tshark gives other figures than that of Debian 12."""
    if capture.stem in names and " 4.0." not in run("tshark", "--version").stdout.split("\n")[0]:
        pytest.skip("the known differences are those from tshark 4.0")


def exit_status(code, log):
    """With or without the module, pmacctd exits with 1 if its plugin, told to stop, is quicker to
    end than pmacctd is to wait for it."""
    return 0 if code == 1 and "no more plugins active" in str(log) else code


@functools.cache
def patient_sleep():
    """The library of patient_sleep.c, which is built at its first use."""
    source, library = Path(__file__).with_name("patient_sleep.c"), BUILD / "patient_sleep.so"
    if not library.exists() or library.stat().st_mtime < source.stat().st_mtime:
        own = library.with_suffix(f".{os.getpid()}")
        run("cc", "-shared", "-fPIC", "-O1", "-D_GNU_SOURCE", "-o", own, source, "-ldl")
        own.replace(library)
    return library


def pmacctd_version():
    return tuple(map(int, re.search(r"(\d+)\.(\d+)\.(\d+)", run("pmacctd", "-V").stdout).groups()))


def sanity_checks():
    """The key with which nfacctd complains of bad input. Release 1.8.0 dropped its old name."""
    return {f"nfacctd_disable_{'sanity_' * (pmacctd_version() >= (1, 8, 0))}checks": "false"}


def runs_pmacct(command):
    return any(Path(str(word)).name in ("pmacctd", "nfacctd", "sfacctd") for word in command)


def environment_for(command, env=None):
    """A pmacct daemon waits for its plugins before it reads a savefile, and before it stops."""
    if not runs_pmacct(command):
        return env
    env = dict(os.environ if env is None else env)
    env["LD_PRELOAD"] = f"{env.get('LD_PRELOAD', '')}:{patient_sleep()}".lstrip(":")
    return env


def run(*command, status=0, timeout=120, **options):
    """Runs to the end and checks the exit status, unless that is given as None."""
    options.setdefault("text", True)
    options["env"] = environment_for(command, options.get("env"))
    result = subprocess.run([str(word) for word in command], capture_output=True,
                            timeout=timeout, **options)
    result.returncode = exit_status(result.returncode, result.stderr)
    assert status is None or result.returncode == status, result.stderr
    return result


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def meter(capture, *settings):
    return json_lines(run(TCPBITS, "meter", "-r", capture, "--json", *settings).stdout)


def wait_for(condition, what, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def process_state(pid):
    """The kernel's letter, such as S for a process that waits for something; None once it ended."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        state = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0]
        return None if state in "ZX" else state
    return None


def children(pid):
    return [int(child) for child in run("pgrep", "-P", pid, status=None).stdout.split()]


def await_idle(*pids):
    """Waits until these processes all sleep, or have ended, at three looks in a row."""
    looks = []

    def idle():
        looks.append(all(process_state(pid) in ("S", None) for pid in pids))
        return looks[-3:] == [True] * 3
    wait_for(idle, "the processes to be idle")


def await_plugins(core):
    """Waits until the plugins of a pmacct daemon wait for input. The core wakes only a plugin that
    is waiting already, and no line of the log tells when that is."""
    wait_for(lambda: children(core) or not process_state(core), "the plugins to start")
    await_idle(core)  # by now it has started them all
    await_idle(*children(core))


def free_port(kind=socket.SOCK_DGRAM):
    """A port on loopback that no other test gets. A Unix socket, named after the port and kept
    until this process ends, claims it."""
    claim = socket.socket(socket.AF_UNIX)
    for port in PORTS:
        with socket.socket(socket.AF_INET, kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            claim.bind(f"\0tcpbits-port-{port}")
            CLAIMS.append(claim)
            return port
    raise AssertionError("no port is free")


@contextlib.contextmanager
def background(command, log, ready=None, stop=signal.SIGINT, stdout=None, env=None):
    """Runs a program during the block, which starts once `ready` is in its log. With `ready`, a
    pmacct daemon's plugins are awaited too."""
    with open(log, "w") as output:
        process = subprocess.Popen([str(word) for word in command], stdin=subprocess.DEVNULL,
                                   stdout=stdout or output, stderr=output, start_new_session=True,
                                   env=environment_for(command, env))
    try:
        wait_for(lambda: not ready or ready in log.read_text() or process.poll() is not None, ready)
        assert not ready or ready in log.read_text(), log.read_text()
        if ready and runs_pmacct(command):
            await_plugins(process.pid)
        yield process
        process.send_signal(stop)
        process.wait(600)  # a pmacct daemon first writes all that it holds
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def write_config(path, keys):
    path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return path


def complaints(log):
    """pmacctd may warn that a plugin has gone, when it has just told it to go."""
    return re.findall("(?:WARN|ERROR)(?!.*(?:connection lost|no more plugins)).*", log)


def primitives_map(folder, *settings, use=None):
    """The map for pmacctd, nfacctd or cisco; by default, the one that has a part of each."""
    path = folder / (f"primitives-{use}.map" if use else "primitives.map")
    path.write_text(run(TCPBITS, "definitions", "pmacct", *(["--for", use] if use else []),
                        *settings).stdout)
    return path


def print_plugin(output, aggregate):
    """pmacct config keys that store everything in one CSV file."""
    return {"plugins": "print", "aggregate": aggregate, "print_output": "csv",
            "print_output_file": output, "print_output_file_append": "true",
            "print_refresh_time": LONGER_THAN_A_TEST, "plugin_buffer_size": 65536,
            "plugin_pipe_size": 64 << 20, "print_cache_entries": 4099}


def read_rows(path):
    """pmacct's CSV, with numbers as numbers."""
    if not path.exists():
        return []
    with open(path, newline="") as file:
        return [{key: int(value) if value.isdigit() else value for key, value in row.items()}
                for row in csv.DictReader(file)]


def pmacctd(folder, capture, aggregate, *settings, module=True, keys=None):
    """What pmacctd's print plugin stores for a capture."""
    output = folder / ("with.csv" if module else "without.csv")
    config = write_config(output.with_suffix(".conf"), {
        "pcap_savefile": capture, "pcap_savefile_delay": 1, **print_plugin(output, aggregate),
        **({"aggregate_primitives": primitives_map(folder, use="pmacctd")} if module else {}),
        **(keys or {})})
    output.unlink(missing_ok=True)
    run(*([TCPBITS, "pmacctd", *settings, "--"] if module else ["pmacctd"]), "-f", config)
    return read_rows(output)


class Collector:
    """Where to export to, and after the block what arrived."""

    def __init__(self):
        self.port = free_port()
        self.target = f"udp:127.0.0.1:{self.port}"
        self.rows = []
        self.log = ""
        self.pid = None

    def await_reading(self):
        """Waits until the collector has taken everything from its socket, and dealt with it."""
        def backlog():
            table = Path("/proc/thread-self/net/udp").read_text()
            rows = [line.split() for line in table.splitlines()[1:]]
            return sum(int(row[4].split(":")[1], 16) for row in rows
                       if row[1] == f"0100007F:{self.port:04X}")
        wait_for(lambda: backlog() == 0, "the collector to read")
        if self.pid:
            await_idle(self.pid, *children(self.pid))
        else:
            time.sleep(0.2)


@contextlib.contextmanager
def nfacctd(folder, aggregate, keys=None, use="nfacctd"):
    collector = Collector()
    output, log = folder / "nfacctd.csv", folder / "nfacctd.log"
    config = write_config(folder / "nfacctd.conf", {
        "nfacctd_ip": "127.0.0.1", "nfacctd_port": collector.port,
        "aggregate_primitives": primitives_map(folder, use=use), **print_plugin(output, aggregate),
        **(keys or {})})
    output.unlink(missing_ok=True)
    with background(["nfacctd", "-f", config], log, ready="waiting for") as process:
        collector.pid = process.pid
        yield collector
        collector.await_reading()
    collector.rows, collector.log = read_rows(output), log.read_text()


@contextlib.contextmanager
def nfcapd(folder, columns):
    """Rows are lists of the nfdump format tags in `columns`, as text."""
    collector = Collector()
    store, log = folder / "nfcapd", folder / "nfcapd.log"
    store.mkdir()
    with background(["nfcapd", "-b", "127.0.0.1", "-p", collector.port, "-w", store], log,
                    ready="Startup", stop=signal.SIGTERM) as process:
        collector.pid = process.pid
        yield collector
        collector.await_reading()
    listing = run("nfdump", "-R", store, "-q", "-N", "-6", "-o", f"fmt:{columns}").stdout
    collector.rows, collector.log = [line.split() for line in listing.splitlines()], log.read_text()
