"""tcpbits meter: its inputs, outputs and errors."""

import gzip
import os
import pty
import re
import subprocess

import pytest

from make_examples import examples
from packets import ACK, CLIENT, Capture, Connection, ethernet
from tools import EXAMPLES, TCPBITS, json_lines, meter, run
from traffic import Books, flood


def test_the_bundled_capture_is_what_its_script_makes():
    assert examples().to_bytes() == EXAMPLES.read_bytes()


def test_a_whole_record():
    record = next(record for record in meter(EXAMPLES) if record["sourceTransportPort"] == 40004)
    assert record.pop("flowId") > 0
    assert {key: value for key, value in record.items() if value} == {
        "sourceIPv6Address": "2001:db8::4", "destinationIPv6Address": "2001:db8::80",
        "sourceTransportPort": 40004, "destinationTransportPort": 443, "protocolIdentifier": 6,
        "flowStartMilliseconds": 1767225600400, "flowEndMilliseconds": 1767225600436,
        "flowEndReason": 3, "biflowDirection": 1, "tcpSynTotalCount": 1,
        "packetDeltaCount": 5, "reversePacketDeltaCount": 3,
        "octetDeltaCount": 392, "reverseOctetDeltaCount": 392,
        "tcpControlBits": 0x1DB, "reverseTcpControlBits": 0x09B,
        "tcpHandshakeSyn2SynAckTime": 30000, "tcpHandshakeSynAck2AckTime": 1000,
        "tcpHandshakeSyn2AckRttTime": 31000, "tcpConnectionTrackingBits": 65089,
        "tcpMaxSegmentSize": 1460, "reverseTcpMaxSegmentSize": 1460,
        "tcpWindowScale": 7, "reverseTcpWindowScale": 7,
        "tcpOptionsFull": 0b11111, "reverseTcpOptionsFull": 0b11111,
        "tcpEcnRequested": 2, "tcpEcnNegotiated": 2,
        "tcpConnectionOutcome": 3, "reverseTcpSynTotalCount": 1, "ingressInterface": 1,
        "tcpClientRttMinimum": 1000, "tcpClientRttAverage": 1000, "tcpClientRttMaximum": 1000,
        "tcpServerRttMinimum": 1000, "tcpServerRttAverage": 10667, "tcpServerRttMaximum": 30000,
        "tcpResponseTimeAverage": 1000, "tcpResponseTimeMaximum": 1000,
        "tcpClientRttCount": 3, "tcpServerRttCount": 3, "tcpResponseTimeCount": 1,
        "tcpDataSegmentDeltaCount": 1, "reverseTcpDataSegmentDeltaCount": 1}


def test_the_table_has_outcomes_in_words():
    rows = run(TCPBITS, "meter", "-r", EXAMPLES).stdout.splitlines()
    assert [row.split("  ")[-1] for row in rows] == [
        "OUTCOME", "closed", "refused", "closed", "server-reset", "closed", "connecting", "open",
        "open"]


def test_the_table_has_both_legs(tmp_path):
    capture = Capture()
    server = ("198.51.100.1", 80)
    Connection(capture, ("192.0.2.1", 40001), server).handshake(0.004, 0.030)
    Connection(capture, ("192.0.2.1", 40002), server).send(CLIENT, ACK, 10)
    table = run(TCPBITS, "meter", "-r", capture.write(tmp_path / "a.pcap")).stdout
    assert sorted(re.split("  +", row)[1:] for row in table.splitlines()) == [
        ["192.0.2.1:40001", "198.51.100.1:80", "2/1", "80/40", "34.000 ms", "30.000 ms",
         "4.000 ms", "0/0", "open"],
        ["192.0.2.1:40002", "198.51.100.1:80", "1/0", "50/0", "-", "-", "-", "0/0",
         "open, picked up"],
        ["CLIENT", "SERVER", "PACKETS", "BYTES", "HANDSHAKE", "CLIENT LEG", "SERVER LEG",
         "UNORDERED", "OUTCOME"]]


@pytest.mark.parametrize("command", [["meter"], ["wireshark", "-w", "/dev/null"]])
def test_copies_are_pointed_out_once(tmp_path, command):
    twice = Capture(2 * examples().frames).write(tmp_path / "a.pcap")
    for arguments, count in ([twice], 1), ([twice, "--dedup"], 0), ([EXAMPLES], 0):
        assert run(TCPBITS, *command, *arguments).stderr.count("set dedup (--dedup)") == count


@pytest.mark.parametrize("command", [["meter"], ["wireshark", "-w", "/dev/null"]])
@pytest.mark.parametrize("count, named", [(1, False), (20, True)])
def test_an_ethertype_that_is_not_opened_is_named(tmp_path, command, count, named):
    capture = examples()
    capture.frames += count * [(0, ethernet(bytes(60), ethertype=0x88B5))]
    log = run(TCPBITS, *command, capture.write(tmp_path / "a.pcap")).stderr
    assert ("0x88b5" in log.lower()) == named


def test_short_flags_are_marked_in_json():
    assert {record["tcpControlBitsLength"] for record in meter(EXAMPLES, "--short-flags")} == {1}


def test_json_lines_stay_whole_in_a_long_output(tmp_path):
    records = meter(flood(tmp_path / "a.pcap", 1000))
    assert {record["sourceIPv4Address"] for record in records} == \
        {f"10.0.{number >> 8}.{number & 255}" for number in range(1000)}


def test_the_table_does_not_call_a_one_way_tap_half_open(tmp_path):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 40001), ("198.51.100.1", 80)).handshake().exchange()
    del capture.frames[1::3]  # the server's
    table = run(TCPBITS, "meter", "-r", capture.write(tmp_path / "a.pcap")).stdout
    assert table.endswith("  open, no SYN-ACK seen\n")


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap", "modpcap"])
@pytest.mark.parametrize("zipped", [False, True])
def test_formats_as_wireshark_saves_them(tmp_path, kind, zipped):
    path = tmp_path / "a"
    run("editcap", "-F", kind, EXAMPLES, path)
    if zipped:  # in two members, as `cat a.gz b.gz` makes
        data = path.read_bytes()
        path.write_bytes(gzip.compress(data[:1001]) + gzip.compress(data[1001:]))
    assert meter(path) == meter(EXAMPLES)


def test_mixed_interfaces_with_a_filter(tmp_path):
    framed, raw = Capture(), Capture()
    for port in 80, 443:
        Connection(framed, ("192.0.2.1", 40001), ("198.51.100.1", port)).handshake().close()
        Connection(raw, ("2001:db8::1", 40002), ("2001:db8::2", port)).handshake().close()
    raw = Capture([(time, frame[14:]) for time, frame in raw.frames], link_type=101)
    run("mergecap", "-w", tmp_path / "a.pcapng", framed.write(tmp_path / "1.pcap"),
        raw.write(tmp_path / "2.pcap", snaplen=96))
    for how in ["tcp", "port", "443"], ["--filter", "tcp port 443"]:
        assert sorted((record["sourceTransportPort"], record["destinationTransportPort"],
                       record["tcpConnectionTrackingBits"])
                      for record in meter(tmp_path / "a.pcapng", *how)) == \
            [(40001, 443, 65089), (40002, 443, 65089)]


def test_a_short_snaplen_changes_nothing(tmp_path):
    assert meter(examples().write(tmp_path / "a.pcap", snaplen=86)) == meter(EXAMPLES)


@pytest.mark.parametrize("kind", ["pcap", "pcapng", "gzip"])
def test_a_cut_off_file_gives_the_records_so_far(tmp_path, kind):
    path = tmp_path / "a"
    run("editcap", "-F", "pcapng" if kind == "pcapng" else "pcap", EXAMPLES, path)
    path.write_bytes(gzip.compress(path.read_bytes())[:-40] if kind == "gzip"
                     else path.read_bytes()[:-10])
    result = run(TCPBITS, "meter", "-r", path, "--json", status=1)
    assert len(json_lines(result.stdout)) == 8
    assert f"{path} is cut off" in result.stderr and 40 < Books(result.stderr).seen < 53


@pytest.mark.parametrize("arguments, status, message", [
    (["meter"], 2, "either -r FILE or -i IFACE"),
    (["meter", "-r", "/nonexistent"], 1, "cannot open /nonexistent: No such file"),
    (["meter", EXAMPLES, "missing.pcap"], 1, "cannot open missing.pcap: No such file"),
    (["meter", "-r", EXAMPLES, "-i", "lo"], 2, "either -r FILE or -i IFACE"),
    (["meter", "-i", "nonexistent0", "-i", "nonexistent1"], 2, "give -i once"),
    (["meter", "-r", "/dev/null"], 1, "is empty"),
    (["meter", "-r", __file__], 1, "not a pcap or pcapng capture"),
    (["meter", "-r", EXAMPLES, "port", "eighty"], 1, 'filter "port eighty"'),
    (["meter", "-r", EXAMPLES, "--linger", "x"], 2, 'linger: "x" is not a number of seconds'),
    (["meter", "-r", EXAMPLES, "--linger"], 2, "--linger needs a value"),
    (["meter", "-r", EXAMPLES, "--lingre=1"], 2, "option --lingre; did you mean --linger?"),
    (["meter", "--json", "--no-tunels", EXAMPLES], 2, "did you mean --no-tunnels?"),
    (["report", "--helth", EXAMPLES], 2, "did you mean --health?"),
    (["dump", "--linger", "1", EXAMPLES], 2, "the setting --linger does not apply to dump"),
    (["meter", "--quux"], 2, "unknown option --quux\n"),
    (["meter", "-z"], 2, "-z"),
    (["meter", "-r", EXAMPLES, "--config", "/nonexistent"], 2, "cannot open /nonexistent"),
    (["meter", "-r", EXAMPLES, "--export", "file:/nonexistent/a"], 1, "cannot write"),
    (["meter", "-i", "nonexistent0"], 1, "cannot capture on nonexistent0"),
    (["pmacctd", "--pmacctd", "/nonexistent", "--", "-V"], 1, "cannot find /nonexistent"),
    (["metre"], 2, 'unknown command "metre"; did you mean "meter"?')])
def test_errors_name_their_cause(arguments, status, message):
    assert message in run(TCPBITS, *arguments, status=status).stderr


def test_the_export_replaces_a_file_that_is_no_input(tmp_path):
    path = examples().write(tmp_path / "a.pcap")
    run(TCPBITS, "meter", "-r", EXAMPLES, "--export", f"file:{path}")
    assert path.read_bytes() != EXAMPLES.read_bytes()


def test_output_that_cannot_be_written_fails():
    with open("/dev/full", "w") as full:
        result = subprocess.run([TCPBITS, "meter", "-r", EXAMPLES], stdout=full, text=True,
                                stderr=subprocess.PIPE)
    assert result.returncode == 1 and "No space left" in result.stderr


def test_options_override_the_config_file(tmp_path):
    config = tmp_path / "a.conf"
    config.write_bytes(b"\xef\xbb\xbfPer_Direction: TRUE\r\nshort-flags: true\r\n")
    for off in ["--no-short-flags"], ["--short_flags=false"], ["--short-flags", "false"]:
        assert meter(EXAMPLES, *off, "--config", config) == meter(EXAMPLES, "--per-direction")


def test_progress_shows_only_on_a_terminal(tmp_path):
    command = [TCPBITS, "meter", "-r", flood(tmp_path / "a.pcap", 20000), "--export",
               "file:/dev/null"]
    screen, terminal = pty.openpty()
    subprocess.run(command, stderr=terminal, check=True)
    assert b"%" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert "%" not in run(*command).stderr


def test_help_and_version():
    assert run(TCPBITS, "--version").stdout.startswith("tcpbits 0.")
    overview = run(TCPBITS, "--help").stdout
    for line in overview.split("Commands:\n")[1].split("\n\n")[0].splitlines():
        name = line.split()[0]
        assert f"Examples:\n  tcpbits {name} " in run(TCPBITS, name, "--help").stdout
