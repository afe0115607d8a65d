"""Running nfacctd with the shipped configs."""

import contextlib
import re

from tools import ROOT, TCPBITS, Collector, background, primitives_map, run, wait_for

PMACCT = ROOT / "plugins" / "pmacct"
BUFFER_RECORDS = 8


def written(log):
    return sum(map(int, re.findall(r"END \(PID: \d+, QN: (\d+)/", log.read_text())))


@contextlib.contextmanager
def shipped_nfacctd(name, folder, records, **local):
    """Runs until it has passed on that many records. Only what differs between sites is changed:
    `local`, the port and the path of the map."""
    collector = Collector()
    text = (PMACCT / "examples" / name).read_text()
    maps = {"primitives.map": primitives_map(folder),
            "sql/primitives-sql.map": PMACCT / "sql" / "primitives-sql.map"}
    installed = re.search(r"^aggregate_primitives: /usr/share/tcpbits/(.*)$", text, re.MULTILINE)
    local.update(nfacctd_port=collector.port, aggregate_primitives=maps[installed[1]])
    for key, value in local.items():
        text, count = re.subn(rf"^{key}: .*$", f"{key}: {value}", text, flags=re.MULTILINE)
        assert count == 1, key
    config, log = folder / name, folder / "nfacctd.log"
    config.write_text(text)
    with background(["nfacctd", "-L", "127.0.0.1", "-f", config], log,
                    ready="waiting for") as process:
        collector.pid = process.pid
        # Records that come before the plugin waits for them stay queued until more come.
        wait_for(lambda: "Purging cache - END" in log.read_text(), "the plugin", timeout=120)
        yield collector
        # A plugin that is stopped abandons its queue, but the last buffer only leaves then.
        wait_for(lambda: written(log) >= records - BUFFER_RECORDS, "the records", timeout=90)
    collector.log = log.read_text()
    assert not re.search("ERROR|connection lost", collector.log), collector.log


def send(capture, collector, *settings):
    """Exports a capture slowly enough for a small socket buffer."""
    run(TCPBITS, "meter", "-r", capture, "--export", collector.target, "--export-rate", 200,
        *settings)
    collector.await_reading()
