"""tcpbits report for cron: --since, --until, folders and --fail-on."""

import os
import re
import time

import attacks
import pytest
import router
from attacks import WEB
from packets import ACK, CLIENT, EPOCH, RST, SERVER, SYN, Capture, Connection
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


def period(*arguments, zone="UTC"):
    output = run(TCPBITS, "report", *arguments, env={**os.environ, "TZ": zone}).stdout
    return re.search("Note: The period is (.*)", output)[1]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """2026-01-01, with a last connection that ends after midnight."""
    capture = Capture()
    for number, start in enumerate((20, 50000, 86420)):
        Connection(capture, ("192.0.2.1", 40000 + number), WEB, start).handshake().close()
    return capture.write(tmp_path_factory.mktemp("day") / "day.pcap")


@pytest.mark.parametrize("since, until, expected", [
    ("14:00", "14:10", "from 2026-01-01 14:00:00 until 2026-01-01 14:10:00 UTC."),
    ("0:00", "24:00", "from 2026-01-01 00:00:00 until 2026-01-02 00:00:00 UTC."),
    ("23:55", "00:05", "from 2026-01-01 23:55:00 until 2026-01-02 00:05:00 UTC."),
    ("14:00 +02:00", "14:10:30", "from 2026-01-01 12:00:00 until 2026-01-01 12:10:30 UTC."),
    ("2025-06-01 14:00", "15:00", "from 2025-06-01 14:00:00 until 2025-06-01 15:00:00 UTC."),
    ("23:00", "2025-06-02", "from 2025-06-01 23:00:00 until 2025-06-02 00:00:00 UTC.")])
def test_a_time_of_day_is_on_the_day_of_the_records(since, until, expected, day, tmp_path):
    (store := tmp_path / "store").mkdir()
    run(TCPBITS, "meter", "-r", day, "--export", f"file:{store}/%Y%m%d-%H.ipfix")
    for path in (day, export(day, tmp_path), store):
        assert period("--since", since, "--until", until, path) == expected


def test_a_time_of_day_after_a_short_capture_selects_nothing(floods):
    assert starts("--since", "00:30", floods) == ["01:00"]
    assert starts("--since", "02:00", floods) == []
    assert starts("--until", "02:00", floods) == ["00:01", "01:00"]


def test_the_zone_is_named_and_can_be_chosen(day):
    assert period("--since", "14:00 local", day, zone="XXX-9") == "from 2026-01-01 05:00:00 UTC."
    assert period("--since", "14:00", day, zone="XXX-9").startswith(
        "from 2026-01-01 14:00:00 UTC. For this machine's zone")
    assert "not a known zone" in run(TCPBITS, "report", "--since", "14:00 CST", day,
                                     status=2).stderr


def test_yesterday_goes_by_the_clock(day):
    def expected():
        now = time.time()
        return (time.strftime("from %F 14:00:00", time.gmtime(now - 86400))
                + time.strftime(" until %F 00:00:00 UTC.", time.gmtime(now)))

    before = expected()
    assert period("--since", "yesterday 14:00", "--until", "today", day) in (before, expected())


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
    ("--since lately", "such as 15m"), ("--since 25:00", "is not a time"),
    ("--since 14:60", "is not a time"), ("--since 1h --until 2h", "must be earlier")])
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


def status(reasons, *arguments):
    return run(TCPBITS, "report", "--fail-on", reasons, *arguments, status=None).returncode


def test_each_reason_fails_only_when_it_is_listed(floods, tmp_path):
    capture = Capture()
    for number in range(60):
        attempt = Connection(capture, (f"192.0.2.{number}", 40000), WEB, number)
        if number % 3:
            attempt.send(CLIENT, SYN).send(SERVER, RST | ACK)
        else:
            attempt.handshake().close()
    refusing = capture.write(tmp_path / "refusing.pcap")
    assert status("troubles", refusing) == status("findings,troubles", "--json", refusing) == 3
    assert status("findings,silence", refusing) == 0
    assert status("findings", floods) == 3
    assert status("nonsense", floods) == status("", floods) == 2


def test_silence_is_a_period_without_records(tmp_path):
    capture = Capture()
    for minute in range(0, 180, 2):
        Connection(capture, ("192.0.2.1", 40000 + minute), WEB, 60 * minute).handshake().close()
    (store := tmp_path / "store").mkdir()
    run(TCPBITS, "meter", "-r", capture.write(tmp_path / "hours.pcap"),
        "--export", f"file:{store}/%Y%m%d-%H.ipfix")
    assert status("findings,incidents,troubles,silence", store) == 0
    assert status("silence", "--outcome", "refused", store) == 0
    assert status("silence", "--since", "15m", store) == 3
    assert status("silence", "--port", 22, store) == 3
    (store / "20260101-01.ipfix").unlink()
    assert status("silence", store) == 3
    assert status("silence", "--until", "00:30", store) == 0
