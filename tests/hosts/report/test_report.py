"""tcpbits report, on captures and on exports."""

import ipaddress
import os
import re
import sys

import attacks
import pytest
import scenes
from packets import EPOCH, Capture, ethernet, ip, udp
from reports import OURS, check_exports_agree, export, found, ipfix, messages, report, text
from tools import ROOT, TCPBITS, corpus, json_lines, meter, needs_root, run

PCAPS = ROOT / "pcaps"
BUNDLED = {"syn-flood": 300, "slowloris": 30, "slow-read": 25, "out-of-order": 1,
           "slow-handshake": 25, "illegal-flags": 6, "data-after-close": 5, "port-scan": 120,
           "ack-flood": 500, "reflection": 500}


@pytest.mark.parametrize("name", BUNDLED)
def test_each_bundled_capture_gives_its_finding_and_no_other(name, tmp_path):
    capture = PCAPS / f"{name}.pcap"
    assert found(capture) == [(name, BUNDLED[name])]
    assert text(capture).startswith(f"{name} ")
    check_exports_agree(capture, tmp_path)


@pytest.mark.parametrize("name", attacks.BUILT)
def test_bundled_captures_are_what_the_script_makes(name):
    made = attacks.BUILT[name](attacks.ordinary(Capture()))
    assert made.to_bytes() == (PCAPS / f"{name}.pcap").read_bytes()


@needs_root
def test_slowloris_from_real_sockets(tmp_path):
    run(sys.executable, PCAPS / "record_slowloris.py", tmp_path / "live.pcap")
    [finding] = report(tmp_path / "live.pcap")
    assert finding["finding"] == "slowloris"
    assert finding["top_sources"] == [{"address": "127.0.0.66", "connections": 30}]


@pytest.mark.parametrize("scene, name, change", scenes.LOOK_ALIKES)
def test_look_alikes_give_no_finding(scene, name, change, tmp_path):
    capture = scenes.write(scene, tmp_path)
    assert run(TCPBITS, "report", "--json", capture).stdout == ""
    check_exports_agree(capture, tmp_path)
    if isinstance(change, str):
        assert name in dict(found(*change.split(), capture))
    else:
        assert name in dict(found(scenes.write(scene, tmp_path, **change)))


@pytest.mark.parametrize("scene, name, connections", scenes.HARD_CASES)
def test_hard_cases_give_one_whole_finding(scene, name, connections, tmp_path):
    capture = scenes.write(scene, tmp_path)
    assert found(capture) == [(name, connections)]
    check_exports_agree(capture, tmp_path)


@pytest.mark.parametrize("scene, first, last", [
    (scenes.flood_among_ordinary_failures, "00:02:40.000", "00:02:45.980"),
    (scenes.flood_in_two_small_bursts, "00:01:40.000", "00:02:36.190"),
    (scenes.long_flood, "00:00:15.000", "00:06:54.733")])
def test_a_floods_times_are_its_own(scene, first, last, tmp_path):
    [finding] = report(scenes.write(scene, tmp_path))
    assert (finding["first"][11:-1], finding["last"][11:-1]) == (first, last)


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_public_captures_show_only_true_illegal_flags(capture):
    illegal = {record["flowId"] for record in meter(capture)
               if record["tcpConnectionTrackingBits"] & 2
               or (record["tcpControlBits"] | record["reverseTcpControlBits"]) & 0x0E00}
    findings = found(capture)
    assert {name for name, _ in findings} <= {"illegal-flags"}
    assert sum(count for _, count in findings) == len(illegal)


@pytest.mark.parametrize("path", corpus("flows"))
def test_public_exports_give_no_finding(path):
    assert report(path) == []
    records = json_lines(run(TCPBITS, "dump", "--json", "--flows-only", path).stdout)
    assert f"Records: {len(records)}," in text(path)


def test_evidence():
    assert report(PCAPS / "syn-flood.pcap") == [{
        "finding": "syn-flood", "service": "198.51.100.1:80", "address": "198.51.100.1", "port": 80,
        "connections": 300, "sources": 300, "answered": 128, "approximate": False,
        "top_sources": [{"address": attacks.forged(n), "connections": 1} for n in range(5)],
        "first": "2026-01-01T00:00:15.000Z", "last": "2026-01-01T00:00:20.980Z",
        "measured": {"syn-flood-handshakes": 300, "syn-flood-share": 94.94},
        "threshold": {"syn-flood-handshakes": 100, "syn-flood-share": 40}}]


def test_health_table():
    rows = [line.split() for line in text("--health", PCAPS / "examples.pcap").splitlines()]
    assert rows[1:4] == [
        "198.51.100.1:80 6 83.3% 0.0% 16.7% 0.0% 12.000 82.000 4.8% 0.0% 0.0% 0".split(),
        "[2001:db8::80]:443 1 100.0% 0.0% 0.0% 0.0% 31.000 31.000 0.0% 100.0% 100.0% 0".split(),
        "198.51.100.1:23 1 0.0% 100.0% 0.0% 0.0% - - 0.0% 0.0% 0.0% 0".split()]
    web = report("--health", PCAPS / "slow-read.pcap")[0]
    assert (web["ecn_requested"], web["ecn_negotiated"], web["ce_packets"]) == (6, 6, 4)


def test_attacks_far_apart_are_two_findings_in_any_order_of_files(tmp_path):
    files = [attacks.syn_flood(Capture(), start).write(tmp_path / f"{start}.pcap")
             for start in (900, 10)]
    assert found(*files) == [("syn-flood", 300)] * 2
    assert report(*files) == report(*reversed(files)) == report(*files, *files)


def test_connections_count_once_across_rotated_captures(tmp_path):
    frames = attacks.slowloris(Capture(), gaps=(10,) * 12).frames
    files = [Capture([frame for frame in frames if (frame[0] < 60) == early])
             .write(tmp_path / f"{early}.pcap") for early in (False, True)]
    assert found(*files) == [("slowloris", 30)]


def test_sources_of_floods_are_no_scanners(tmp_path):
    capture = Capture()
    for number in range(30):
        attacks.syn_flood(capture, count=100, server=(f"10.{number}.0.1", 80))
    assert found(capture.write(tmp_path / "wide.pcap")) == [("syn-flood", 100)] * 30


def test_thresholds_are_settings(tmp_path):
    flood, config = PCAPS / "syn-flood.pcap", tmp_path / "tcpbits.conf"
    config.write_text("syn_flood_share: 95.5\n")
    assert found("--syn-flood-handshakes", 300, flood) == [("syn-flood", 300)]
    assert found("--syn-flood-handshakes", 301, flood) == found("--config", config, flood) == []
    refusal = run(TCPBITS, "report", "--syn-flood-share", 101, flood, status=2).stderr
    assert '"101" is not a percentage from 0 to 100' in refusal


def test_the_manual_gives_every_default():
    settings = re.findall(r"--(\S+) \S+ \(default (\S+)\)", text("--help"))
    thresholds = [(key, value) for key, value in settings
                  if key.startswith((*BUNDLED, "window", "trouble"))]
    manual = (ROOT / "docs/reference/findings.md").read_text()
    assert sorted(thresholds) == sorted(re.findall(r"`(\S+)` \((\d+)(?:%| m?s)?\)", manual))


def test_the_manuals_example_is_what_the_command_prints():
    manual = (ROOT / "docs/reference/findings.md").read_text()
    start = "".join(text(PCAPS / "syn-flood.pcap").splitlines(keepends=True)[:3])
    assert f"$ tcpbits report pcaps/syn-flood.pcap\n{start}[...]\n" in manual


# The draft's templates, as (element, length) after the addresses and the protocol.
PACE = [(OURS | 1, 2), (OURS | 2, 2), (OURS | 3, 2), (OURS | 5, 4), (OURS | 6, 4)]
DISORDER = [(2, 8), (OURS | 7, 4)]
TRACKING = [(OURS | 4, 8)]
CLIENT, SERVER = 0xC0A80065, 0xC0A800C9


@pytest.mark.parametrize("fields, rows, expected", [
    (DISORDER, [(CLIENT, SERVER, 3000, 2000)], [("out-of-order", 1)]),
    (DISORDER, [(CLIENT, SERVER, 40, 19)] * 30 + [(CLIENT, SERVER, 30000, 600)], []),
    (PACE, [(CLIENT, SERVER, 1, 3, 4, 5635, 38216)], []),
    (PACE, [(CLIENT, SERVER, 1, 3, 4, 5635, 38216)] * 50, [("slowloris", 50)]),
    (PACE, [(CLIENT, SERVER, time, 3, time + 3, 0, 0) for time in [900] * 30 + [60000] * 20],
     [("slow-handshake", 20)]),
    (TRACKING, [(CLIENT, SERVER, 65089), (CLIENT, SERVER, 33040)] * 200, []),
    (TRACKING, [(CLIENT + n, SERVER, 32864) for n in range(200)], [("syn-flood", 200)]),
    (TRACKING + DISORDER, [(CLIENT + n, SERVER, 32864, 40, 0) for n in range(200)], []),
    (TRACKING + DISORDER, [(CLIENT + n, SERVER, 32864, 6, 0) for n in range(200)],
     [("syn-flood", 200)]),
    (TRACKING, [(CLIENT, SERVER, 32896)] * 200, []),
    (TRACKING, [(CLIENT, SERVER + n, (33040, 33104)[n % 2]) for n in range(40)],
     [("port-scan", 40)]),
    (TRACKING, [(CLIENT, SERVER, 33042)], [("illegal-flags", 1)]),
    (TRACKING, [(CLIENT, SERVER, 65093)] * 4, [("data-after-close", 4)]),
])
def test_the_drafts_templates(fields, rows, expected, tmp_path):
    assert found(ipfix(tmp_path, fields, rows)) == expected


def test_times_in_seconds_keep_attacks_apart(tmp_path):
    rows = [(CLIENT, SERVER, 33042, EPOCH - back) for back in (5000, 1000)]
    findings = report(ipfix(tmp_path, TRACKING + [(150, 4)], rows))
    assert [finding["first"][11:19] for finding in findings] == ["22:36:40", "23:43:20"]


def test_an_export_inside_a_capture_of_traffic(tmp_path):
    capture = attacks.syn_flood(Capture())
    for message in messages(DISORDER, [(CLIENT, SERVER, 3000, 2000)]):
        capture.add(1, ethernet(ip("192.0.2.1", "192.0.2.2", 17, udp(5000, 4739, message))))
    path = capture.write(tmp_path / "both.pcap")
    assert found(path) == [("out-of-order", 1), ("syn-flood", 300)]
    assert found("--only", "exports", path) == [("out-of-order", 1)]
    assert found("--only", "packets", path) == [("syn-flood", 300)]
    assert "both exports and TCP packets" in text(path)


def test_notes_on_exporters(tmp_path):
    capture = PCAPS / "syn-flood.pcap"
    assert "Note" not in text(export(capture, tmp_path))
    assert "one octet" in text(export(capture, tmp_path, "--short-flags"))
    for style in ("--cisco-sampling", "--no-cisco-sampling"):
        sampled = export(capture, tmp_path, "--sample-connections=4", style)
        assert "sampled, 1 in 4." in text(sampled)
    path = ipfix(tmp_path, TRACKING + [(6, 2)], [(CLIENT, SERVER, 65089, 0x1B)])
    assert "CWR and ECE are never set. An exporter that follows RFC 5102" in text(path)
    assert "is --enterprise-number right?" in text("--enterprise-number", 9, path)


def test_bad_input(tmp_path):
    path = tmp_path / "input"
    for content in (None, b"neither a capture nor an export"):
        if content:
            path.write_bytes(content)
        result = run(TCPBITS, "report", path, status=1)
        assert result.stdout == "" and str(path) in result.stderr
    flood = PCAPS / "syn-flood.pcap"
    for whole in (flood, export(flood, tmp_path)):
        path.write_bytes(whole.read_bytes()[:-900])
        result = run(TCPBITS, "report", path, status=1)
        assert result.stdout.startswith("syn-flood") and "only what could be read" in result.stderr
    run(TCPBITS, "report", status=2)


@pytest.mark.parametrize("many", ["sources", "services"])
def test_memory_is_bounded(many, tmp_path):
    """Holding these records would take over 100 MB."""
    count, first = 800_000, int(ipaddress.ip_address("10.0.0.0"))
    rows = [(first + n, SERVER, 32864) if many == "sources" else (CLIENT, first + n, 33040)
            for n in range(count)] + [(CLIENT, SERVER, 32864)] * 500
    path = ipfix(tmp_path, TRACKING, rows)
    result = run("prlimit", f"--data={80 << 20}", TCPBITS, "report", "--json", path)
    findings = {finding["finding"]: finding for finding in json_lines(result.stdout)}
    finding = findings["syn-flood" if many == "sources" else "port-scan"]
    assert finding["approximate"] and finding["connections"] == count + 500 * (many == "sources")
    assert finding["sources" if many == "sources" else "hosts"] == pytest.approx(count, rel=0.03)
    assert findings["syn-flood"]["top_sources"][0]["address"] == "192.168.0.101"

    result = run(TCPBITS, "report", path, status=1, env={**os.environ, "TMPDIR": str(path)})
    assert result.stdout == "" and f"cannot create a temporary file in {path}" in result.stderr
