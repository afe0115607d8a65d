import collections
import os
import signal

import pytest

from network import Network
from tools import needs_root

os.environ["PATH"] += ":/usr/sbin:/sbin"
# A shell's background job ignores SIGINT, and its programs would too. pmacct stops plugins with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# What --quick runs: the cases whose names start so, below this folder. Most others wait for
# pmacctd, tshark, PostgreSQL or Chromium.
QUICK = ("meter/test_inputs.py", "meter/test_lab.py", "meter/test_latency_and_loss.py",
         "meter/test_meter.py", "meter/test_outcomes.py", "pmacct/test_examples.py::test_print",
         "project/test_docs.py", "project/test_structure.py", "reader/test_dump.py",
         "reader/test_dump_exporters.py", "reader/test_dump_lists.py", "reader/test_explain.py",
         "reader/test_released.py", "report/test_report.py", "report/test_report_health.py",
         "report/test_report_latency.py", "report/test_report_period.py",
         "report/test_report_routers.py")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow cases")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if "network" in item.fixturenames:
            item.add_marker(needs_root)
        if config.getoption("quick") and not item.nodeid.split("hosts/", 1)[-1].startswith(QUICK):
            item.add_marker(pytest.mark.skip(reason="too slow for --quick"))


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    reasons = collections.Counter(report.longrepr[2].removeprefix("Skipped: ")
                                  for report in terminalreporter.stats.get("skipped", []))
    if reasons:
        terminalreporter.section(f"cases left out: {sum(reasons.values())}")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5}  {reason}")


@pytest.fixture
def network():
    """A veth pair, with the test itself on the server's side."""
    with Network() as pair, pair.inside(pair.server):
        yield pair
