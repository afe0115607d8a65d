"""The option --quick, and the count of cases left out. They are not in hosts/conftest.py, because
pytest reads that too late when it is given no path."""

import collections
from typing import Any

import pytest

# What --quick runs: the cases whose names start so, below hosts/. Most others wait for
# pmacctd, tshark, PostgreSQL or Chromium.
QUICK = ("meter/test_inputs.py", "meter/test_lab.py", "meter/test_latency_and_loss.py",
         "meter/test_meter.py", "meter/test_outcomes.py", "pmacct/test_examples.py::test_print",
         "project/test_docs.py", "project/test_structure.py", "reader/test_dump.py",
         "reader/test_dump_exporters.py", "reader/test_dump_lists.py", "reader/test_explain.py",
         "reader/test_released.py", "report/test_report.py", "report/test_report_health.py",
         "report/test_report_latency.py", "report/test_report_period.py",
         "report/test_report_routers.py")


def pytest_addoption(parser: Any) -> None:
    parser.addoption("--quick", action="store_true", help="leave out the slow cases")


def pytest_collection_modifyitems(config: Any, items: list[Any]) -> None:
    for item in items:
        # ClickHouse's cases are left out anyway, unless they were asked for with --cluster.
        if "clickhouse" in item.nodeid:
            continue
        if config.getoption("quick") and not item.nodeid.split("hosts/", 1)[-1].startswith(QUICK):
            item.add_marker(pytest.mark.skip(reason="too slow for --quick"))


def pytest_terminal_summary(terminalreporter: Any) -> None:
    reasons = collections.Counter(report.longrepr[2].removeprefix("Skipped: ")
                                  for report in terminalreporter.stats.get("skipped", []))
    if reasons:
        terminalreporter.section(f"cases left out: {sum(reasons.values())}")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5}  {reason}")
