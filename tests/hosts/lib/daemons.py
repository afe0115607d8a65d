"""A daemonized pmacctd with the module, and what a live capture gives."""

import contextlib
import os
import signal

from tools import (TCPBITS, await_plugins, json_lines, primitives_map, print_plugin, process_state,
                   run, wait_for, write_config)


@contextlib.contextmanager
def daemon(folder, settings, keys, stop=signal.SIGTERM, prefix=()):
    """A pmacctd that is capturing; without the module if `settings` is None. Its print plugin
    writes stored.csv."""
    folder.mkdir(exist_ok=True)
    pidfile = folder / "pid"
    config = write_config(folder / "pmacctd.conf", {
        "daemonize": "true", "pidfile": pidfile, "logfile": folder / "pmacctd.log",
        "aggregate_primitives": primitives_map(folder, use="pmacctd"),
        **print_plugin(folder / "stored.csv", "src_port, tcp_tracking_bits"), **keys})
    program = ["pmacctd"] if settings is None else [TCPBITS, "pmacctd", *settings, "--"]
    run(*prefix, *program, "-f", config, cwd=folder)
    pid = int(wait_for(lambda: pidfile.exists() and pidfile.read_text(), "the pid file"))
    try:
        await_plugins(pid)
        yield pid
        os.kill(pid, stop)
        wait_for(lambda: not process_state(pid), "pmacctd to end")
    finally:
        for path in folder.glob("pid*"):
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(path.read_text()), signal.SIGKILL)


def static_pmacctd(folder, wholly=False):
    """A program of that name with libpcap linked in, and with `wholly` libc too. It only prints
    libpcap's version, so the libraries that libpcap captures with are left out."""
    source = "#include <pcap.h>\nint main(void) { return !puts(pcap_lib_version()); }"
    run("cc", "-xc", "-", "-o", folder / "pmacctd", "-s", "-static" if wholly else "-no-pie",
        "-l:libpcap.a", "-Wl,--unresolved-symbols=ignore-all", input=source)
    return folder / "pmacctd"


def timeless_records(*paths):
    """Each socket takes its own timestamps, so a value that depends on them is only true or false.
    So is the interface."""
    def timeless(key, value):
        return bool(value) if key.endswith(("flowId", "Milliseconds", "Time", "Minimum", "Average",
                                            "Maximum", "Interface")) else value

    records = json_lines(run(TCPBITS, "dump", "--json", "--flows-only", *paths).stdout)
    return sorted(({key: timeless(key, value) for key, value in record.items()}
                   for record in records), key=lambda record: record["sourceTransportPort"])
