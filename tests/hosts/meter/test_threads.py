"""The module and the meter with all their threads busy. In a build for TSan, a race fails the
run."""

import os
import re

import pytest
from ipfix import UdpCollector, read_file
from tools import MODULE, TCPBITS, run
from traffic import Books, flood


def test_the_module_meters_exports_and_reports_at_once(tmp_path):
    runtime = re.findall(r"=> (\S*libtsan\S*)", run("ldd", MODULE).stdout)
    # pmacctd's own signal handlers are not signal-safe, and it exits with threads unjoined.
    environment = dict(os.environ, LD_PRELOAD="".join(runtime), TSAN_OPTIONS=(
        "halt_on_error=1 report_signal_unsafe=0 report_thread_leaks=0"))
    with UdpCollector() as collector:
        log = run(TCPBITS, "pmacctd", "--export", collector.target, "--export",
                  f"file:{tmp_path}/a.ipfix", "--export-queue", 8, "--stats-interval", 0.01,
                  "--prometheus-file", tmp_path / "a.prom", "--", "-Z", 1, "-P", "print", "-c",
                  "tcp_tracking_bits", "-I", flood(tmp_path / "a.pcap", 20_000, gap=0.01),
                  env=environment).stderr
    assert "ThreadSanitizer" not in log
    assert len(read_file(tmp_path / "a.ipfix").flows) == Books(log).records == 20_000


@pytest.mark.parametrize("packets", [0, 1, 4095, 4096, 4097, 4 * 4096, 40_001])
def test_a_file_gives_the_same_records_on_one_processor_and_on_several(tmp_path, packets):
    """With several, one thread hands the other 4096 packets at a time, in four buffers."""
    command = [TCPBITS, "meter", "--json", "--stats-interval", 0.01, "--prometheus-file",
               tmp_path / "a.prom", "-r", flood(tmp_path / "a.pcap", packets, gap=0.01)]
    alone = run("taskset", "-c", min(os.sched_getaffinity(0)), *command)
    together = run(*command)
    assert together.stdout == alone.stdout
    assert together.stdout.count("\n") == Books(together.stderr).seen == packets
