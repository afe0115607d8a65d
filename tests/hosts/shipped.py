"""Running nfacctd with the shipped configs."""

import contextlib
import re

from tools import BUILD, ROOT, TCPBITS, Collector, background, run, wait_for

PMACCT = ROOT / "plugins" / "pmacct"
BUFFER_RECORDS = 8
COMPLAINT = r"^(?:ERROR|WARN).*|.*connection lost.*"


def written(log):
    return sum(map(int, re.findall(r"END \(PID: \d+, QN: (\d+)/", log.read_text())))


def complaints(log):
    return re.findall(COMPLAINT, log, re.MULTILINE)


def localize(source, folder, **local):
    """A copy of a config, with these keys changed and with the map of this source tree."""
    text = source.read_text()
    name = re.search(r"^aggregate_primitives: /usr/share/tcpbits/(.*)$", text, re.MULTILINE)[1]
    local["aggregate_primitives"] = (PMACCT if name.startswith("sql/") else BUILD / "cli") / name
    for key, value in local.items():
        text, count = re.subn(rf"^{key}: .*$", f"{key}: {value}", text, flags=re.MULTILINE)
        assert count == 1, key
    (folder / source.name).write_text(text)
    return folder / source.name


@contextlib.contextmanager
def running_nfacctd(source, folder, **local):
    collector = Collector()
    config = localize(source, folder, nfacctd_port=collector.port, **local)
    log = folder / "nfacctd.log"
    with background(["nfacctd", "-L", "127.0.0.1", "-f", config], log,
                    ready="waiting for") as process:
        collector.pid = process.pid
        yield collector
    collector.log = log.read_text()


@contextlib.contextmanager
def shipped_nfacctd(source, folder, records, **local):
    """Runs until it has passed on that many records, and must not complain."""
    log = folder / "nfacctd.log"
    with running_nfacctd(source, folder, **local) as collector:
        yield collector
        # A plugin that is stopped abandons its queue, but the last buffer only leaves then.
        wait_for(lambda: written(log) >= records - BUFFER_RECORDS or complaints(log.read_text()),
                 "the records", timeout=180)
    assert not complaints(collector.log), collector.log


def send(capture, collector, *settings):
    """Exports a capture slowly enough for a small socket buffer."""
    run(TCPBITS, "meter", "-r", capture, "--export", collector.target, "--export-rate", 200,
        *settings)
    collector.await_reading()
