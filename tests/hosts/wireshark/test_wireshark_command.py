"""tcpbits wireshark: the capture that it writes, as the real tshark reads it."""

import json
import os
import signal
import struct
import subprocess

import pytest

from export_samples import public_exports
from exports import (COLLECTOR, EXPORTER, VARIABLE, Template, capture_of, datagram, exported, ipfix,
                     netflow5, netflow9, segment, sub_template_list, type_records)
from packets import EPOCH, Capture, ethernet, ip, udp
from tools import BUILD, EXAMPLES, ROOT, TCPBITS, json_lines, meter, run, wait_for
from traffic import flood
from wireshark import wireshark_fixture  # noqa: F401

RELEASED = ROOT / "tests/hosts/released/0.1.0.ipfix"
FLOW = Template(300, [(7, 2), (152, 8), (6, 2)])  # source port, start, flags


def flow(port, start):
    return [port, (EPOCH + start) * 1000, 0x02]


def convert(*arguments, **options):
    return run(TCPBITS, "wireshark", "-w", "-", *arguments, text=False, **options).stdout


def converted(tmp_path, source, *arguments):
    path = tmp_path / "input"
    path.write_bytes(source if isinstance(source, bytes) else source.to_bytes())
    return convert(path, *arguments)


def rows(wireshark, capture, *fields, plugin=False):
    """These fields of each frame that has the first of them."""
    options = [word for field in fields for word in ("-e", field)]
    text = wireshark.tshark(capture, "-Tfields", "-Y", fields[0], *options, plugin=plugin)
    return [line.split("\t") for line in text.splitlines()]


def complaints(wireshark, capture):
    """What stock Wireshark finds wrong, checksums included."""
    return wireshark.tshark(capture, "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE", "-Y",
                            "_ws.expert.severity >= warning || _ws.malformed", "-Tfields", "-e",
                            "_ws.expert.message", plugin=False)


def dumped(*arguments, **options):
    """The records of an export, in no order."""
    result = run(TCPBITS, "dump", "--json", *arguments, text=False, **options)
    return sorted(result.stdout.splitlines())


@pytest.fixture(params=["a capture", "its export", "the last release's export"])
def own_input(request, tmp_path):
    """A path, and its records."""
    if request.param == "a capture":
        return EXAMPLES, meter(EXAMPLES)
    path = tmp_path / "a.ipfix" if request.param == "its export" else RELEASED
    if path != RELEASED:
        run(TCPBITS, "meter", EXAMPLES, "--export", f"file:{path}")
    return path, json_lines(run(TCPBITS, "dump", "--json", path).stdout)


def test_each_connection_has_a_frame_at_its_start(wireshark, own_input):
    path, records = own_input
    capture = convert(path)
    starts = sorted((r["flowStartMilliseconds"], r["sourceTransportPort"]) for r in records)
    assert len(starts) == 8
    assert rows(wireshark, capture, "cflow.srcport", "frame.time_epoch") == \
        [[str(port), f"{start // 1000}.{start % 1000:03}000000"] for start, port in starts]
    assert complaints(wireshark, capture) == ""
    assert sorted(json_lines(b"\n".join(dumped("-", input=capture))), key=json.dumps) == \
        sorted(records, key=json.dumps)
    times = [float(time) for time, in rows(wireshark, capture, "frame.time_epoch")]
    assert times == sorted(times) and len(times) <= 8 + 2  # and the types, and the statistics


def test_a_filter_now_matches_within_one_connection(wireshark):
    def matches(capture):
        return wireshark.tshark(capture, "-Y", "cflow.dstport == 23 && tcpbits.tracking.fin == 1")
    assert matches(RELEASED.read_bytes()) != ""
    capture = convert(RELEASED)
    assert matches(capture) == ""
    assert wireshark.values(capture, "tcpbits.server", "-Y",
                            'tcpbits.tracking.state == "refused"') == [["198.51.100.1:23"]]


def test_stock_wireshark_would_complain_of_a_wrong_sequence(wireshark):
    unnumbered = exported(ipfix(FLOW.define(), FLOW.data(flow(1, 0))), ipfix(FLOW.data(flow(2, 0))))
    assert "Unexpected flow sequence" in complaints(wireshark, unnumbered)


@pytest.mark.parametrize("version, message", [(9, netflow9), (10, ipfix)])
def test_exporters_stay_apart_and_on_any_port(wireshark, tmp_path, version, message):
    other = Template(300, [(152, 8), (7, 2)])
    v6 = message(other.define(version), other.data([(EPOCH - 3) * 1000, 3], [EPOCH * 1000, 5]))
    capture = converted(tmp_path, capture_of([
        datagram(message(FLOW.data(flow(4, -2))), port=7777),  # before its template
        ethernet(ip("2001:db8::1", "2001:db8::2", 17, udp(40000, 4739, v6))),
        datagram(message(FLOW.define(version), FLOW.data(flow(2, -4), flow(1, -5))), port=7777)]))
    assert rows(wireshark, capture, "cflow.srcport", "ip.src", "ipv6.src", "udp.srcport") == [
        ["1", EXPORTER, "", "50000"], ["2", EXPORTER, "", "50000"],
        ["3", "", "2001:db8::1", "40000"], ["4", EXPORTER, "", "50000"],
        ["5", "", "2001:db8::1", "40000"]]
    assert rows(wireshark, capture, "ip.dst", "cflow.version", "cflow.flowset_id")[1:] == \
        2 * [[COLLECTOR, str(version), "300"]]
    assert complaints(wireshark, capture) == ""


def test_netflow_5_stays_netflow_5(wireshark, tmp_path):
    def record(port, began):
        return ["192.0.2.1", "192.0.2.2", "0.0.0.0", 1, 2, 3, 120, began, 9000, port, 80, 0, 2, 6,
                0, 0, 0, 0, 0, 0]
    capture = converted(tmp_path, exported(
        netflow5(record(2, 8000), record(1, 7000), sampling=100, uptime=10_000), port=9995))
    found = rows(wireshark, capture, "cflow.srcport", "cflow.version", "cflow.samplerate",
                 "cflow.engine_id", "frame.time_epoch")
    assert [(*row[:4], int(float(row[4]))) for row in found] == \
        [("1", "5", "100", "2", EPOCH - 3), ("2", "5", "100", "2", EPOCH - 2)]
    assert dumped("-", input=capture) == dumped(tmp_path / "input")


def test_an_export_over_tcp_with_a_list_in_it(wireshark, tmp_path):
    inner, outer = Template(500, [(11, 2)]), Template(501, [(7, 2), (292, VARIABLE)])
    export = ipfix(inner.define(), outer.define(),
                   outer.data(*([port, sub_template_list(inner, [80], [443])] for port in (1, 2))))
    capture = converted(tmp_path, capture_of([segment(1, export[:30]), segment(31, export[30:])]),
                        "--only", "exports")
    assert rows(wireshark, capture, "cflow.srcport", "cflow.dstport", "ip.src") == \
        [["1", "80,443", EXPORTER], ["2", "80,443", EXPORTER]]


def test_a_redefined_template_is_read_by_each_of_its_definitions(wireshark, tmp_path):
    second = Template(300, [(152, 8), (11, 2), (7, 2)])
    highest = Template(65535, [(152, 8), (7, 2)])
    capture = converted(tmp_path, b"".join([
        ipfix(FLOW.define(), FLOW.data(flow(1, 0), flow(3, 2))),
        ipfix(second.define(), second.data([(EPOCH + 1) * 1000, 80, 2])),
        ipfix(highest.define(), highest.data([(EPOCH + 3) * 1000, 4])),
        ipfix(FLOW.define(), FLOW.data(flow(5, 4)))]))
    assert rows(wireshark, capture, "cflow.srcport", "cflow.dstport") == \
        [["1", ""], ["2", "80"], ["3", ""], ["4", ""], ["5", ""]]
    assert complaints(wireshark, capture) == ""


def test_each_flow_keeps_the_sampling_rate_that_it_was_sent_under(wireshark, tmp_path):
    sampler = Template(400, [(48, 1), (50, 4)], scope=1)
    flows = Template(301, [(7, 2), (152, 8), (48, 1)])

    def sampled(rate, *ports):
        return ipfix(sampler.data([5, rate]),
                     flows.data(*([port, (EPOCH - 10 + port) * 1000, 5] for port in ports)))
    capture = converted(tmp_path, ipfix(sampler.define(), flows.define()) + sampled(100, 1, 3)
                        + sampled(1000, 2, 4))
    assert rows(wireshark, capture, "cflow.srcport", "tcpbits.sampler.rate", plugin=True) == \
        [["1", "100"], ["2", "1000"], ["3", "100"], ["4", "1000"]]


def test_type_records_come_before_the_flows_that_they_explain(wireshark, tmp_path):
    flows = Template(256, [(152, 8), (77, 8, 9999)])
    names = type_records([(9999, 77, "tcpConnectionTrackingBits")])
    export = ipfix(names, flows.define(), flows.data([(EPOCH - 60) * 1000, 33040]))
    capture = converted(tmp_path, 2 * export)
    assert wireshark.values(capture, "tcpbits.tracking") == [[], ["33040"], ["33040"]]


def test_a_record_without_a_start_is_at_its_end_or_its_export(wireshark, tmp_path):
    ended, timeless = Template(256, [(7, 2), (153, 8)]), Template(257, [(7, 2)])
    capture = converted(tmp_path, ipfix(
        ended.define(), timeless.define(), FLOW.define(), FLOW.data([3, 2**64 - 1, 0]),
        timeless.data([2]), ended.data([1, (EPOCH - 7) * 1000])))
    assert [(port, int(float(time))) for port, time in
            rows(wireshark, capture, "cflow.srcport", "frame.time_epoch")] == \
        [("1", EPOCH - 7), ("2", EPOCH), ("3", 4291747199)]


@pytest.mark.parametrize("paths", public_exports())
def test_public_exports_keep_every_record(wireshark, paths):
    original = run(TCPBITS, "dump", "--json", "--flows-only", *paths, text=False, status=None)
    capture = convert(*paths, status=original.returncode)
    assert dumped("--flows-only", "-", input=capture) == sorted(original.stdout.splitlines())
    assert "sequence" not in complaints(wireshark, capture)
    sets = [ids.split(",") for ids, in rows(wireshark, capture, "cflow.flowset_id")]
    assert sum(int(ids[-1]) >= 256 for ids in sets) >= len(original.stdout.splitlines())


def test_only_takes_the_packets_or_the_exports(wireshark, tmp_path):
    export = exported(ipfix(FLOW.define(), FLOW.data(flow(1, 0)))).write(tmp_path / "a.pcap")
    for only, count in ([], 9), (["--only", "packets"], 8), (["--only", "exports"], 1):
        assert len(rows(wireshark, convert(EXAMPLES, export, *only), "cflow.srcport")) == count


def frame_times(capture):
    at, times = 48, []
    while at < len(capture):
        length, _, time = struct.unpack_from("!IIQ", capture, at + 4)
        times.append(time)
        at += length
    return times


def test_more_than_fits_in_memory_is_sorted_in_temporary_files(tmp_path):
    padded = Template(256, [(152, 8), (210, 400)])
    starts = [EPOCH * 1000 + number * 7919 % 15000 for number in range(15000)]
    path = tmp_path / "a.ipfix"
    path.write_bytes(ipfix(padded.define()) + b"".join(
        ipfix(padded.data(*([start, start.to_bytes(8, "big") * 50] for start in starts[at::100])))
        for at in range(100)))
    scratch = tmp_path / "scratch"
    environment = {**os.environ, "TMPDIR": str(scratch)}
    failure = run(TCPBITS, "wireshark", path, "-w", "/dev/null", env=environment, status=1)
    assert "set TMPDIR to a folder with room" in failure.stderr
    scratch.mkdir()
    capture = convert(path, env=environment)
    assert frame_times(capture) == [1000 * start for start in sorted(starts)]
    assert dumped("-", input=capture) == dumped(path)


def test_a_live_pipe_is_passed_on_record_by_record(tmp_path):
    output = tmp_path / "out"
    with open(output, "wb") as file, subprocess.Popen(
            [TCPBITS, "wireshark", "-", "-w", "-"], stdin=subprocess.PIPE, stdout=file) as process:
        for count, start in enumerate([5, 1, 3], 1):
            process.stdin.write(ipfix(FLOW.define(), FLOW.data(flow(1, start))))
            process.stdin.flush()
            wait_for(lambda: len(frame_times(output.read_bytes())) == count, "the record")
    assert process.returncode == 0
    assert frame_times(output.read_bytes()) == [(EPOCH + start) * 10**6 for start in (5, 1, 3)]


def test_a_pipe_into_a_file_is_sorted_when_a_signal_ends_it(tmp_path):
    output = tmp_path / "out"
    export = ipfix(FLOW.define(), FLOW.data(flow(1, 5), flow(2, 1)))
    with subprocess.Popen([TCPBITS, "wireshark", "-", "-w", output],
                          stdin=subprocess.PIPE) as process:
        process.stdin.write(export + 100_000 * ipfix())  # more than a pipe holds, so it was read
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert frame_times(output.read_bytes()) == [(EPOCH + start) * 10**6 for start in (1, 5)]


def test_a_record_that_no_datagram_holds_is_reported(tmp_path):
    big = Template(256, [(315, VARIABLE)])
    path = tmp_path / "a.ipfix"
    path.write_bytes(ipfix(big.define()) + ipfix(big.data([bytes(65480)]))
                     + ipfix(big.data([bytes(65500)])))
    result = run(TCPBITS, "wireshark", path, "-w", tmp_path / "out", status=1)
    assert "no UDP datagram can hold them: 1" in result.stderr
    assert len(dumped(tmp_path / "out")) == 1


@pytest.mark.parametrize("arguments, status, message", [
    ([], 2, "give at least one FILE"),
    ([EXAMPLES, "--only", "x"], 2, "--only takes"),
    ([EXAMPLES, "-w", "/nonexistent/a"], 1, "cannot write /nonexistent/a: No such file"),
    ([EXAMPLES, "-w", "/dev/full"], 1, "No space left"),
    (["/nonexistent", "-w", "/dev/null"], 1, "cannot open /nonexistent"),
    ([EXAMPLES, "--wireshark", "/nonexistent"], 1, "write a capture for it with -w FILE"),
    ([EXAMPLES, "--wireshark", "/bin/false"], 1, "Wireshark exited with status 1")])
def test_errors_name_their_cause(tmp_path, arguments, status, message):
    environment = {**os.environ, "WIRESHARK_CONFIG_DIR": str(tmp_path)}
    assert message in run(TCPBITS, "wireshark", *arguments, status=status, env=environment).stderr


def test_the_output_never_overwrites_an_input(tmp_path):
    path = flood(tmp_path / "a.pcap", 3)
    before = path.read_bytes()
    run(TCPBITS, "wireshark", path, "-w", path, status=2)
    assert path.read_bytes() == before
    run(TCPBITS, "wireshark", EXAMPLES, "-w", path)
    assert path.read_bytes() != before


def test_a_reader_that_has_seen_enough_is_no_error(tmp_path):
    path = flood(tmp_path / "a.pcap", 5000)
    result = run("bash", "-o", "pipefail", "-c", f"'{TCPBITS}' wireshark '{path}' -w - | head -c 4",
                 text=False)
    assert (result.stdout, result.stderr) == (b"\n\r\r\n", b"")


@pytest.fixture
def launch(tmp_path):
    """Runs the command with a stand-in for the GUI, which records what it was given."""
    program = tmp_path / "bin" / "wireshark"
    program.parent.mkdir()
    program.write_text(f"""#!/bin/sh
        printf '%s\\n' "$WIRESHARK_PLUGIN_DIR" "$@" >'{tmp_path}/arguments'
        cat "$4" >'{tmp_path}/capture'""")
    program.chmod(0o755)
    (tmp_path / "scratch").mkdir()
    environment = {"PATH": f"{program.parent}:{os.environ['PATH']}", "HOME": tmp_path,
                   "TMPDIR": tmp_path / "scratch"}
    return lambda *arguments, **options: run(TCPBITS, "wireshark", *arguments, env=environment,
                                             **options)


def test_wireshark_is_opened_with_the_profile_and_the_plugin(tmp_path, launch):
    assert "copied the tcpbits profile" in launch(EXAMPLES).stderr
    plugins, *options, path = (tmp_path / "arguments").read_text().splitlines()
    assert (plugins, options) == (str((BUILD / "wireshark").resolve()), ["-C", "tcpbits", "-r"])
    assert path.startswith(f"{tmp_path}/scratch/") and path.endswith("/examples.pcap.pcapng")
    assert (tmp_path / "capture").read_bytes() == convert(EXAMPLES)
    assert list((tmp_path / "scratch").iterdir()) == []

    preferences = tmp_path / ".config/wireshark/profiles/tcpbits/preferences"
    assert preferences.read_text() == (ROOT / "dissectors/profile/preferences").read_text()
    preferences.write_text("# the user's own")
    launch(EXAMPLES)
    assert preferences.read_text() == "# the user's own"


def test_a_pipe_is_opened_as_a_live_capture(tmp_path, launch):
    launch("-", input=RELEASED.read_bytes(), text=False)
    assert (tmp_path / "arguments").read_text().splitlines()[-2:] == ["-ki", "-"]
    assert dumped(tmp_path / "capture") == dumped(RELEASED)


def test_wireshark_is_not_opened_on_nothing(tmp_path, launch):
    result = launch(Capture().write(tmp_path / "a.pcap"), status=1)
    assert "no flow records and no TCP connections" in result.stderr
    assert not (tmp_path / "arguments").exists()
