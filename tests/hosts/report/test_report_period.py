"""tcpbits report for cron: --since, --until, folders and --fail-on-findings."""

import os
import time

import attacks
import pytest
import router
from attacks import WEB
from packets import EPOCH, Capture, Connection
from reports import export, report, text
from tools import TCPBITS, run


@pytest.fixture(scope="module")
def floods(tmp_path_factory):
    """Floods at 00:01 and 01:00 on 2026-01-01."""
    capture = attacks.syn_flood(attacks.syn_flood(Capture(), start=60), start=3600)
    return capture.write(tmp_path_factory.mktemp("floods") / "floods.pcap")


def starts(*arguments):
    return [finding["first"][11:16] for finding in report(*arguments)]


@pytest.mark.parametrize("moment", [
    "2026-01-01 00:30", "2026-01-01T00:30:00Z", "2026-01-01 00:30:00.250 UTC",
    "2026-01-01T02:30+02:00", "2025-12-31 19:30 -0500", f"@{EPOCH + 1800}"])
def test_a_moment_splits_the_input(moment, floods):
    assert starts("--since", moment, floods) == ["01:00"]
    assert starts("--until", moment, floods) == ["00:01"]


def test_times_are_utc_in_any_zone(floods):
    output = run(TCPBITS, "report", "--since", "2026-01-01", "--until", "2026-01-01 00:30", floods,
                 env={**os.environ, "TZ": "XXX-9"}).stdout
    assert output.count("syn-flood on") == 1 and "left out by --since and --until: 300" in output


def test_a_length_of_time_counts_back_from_now(tmp_path):
    now = int(time.time()) - EPOCH
    capture = attacks.port_scan(attacks.syn_flood(Capture(), start=now - 7200), start=now - 60)
    path = capture.write(tmp_path / "lately.pcap")
    for options, expected in (("--since 15m", ["port-scan"]), ("--until 1h", ["syn-flood"]),
                              ("--since 1d", ["syn-flood", "port-scan"])):
        assert [finding["finding"] for finding in report(*options.split(), path)] == expected


def test_a_period_without_records_says_when_they_are(floods):
    output = text("--since", "2026-01-02", floods)
    assert "No findings" not in output
    assert "from 2026-01-01 00:01:00 to 2026-01-01 01:00:05 UTC" in output


def test_a_period_cuts_no_connection_of_a_router_in_half(tmp_path):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40000), WEB, 9.5).handshake(server_delay=1).close()
    path = router.export(capture, tmp_path, inactive=0.5)
    assert report("--health", "--until", f"@{EPOCH + 10}", path)[0]["completed"] == 1


@pytest.mark.parametrize("options, complaint", [
    ("--since 15", '--since: "15" is not a time'), ("--until 2026-02-30", "is not a time"),
    ("--since yesterday", "such as 15m"), ("--since 1h --until 2h", "must be earlier")])
def test_a_bad_time_is_refused(options, complaint, floods):
    assert complaint in run(TCPBITS, "report", *options.split(), floods, status=2).stderr


def test_findings_fail_on_request_even_beside_a_damaged_file(floods, tmp_path):
    whole = export(floods, tmp_path)
    run(TCPBITS, "report", tmp_path, status=0)
    for options in ((), ("--json",), ("--health",)):
        assert run(TCPBITS, "report", "--fail-on-findings", *options, tmp_path, status=3).stdout
    quiet = ("--fail-on-findings", "--syn-flood-handshakes", 301, tmp_path)
    run(TCPBITS, "report", *quiet, status=0)
    (tmp_path / "cut.ipfix").write_bytes(whole.read_bytes()[:-900])
    run(TCPBITS, "report", "--fail-on-findings", tmp_path, status=3)
    run(TCPBITS, "report", *quiet, status=1)
